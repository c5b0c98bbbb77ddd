"""Refusing a run that cannot fit in memory, before it starts."""

import math
from pathlib import Path

import jax
import psutil

from pennajax.checks import InputError
from pennajax.penna.individuals.layout import Layout
from pennajax.runs import recording
from pennajax.runs.settings import Settings

_CONTROL_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def copies_of_a_population(layout: Layout) -> int:
    """A state is copied once on its way to the device; migration, mates and care need tables."""
    return 2 + 4 * layout.migrating + (layout.parental_care or layout.sexual)


def check(settings: Settings, state_bytes: float, loads: int, devices: int = 1) -> None:
    """Refuse a run whose states, of `state_bytes` a replicate, and records are too large."""
    ages, steps = settings.genome_length + 1, settings.steps
    samples = 2 + steps // recording.sample_stride(settings)
    numbers = (
        14 * min(steps, recording.MOST_TIMES)
        + 4 * ages * min(steps, recording.MOST_WINDOWS)
        + 2 * samples * ages * (loads + 5)
    )
    records = 8 * numbers * math.prod(settings.locations) * settings.replicates
    states = state_bytes * settings.replicates
    device_limit = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")
    needs = (
        [(states + records, _available())]
        if device_limit is None
        else [(states, device_limit * devices), (states / 2 + records, _available())]
    )
    for needed, available in needs:
        if needed > available:
            remedy = (
                "Lower capacity or replicates, or use engine='counts' or 'mean-field', whose "
                "memory does not grow with the capacity."
                if states > records
                else "Most of it is records: raise record_every, or lower replicates or steps."
            )
            raise InputError(
                f"This run needs about {needed / 1e9:,.1f} GB of memory, and "
                f"{available / 1e9:,.1f} GB is available. {remedy}"
            )


def _available() -> int:
    limits = [psutil.virtual_memory().available]
    for path in _CONTROL_GROUP_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)
