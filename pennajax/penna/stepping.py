"""`init` and a pure `step`, for a user's own loop."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from pennajax import checks
from pennajax.checks import InputError
from pennajax.penna import engines
from pennajax.penna.engines import Engine, Individuals, Model
from pennajax.penna.individuals import founders
from pennajax.penna.individuals.layout import layout_for, locations_of
from pennajax.penna.model import STARTS
from pennajax.penna.records import CAUSES, census


class State(eqx.Module):
    """A population between two steps: a pytree, whose leaves are private."""

    _inner: Any
    _engine: Engine = eqx.field(static=True)

    def individuals(self, location: int = 0) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """The ages (individual,) and genomes (individual, locus) of the living, in NumPy.

        Sexual genomes are (individual, string, locus). It needs the `individuals` engine.
        """
        if not isinstance(self._engine, Individuals):
            raise InputError("This state holds no genomes. Use a Penna and engine='individuals'.")
        layout, cohorts = self._engine.layout, np.asarray(self._inner.cohorts)
        checks.whole("location", location, at_most=layout.parts - 1 if layout.migrating else 0)
        parts = [location] if layout.migrating else range(layout.parts)
        groups = founders.living(self._inner)
        words = np.hstack([groups[part][: layout.genome_rows] for part in parts])
        bits = np.unpackbits(words.T.astype("<u4", order="C").view("u1"), 1, bitorder="little")
        genomes = bits.reshape(len(bits), 1 + layout.sexual, 32 * layout.words)
        genomes = genomes[..., : layout.genome_length].astype(bool)
        oldest_first = np.arange(layout.genome_length, -1, -1)
        ages = np.hstack([np.repeat(oldest_first, cohorts[part, ::-1]) for part in parts])
        return ages, genomes if layout.sexual else genomes[:, 0]


class Counts(NamedTuple):
    """What a step did. In a metapopulation each count has a first axis, the location."""

    population: Array
    """The census after the step."""
    age_structure: Array
    """(age,) the living after the step, newborns included."""
    births: Array
    deaths: dict[str, Array]
    """By cause."""
    overflowed: Array
    """True from the step at which the living outgrew the state's room. All counts are then −1."""


def init(
    model: Model,
    key: Array,
    *,
    engine: str = "individuals",
    start: str = "clean",
    initial_density: Any = 0.1,
    room: int | None = None,
) -> State:
    """The state at time 0, for `step`. The keywords are those of `simulate`.

    A state cannot grow inside a `scan`, so the `individuals` engine reserves room for a size that
    this model passes with a chance below 10⁻³⁰ a step. Set `room`, in individuals a location, if
    you will step with a higher birth rate or capacity, or if crowding spares some age.
    """
    checks.one_of("start", start, STARTS)
    if engine == "counts" and not jax.config.values["jax_enable_x64"]:
        raise InputError("The counts engine needs 64-bit integers. Use `with jax.enable_x64():`.")
    if engine != "mean-field" and checks.is_traced((model, initial_density)):
        raise InputError(
            "The model and initial_density set the size of the state and cannot be traced in "
            "init. Make the state outside, and pass the traced model to step."
        )
    chosen = engines.engine_for([model], engine, start, initial_density, grows=False)
    words = _words(key)
    if not isinstance(chosen, Individuals):
        return State(chosen.starter(model, start, initial_density, 1)(words), chosen)
    founding = founders.Founding(model, start, initial_density)
    if room is not None:
        room = checks.whole("room", room, at_least=max(founding.sizes))
        chosen = dataclasses.replace(chosen, layout=layout_for([model], room))
    layout = chosen.layout
    engines.check_size(layout)
    if checks.is_traced(words):
        inner = jax.pure_callback(
            lambda words: founding.draw(layout, words),
            founders.shape_of(layout),
            words,
            vmap_method="sequential",
        )
    else:
        inner = jax.device_put(founding.draw(layout, np.asarray(words)))
    return State(inner, chosen)


def step(model: Model, key: Array, state: State) -> tuple[State, Counts]:
    """One step: a pure function for `jit`, `scan` and `vmap`, and in the mean field for `grad`.

    Give a fresh key each time. The model may differ from step to step in its rates and ages.
    """
    _check_fit(model, state._engine)
    return _step(model, _words(key), state)


@jax.jit
def _step(model: Model, words: Array, state: State) -> tuple[State, Counts]:
    engine = state._engine
    real_genomes = isinstance(engine, Individuals)
    with jax.enable_x64(jax.config.values["jax_enable_x64"] and not real_genomes):
        inner, tally = engine.step(engine.arguments(model), words, state._inner)
        overflowed = inner.needed > inner.layout.room if real_genomes else jnp.bool_(False)
        deaths = {cause: tally.deaths[..., index] for index, cause in enumerate(CAUSES)}
        counts = census(model, tally.ages), tally.ages, tally.births, deaths
        counts = jax.tree.map(lambda count: jnp.where(overflowed, -1, count), counts)
    return State(inner, engine), Counts(*counts, overflowed=overflowed)


def _check_fit(model: Model, engine: Engine) -> None:
    """Refuse a model with a rule that the state was not made for."""
    if not isinstance(engine, Individuals):
        if not checks.is_traced(model):
            engine.module.check(model)
        return
    made = engine.layout
    if made.migrating != hasattr(model, "locations") or (
        made.migrating and made.parts != len(locations_of(model))
    ):
        raise InputError("The state was made for other locations. Call init with this model.")
    # A traced rate cannot be told from 0, so only rules that are known to be on count here.
    known = jax.tree.map(lambda leaf: 0.0 if checks.is_traced(leaf) else leaf, model)
    wanted = dataclasses.asdict(layout_for([known], 1))
    for name in ("parts", "room", "cpu"):
        del wanted[name]
    for name, value in wanted.items():
        if value != getattr(made, name) and (value or name == "sexual"):
            raise InputError(
                f"The state was made for a model that differs in {name}. Call init with this one."
            )


def _words(key: Array) -> Array:
    """Two random words from a JAX key of any kind."""
    try:
        data = jax.random.key_data(key)
    except TypeError:
        raise InputError(f"key={key!r} is not a JAX key. Use jax.random.key(seed).") from None
    return data if data.shape == (2,) else jax.random.bits(key, (2,), jnp.uint32)
