"""Showing how far a run has come, and hearing Ctrl-C between its blocks."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress
from rich.console import Console

_SECONDS_BETWEEN_LINES = 2


@contextmanager
def shown(wanted: bool, done: int, steps: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the step reached. A log gets lines instead of a bar."""
    console = Console(stderr=True)
    if not wanted:
        yield lambda _: None
    elif console.is_terminal or console.is_jupyter:
        columns = "step", progress.MofNCompleteColumn(), progress.BarColumn()
        bar = progress.Progress(
            *columns, progress.TimeRemainingColumn(), console=console, transient=True
        )
        with bar:
            task = bar.add_task("", total=steps, completed=done)
            yield lambda step: bar.update(task, completed=step)
    else:
        began = last = time.monotonic()

        def report(step: int) -> None:
            nonlocal last
            now = time.monotonic()
            if now - last > max(_SECONDS_BETWEEN_LINES, (now - began) / 20) or step == steps:
                print(f"step {step}/{steps}", file=sys.stderr, flush=True)
                last = now

        yield report


@contextmanager
def interruption() -> Iterator[threading.Event]:
    """Yield an event that the first Ctrl-C sets. A second one raises as usual."""
    heard = threading.Event()
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield heard
        return

    def hear(*_: Any) -> None:
        heard.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, hear)
    try:
        yield heard
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
