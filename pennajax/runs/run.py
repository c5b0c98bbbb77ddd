"""A run in progress: blocks of steps, with events and samples between them."""

import math
import time
from typing import Any

import jax
import numpy as np

from pennajax.checks import InputError
from pennajax.events import Catastrophe
from pennajax.penna import engines
from pennajax.penna.engines import Engine, Individuals
from pennajax.penna.individuals import founders
from pennajax.penna.records import CAUSES, Tally
from pennajax.runs import memory
from pennajax.runs.batch import Batch
from pennajax.runs.devices import Spread
from pennajax.runs.recording import Recorder, sample_stride
from pennajax.runs.settings import Settings

_SECONDS_A_BLOCK = 1.5
_MOST_TALLIES = 2**21


class Run:
    """The state of a run at time `now`. Its methods work inside `precision()`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.now = 0
        self.seconds = 0.0
        self.planned_steps = settings.steps
        """The length that the states were made for, which extending the run leaves alone."""
        self._pace = 1
        models = [settings.model, *settings.schedule.values()]
        self.engine: Engine = engines.engine_for(
            models, settings.engine, settings.start, settings.initial_density
        )
        self._arguments: dict[int, Any] = {}

    def precision(self) -> Any:
        """A scope with 64-bit types, except for the kernel with genomes, which has none."""
        return jax.enable_x64(not isinstance(self.engine, Individuals))

    def starter(self) -> Any:
        """A function from a key to one replicate's state at time 0."""
        settings = self.settings
        return self.engine.starter(
            settings.model, settings.start, settings.initial_density, self.planned_steps
        )

    def begin(self) -> None:
        """Draw the states at time 0, and take the first records."""
        settings = self.settings
        self.check_memory()
        start = self.starter()
        keys = settings.keys(settings.replicates)[:, 0]
        first = start(keys[0])
        self.check_memory(first)
        self.house([first, *(start(key) for key in keys[1:])])
        self.recorder = Recorder(settings, self._kept(self.batch.ages(self.arguments)))
        if (ages := self._strike()) is not None:
            self.recorder.strike_at_start(ages)
        self.sample()

    def house(self, states: list[Any]) -> None:
        """Put a state for each replicate on the devices."""
        spread = Spread.of(self.engine, len(states))
        states = states + states[:1] * (spread.padded(len(states)) - len(states))
        # Replicates that only fill up a device repeat the first, so they end when it does.
        keys = self.settings.keys(self.settings.replicates)[:, 1]
        keys = np.concatenate([keys, np.repeat(keys[:1], len(states) - len(keys), axis=0)])
        stacked = jax.tree.map(_stack, *states)
        spent = self.compile_seconds
        self.batch = Batch(self.engine, spread, keys, spread.place(self.engine, stacked), spent)

    def states(self) -> list[Any]:
        """Each replicate's state, in NumPy."""
        stacked = jax.device_get(self.batch.states)
        return [jax.tree.map(lambda x, i=i: x[i], stacked) for i in range(self.settings.replicates)]

    @property
    def compile_seconds(self) -> float:
        return self.batch.compile_seconds if hasattr(self, "batch") else 0.0

    @property
    def finished(self) -> bool:
        return self.now >= self.settings.steps or bool((self.recorder.extinct_at >= 0).all())

    @property
    def arguments(self) -> Any:
        """The model of the next step, as the engine takes it."""
        since = self.settings.last_change(self.now)
        if since not in self._arguments:
            arguments = self.engine.arguments(self.settings.schedule[since])
            self._arguments[since] = jax.tree.map(np.asarray, arguments)
        return self._arguments[since]

    def advance(self, no_further: int) -> None:
        """Take one block of steps, which ends by the next event or sample."""
        began, compiling = time.perf_counter(), self.compile_seconds
        settings, every = self.settings, sample_stride(self.settings)
        stops = [int(event.time) for event in settings.events if event.time > self.now]
        stop = min(no_further, settings.steps, self.now + every - self.now % every, *stops)
        tallies = self._block(min(stop - self.now, self._pace))
        then = self.now
        self.now += len(tallies.ages)
        if (ages := self._strike()) is not None:
            struck = (tallies.ages[-1] - ages).sum(axis=-1)
            tallies.deaths[-1, ..., CAUSES.index("catastrophe")] += struck
            tallies.ages[-1] = ages
        self.recorder.add(then, tallies)
        stepping = time.perf_counter() - began - (self.compile_seconds - compiling)
        if self.now % every == 0:
            self.sample()
        self.seconds += time.perf_counter() - began - (self.compile_seconds - compiling)
        pace = math.ceil(_SECONDS_A_BLOCK * (self.now - then) / max(stepping, 1e-6))
        self._pace = min(pace, 8 * self._pace)

    def sample(self) -> None:
        """Record the costly counts now."""
        self.recorder.sample(self.now, self._kept(self.batch.survey(self.arguments)))

    def _block(self, steps: int) -> Any:
        """Take up to so many steps, and return their tallies (step, replicate, ...)."""
        width = len(self.batch.keys) * self.recorder.ages[0].size
        most = min(max(_MOST_TALLIES // width, 1), 2048)
        steps, done = min(steps, most), np.zeros(len(self.batch.keys), np.int32)
        pieces: list[Tally] = []
        while (done < steps).any():
            before = self.batch.states
            reached, piece = self.batch.advance(self.arguments, self.now, steps, done, most)
            if needed := self._overflow():
                self.batch.states = before
                self._grow(needed)
                continue
            done, pieces = reached, [*pieces, piece]
            if (done < steps).any():
                self._grow(self._most_after_a_step())
        tallies = jax.tree.map(lambda first, *rest: sum(rest, first), *pieces)
        alive = np.any(tallies.ages, axis=(0, *range(2, tallies.ages.ndim)))
        taken = len(alive) if alive.all() else alive.argmin() + 1
        kept: Tally = self._kept(tallies)
        return jax.tree.map(lambda counts: counts.swapaxes(0, 1)[:taken].copy(), kept)

    def _overflow(self) -> int:
        """The room that the last block needed, if that is more than it had."""
        if not isinstance(self.engine, Individuals):
            return 0
        needed = int(np.max(jax.device_get(self.batch.states.needed)))
        return needed if needed > self.engine.layout.room else 0

    def _most_after_a_step(self) -> float:
        assert isinstance(self.engine, Individuals)
        return float(self.engine.most_after_a_step(self.arguments, self.batch.states))

    def _grow(self, needed: float) -> None:
        """Move into more room. No draw depends on the room, so the run stays the same."""
        assert isinstance(self.engine, Individuals)
        self.engine = engine = self.engine.with_room(1.5 * needed)
        try:
            self.check_memory()
        except InputError as error:
            raise InputError(
                f"Soon after step {self.now} the population outgrows its room, from a high "
                f"birth_rate or from crowding that spares some ages. {error}"
            ) from None
        self.house(
            [
                founders.housed(engine.layout, founders.living(one), one.cohorts, one.time)
                for one in self.states()
            ]
        )

    def _strike(self) -> np.ndarray | None:
        """Let the catastrophes of this moment strike, and return the living if there was one."""
        struck = False
        for number, event in enumerate(self.settings.events):
            if isinstance(event, Catastrophe) and event.time == self.now:
                self.batch.cull(self.arguments, self.settings.shares(event), number)
                struck = True
        return self._kept(self.batch.ages(self.arguments)) if struck else None

    def _kept(self, batch: Any) -> Any:
        """Without the replicates that only fill up a device."""
        return jax.tree.map(lambda values: values[: self.settings.replicates], batch)

    def check_memory(self, state: Any = None) -> None:
        """Refuse to go on if the run cannot fit. A table engine's size shows in a `state`."""
        devices = len(Spread.of(self.engine, self.settings.replicates).devices)
        if isinstance(self.engine, Individuals):
            layout = self.engine.layout
            size = layout.bytes * memory.copies_of_a_population(layout)
            memory.check(self.settings, size, self.engine.loads, devices)
            engines.check_size(layout)
        else:
            size = 6 * sum(leaf.nbytes for leaf in jax.tree.leaves(state))
            loads = 0
            if state is not None:
                like = jax.eval_shape(self.engine.survey, self.settings.model, state)
                loads = 0 if like is None else like.active_mutations.shape[-1]
            memory.check(self.settings, size, loads, devices)


def _stack(*values: Any) -> np.ndarray:
    """Stack arrays, without copying a lone one."""
    return np.stack(values) if len(values) > 1 else np.asarray(values[0])[None]
