"""The logistic map, alone or at locations linked by migration. The state is their densities."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pennajax import checks
from pennajax.bifurcation import grids
from pennajax.bifurcation.adapters.names import check_names, check_no_owner, split
from pennajax.bifurcation.system import System
from pennajax.checks import InputError
from pennajax.penna.logistic import Logistic, next_density, starting_density
from pennajax.penna.migration import Metapopulation, transfer_probabilities

Model = Logistic | Metapopulation

_SETTLING_STEPS = 3000


@dataclasses.dataclass(frozen=True)
class _Rule:
    names: tuple[str, ...]

    def __call__(self, model: Model, state: jax.Array, values: jax.Array) -> jax.Array:
        return _advance(_at(model, self.names, values), state)


def system_of(model: Model, names: tuple[str, ...], samples: np.ndarray | None = None) -> System:
    """The map from one migration to the next, beginning with every location populated."""
    _check(model, names, grid=False)
    return System(
        rule=_Rule(names),
        data=model,
        guesses=lambda values: _guesses(model, names, values),
        check=lambda values: _at(model, names, values),
        labels=labels_of(model),
        readout=np.eye(len(_places(model))),
        discrete=True,
        nonnegative=True,
        scale=0.25,
        stride=getattr(model, "every", 1),
    )


def labels_of(model: Model) -> tuple[str, ...]:
    """The reported quantities: each location's density."""
    if isinstance(model, Logistic):
        return ("density",)
    return tuple(f"location_{index}" for index in range(len(model.locations)))


def cells_of(
    model: Model, names: tuple[str, ...], axes: Sequence[np.ndarray]
) -> Iterator[grids.Cell]:
    """The main equilibrium on a grid."""
    _check(model, names, grid=True)
    continuous = tuple(name for name in names if name != "every")

    @cache
    def system(*every: float) -> System:
        return system_of(_at(model, ["every"] * len(every), every), continuous)

    @cache
    def alone(*changes: tuple[str, float]) -> np.ndarray:
        """Building a model costs more than the rest of a cell, so each change is built once."""
        return _alone(_at(model, [name for name, _ in changes], [value for _, value in changes]))

    stepwise = np.array([name == "every" for name in names])
    for values in map(np.array, product(*axes)):
        changes = list(zip(names, values.tolist(), strict=True))
        try:
            for change in changes:
                alone(change)
            guess = alone(*(change for change in changes if change[0].endswith("birth_rate")))
        except InputError as error:
            yield grids.Cell(refusal=str(error))
        else:
            yield grids.cell_of(system(*values[stepwise]), values[~stepwise], [guess])


def _advance(model: Model, densities: jax.Array) -> jax.Array:
    if isinstance(model, Logistic):
        return next_density(model, densities)
    places = jax.tree.map(lambda *leaves: jnp.stack(leaves), *model.locations)
    densities = jax.lax.fori_loop(0, model.every, lambda _, x: next_density(places, x), densities)
    populations = places.capacity * densities
    return populations @ transfer_probabilities(model, populations) / places.capacity


def _alone(model: Model) -> np.ndarray:
    places = _places(model)
    return np.array([x.birth_rate and starting_density(x, "stationary", 0) for x in places], float)


def _guesses(model: Model, names: Sequence[str], values: np.ndarray) -> Iterator[np.ndarray]:
    """Each location's own equilibrium, then where a slightly and a very unequal start end up."""
    model = _at(model, names, values)
    yield (alone := _alone(model))
    for least in (0.97, 0.001) if len(alone) > 1 else ():
        settled = np.asarray(_settled(model, alone * np.geomspace(least, 1, len(alone))))
        yield np.where(settled > 1e-9, settled, 0)


@jax.jit
def _settled(model: Model, densities: jax.Array) -> jax.Array:
    return jax.lax.fori_loop(0, _SETTLING_STEPS, lambda _, x: _advance(model, x), densities)


def _places(model: Model) -> tuple[Any, ...]:
    return (model,) if isinstance(model, Logistic) else model.locations


def _at(model: Model, names: Sequence[str], values: Any) -> Model:
    pairs = sorted(zip(names, values, strict=True), key=lambda pair: "." in pair[0])
    if isinstance(model, Logistic):
        return dataclasses.replace(model, **dict(pairs))
    labels, places, own = labels_of(model), list(model.locations), {}
    for full, value in pairs:
        owner, name = split(full)
        picked = [owner in (None, label) for label in labels]
        if name in ("birth_rate", "capacity"):
            places = [
                dataclasses.replace(place, **{name: value}) if pick else place
                for place, pick in zip(places, picked, strict=True)
            ]
        elif owner is None:
            own[name] = value
        else:
            each = own.get(name, model.mobility)
            each = each if isinstance(each, tuple) else (each,) * len(places)
            own[name] = tuple(value if x else old for old, x in zip(each, picked, strict=True))
    return dataclasses.replace(model, locations=tuple(places), **own)


def _check(model: Model, names: tuple[str, ...], *, grid: bool) -> None:
    for place in _places(model):
        if not isinstance(place, Logistic):
            raise InputError(
                "Bifurcation studies of migration take Logistic locations only (--logistic). Run "
                "Penna locations with pj.simulate(world, engine='mean-field')."
            )
        if place.noise:
            raise InputError(f"noise={place.noise:g} makes the map random. Leave noise out.")
    linked = isinstance(model, Metapopulation)
    mobile = isinstance(model, Metapopulation) and model.matrix is None
    check_names(
        names, ["birth_rate", "capacity", *["mobility"] * mobile], ["every"] * linked, grid=grid
    )
    for name in names:
        owner, own = split(name)
        if not linked or own == "every":
            check_no_owner(name)
        elif owner is not None:
            checks.one_of("location", owner, labels_of(model))
