"""The right-hand sides of Dudek's Eq. 1 to 3 and 9 to 11.

Numbers by age are a table (species, age) whose first column is age 1, padded with zeros to the
longest life. The flat state has no padding: the resource of an `Ecosystem`, then each species'
ages in turn.
"""

from typing import Any

import equinox as eqx
import numpy as np

from pennajax.ecosystem.arrays import library_for
from pennajax.ecosystem.models import CrowdedSpecies, Ecosystem, Model, species_of
from pennajax.ecosystem.species import Species, defects_of


class Rates(eqx.Module):
    """A system as a few arrays, so that compiled code does not grow with the number of species."""

    entry: Any
    """(species, age) α_{a−1} (1 − ε_{a−1})."""
    removal: Any
    """(species, age) γ_a."""
    breeds: Any
    """(species, age) 1 at the breeding ages, and otherwise 0."""
    capacity: Any
    regrowth: Any = None
    consumption: Any = None
    handling_time: Any = None
    coupling: str = eqx.field(static=True, default="crowding")


def rates_of(model: Model) -> Rates:
    """Gather a system's parameters."""
    members = species_of(model)
    width = max(one.max_age for one in members)
    rows = [_rows(one, width) for one in members]
    entry, removal, breeds = (library_for(part).stack(part) for part in zip(*rows, strict=True))
    if isinstance(model, CrowdedSpecies):
        return Rates(entry, removal, breeds, model.capacity)
    resource = (model.capacity, model.regrowth, model.consumption, model.handling_time)
    return Rates(entry, removal, breeds, *resource, coupling=model.coupling)


def limiting_factor(rates: Rates, resource: Any, total: Any) -> Any:
    """f: the Verhulst factor of the `total` population, or the intake of the `resource`."""
    if rates.coupling == "crowding":
        return 1 - total / rates.capacity
    return resource / (1 + rates.handling_time * resource)


def resource_growth(rates: Rates, resource: Any, total: Any) -> Any:
    """(dS/dt) / S."""
    eaten = rates.consumption * total / (1 + rates.handling_time * resource)
    return rates.regrowth * (1 - resource / rates.capacity) - eaten


def age_flows(rates: Rates, factor: Any, ages: Any) -> Any:
    """dN_a/dt for a given limiting factor. It is linear in the table `ages`."""
    xp = library_for(rates, factor, ages)
    parents = (rates.breeds * ages).sum(axis=-1, keepdims=True)
    younger = ages[..., :-1] if rates.coupling == "births" else factor * ages[..., :-1]
    return rates.entry * xp.concatenate([factor * parents, younger], -1) - rates.removal * ages


def vector_field(model: Model, state: Any) -> Any:
    """The time derivative of a flat state."""
    rates = rates_of(model)
    resource, ages = unflatten(model, state)
    total = ages.sum()
    flows = age_flows(rates, limiting_factor(rates, resource, total), ages)
    if isinstance(model, CrowdedSpecies):
        return flatten(model, None, flows)
    return flatten(model, resource * resource_growth(rates, resource, total), flows)


def lived_ages(model: Model) -> np.ndarray:
    """(species, age) whether a species reaches that age."""
    spans = np.array([one.max_age for one in species_of(model)])
    return np.arange(spans.max()) < spans[:, None]


def flatten(model: Model, resource: Any, ages: Any) -> Any:
    """The flat state of a resource and a table. A `CrowdedSpecies` has no resource in its state."""
    lived = lived_ages(model)
    numbers = ages.reshape(-1) if lived.all() else ages[lived]
    if isinstance(model, CrowdedSpecies):
        return numbers
    xp = library_for(resource, ages)
    return xp.concatenate([xp.reshape(resource, (1,)), numbers])


def unflatten(model: Model, state: Any) -> tuple[Any, Any]:
    """The resource and the table of a flat state. Under crowding the resource is the free share."""
    if not isinstance(model, Ecosystem):
        return 1 - state.sum() / model.capacity, state[None]
    lived = lived_ages(model)
    if lived.all():
        return state[0], state[1:].reshape(lived.shape)
    places = lived.cumsum().reshape(lived.shape)
    return state[0], library_for(state).where(lived, state[places], 0)


def _rows(species: Species, width: int) -> tuple[Any, Any, Any]:
    xp = library_for(species)
    span = species.max_age
    graduation = (species.graduation * xp.ones(span))[:-1]
    advance = xp.concatenate([species.birth_rate * xp.ones(1), graduation])
    entry = xp.concatenate([advance * (1 - defects_of(species)[:-1]), xp.zeros(width - span)])
    removal = xp.concatenate([species.removal * xp.ones(span), xp.ones(width - span)])
    ages = np.arange(1, width + 1)
    breeds = (ages >= species.maturity) & (ages <= min(species.last_birth_age or span, span))
    return entry, removal, breeds.astype(float)
