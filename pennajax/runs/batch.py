"""All replicates of a run on their devices, and the compiled programs that move them on."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pennajax.penna.engines import Engine, Individuals
from pennajax.penna.individuals import randomness
from pennajax.penna.records import Survey, Tally
from pennajax.runs.devices import Spread


@dataclass
class Batch:
    """States, with the replicate along the first axis of each array."""

    engine: Engine
    spread: Spread
    keys: np.ndarray
    states: Any
    compile_seconds: float = 0
    _programs: dict[Any, Any] = field(default_factory=dict)

    def advance(
        self, arguments: Any, now: int, steps: int, done: np.ndarray, most: int
    ) -> tuple[np.ndarray, Tally]:
        """Take the steps of a block that each replicate has not `done`, as far as its room allows.

        Returns the steps done by now, and tallies (replicate, step, ...) that are 0 for those not
        taken here. `most` is the number of steps that the program is compiled to hold.
        """
        clock = np.array([now, steps], np.int32)
        self.states, done, tallies = self._run(
            _advance, most, arguments, self.keys, self.states, done, clock
        )
        return np.asarray(done), jax.tree.map(lambda counts: np.asarray(counts)[:, :steps], tallies)

    def ages(self, arguments: Any) -> np.ndarray:
        """(replicate, ..., age) the living."""
        return np.asarray(self._run(_ages, None, arguments, self.states)[0])

    def survey(self, arguments: Any) -> Survey | None:
        """The costly counts of each replicate."""
        return jax.device_get(self._run(_survey, None, arguments, self.states)[0])

    def cull(self, arguments: Any, shares: np.ndarray, event: int) -> None:
        """Strike with the catastrophe that is number `event` of the run."""
        # Steps are numbered below 2³¹, so no step has this key.
        number = np.uint32(2**31 + event)
        (self.states,) = self._run(_cull, None, arguments, self.keys, self.states, shares, number)

    def _run(self, program: Callable[..., Any], option: Any, *inputs: Any) -> Any:
        signature = program, option, self.engine, jax.tree.structure(inputs)
        if signature not in self._programs:
            began = time.perf_counter()
            engine = self.engine
            if isinstance(engine, Individuals) and program is not _survey:
                # Only a survey's shape follows the threshold.
                engine = replace(engine, loads=0)
            jitted = _jitted(program, engine, self.spread, option)
            self._programs[signature] = jitted.lower(*inputs).compile()
            self.compile_seconds += time.perf_counter() - began
        return self._programs[signature](*inputs)


def _advance(
    engine: Engine,
    axis: Any,
    most: int,
    arguments: Any,
    keys: Array,
    states: Any,
    done: Array,
    clock: Array,
) -> tuple[Any, Array, Tally]:
    now, steps = clock

    def step(key: Array, state: Any, index: Array) -> tuple[Any, Tally]:
        return engine.step(arguments, randomness.subkey(key, now + index), state, axis)

    def block(step: Callable[..., Any], keys: Array, states: Any, done: Array) -> Any:
        """Step until the block ends, nobody is left or the next step might not fit."""
        step = jax.jit(step)

        def going(loop: Any) -> Array:
            index, anyone, states, _ = loop
            return (index < steps) & anyone & _next_step_fits(engine, arguments, states)

        def body(loop: Any) -> Any:
            index, _, states, tallies = loop
            states, tally = step(keys, states, index)
            put = partial(lax.dynamic_update_index_in_dim, index=index, axis=0)
            return index + 1, (tally.ages > 0).any(), states, jax.tree.map(put, tallies, tally)

        like = jax.eval_shape(step, keys, states, now)[1]
        blank = jax.tree.map(lambda one: jnp.zeros((most, *one.shape), one.dtype), like)
        loop = done, jnp.bool_(True), states, blank
        done, anyone, states, tallies = lax.while_loop(going, body, loop)
        return states, jnp.where(anyone, done, steps), tallies

    if len(keys) > 1 and _side_by_side(engine):
        states, reached, tallies = block(jax.vmap(step, (0, 0, None)), keys, states, done[0])
        by_replicate = jax.tree.map(lambda counts: counts.swapaxes(0, 1), tallies)
        return states, jnp.full_like(done, reached), by_replicate
    return _in_turn(partial(block, step), keys, states, done)


def in_place(engine: Engine) -> bool:
    """Whether a block overwrites its states, and so must halt before a step that might not fit.

    Any location might receive everyone, so a metapopulation has no useful bound. It keeps the
    states that a block began with, and the block is taken again if it outgrows its room.
    """
    return isinstance(engine, Individuals) and not engine.layout.migrating


def _next_step_fits(engine: Any, arguments: Any, states: Any) -> Any:
    return not in_place(engine) or engine.most_after_a_step(arguments, states) <= engine.layout.room


def _ages(engine: Engine, axis: Any, _: None, arguments: Any, states: Any) -> tuple[Array]:
    return (jax.vmap(partial(engine.ages, arguments))(states),)


def _survey(engine: Engine, axis: Any, _: None, arguments: Any, states: Any) -> tuple[Any]:
    return (_in_turn(lambda state: engine.survey(arguments, state, axis), states),)


def _cull(
    engine: Engine,
    axis: Any,
    _: None,
    arguments: Any,
    keys: Array,
    states: Any,
    shares: Array,
    number: Array,
) -> tuple[Any]:
    def cull(key: Array, state: Any) -> Any:
        return engine.cull(arguments, randomness.subkey(key, number), state, shares, axis)

    return (_in_turn(cull, keys, states),)


_SIGNATURES: dict[Any, tuple[str, str]] = {
    _advance: ("common each state each common", "state each each"),
    _ages: ("common state", "each"),
    _survey: ("common state", "each"),
    _cull: ("common each state common common", "state"),
}


@lru_cache(maxsize=256)
def _jitted(program: Callable[..., Any], engine: Engine, spread: Spread, option: Any) -> Any:
    function = spread.map(
        engine, partial(program, engine, spread.axis, option), *_SIGNATURES[program]
    )
    wide = isinstance(engine, Individuals) and engine.layout.cpu
    return jax.jit(
        function,
        donate_argnums=(2,) if program in (_advance, _cull) and in_place(engine) else (),
        compiler_options={"xla_cpu_prefer_vector_width": 512} if wide else {},
    )


def _side_by_side(engine: Engine) -> bool:
    """Whether to `vmap` the replicates. On a CPU that slows compiling and gains genomes little."""
    if isinstance(engine, Individuals):
        return not engine.layout.cpu and engine.layout.room <= engine.layout.chunk
    return True


def _in_turn(function: Callable[..., Any], *batches: Any) -> Any:
    """Map over the replicates one after another, without copying a lone one."""
    if len(jax.tree.leaves(batches)[0]) > 1:
        return lax.map(lambda one: function(*one), batches)
    result = function(*jax.tree.map(lambda batch: batch[0], batches))
    return jax.tree.map(lambda value: value[None], result)
