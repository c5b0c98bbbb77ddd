"""The state at time 0, from what a user gives."""

from typing import Any

import numpy as np

from pennajax import checks
from pennajax.checks import InputError
from pennajax.ecosystem.arrays import as_floats, library_for
from pennajax.ecosystem.equations import lived_ages
from pennajax.ecosystem.models import CrowdedSpecies, Model


def starting_state(model: Model, resource: Any = None, population: Any = None) -> tuple[Any, Any]:
    """The resource and the table (species, age from 1), with the defaults of `solve`."""
    if not isinstance(model, CrowdedSpecies):
        resource = checks.number("resource", 1 if resource is None else resource, at_least=0)
        return resource, _table(model, 1.0 if population is None else population)
    if resource is not None:
        raise InputError("A CrowdedSpecies has no resource to start from. Leave resource out.")
    ages = _table(model, model.capacity / 10 if population is None else population)
    check_room(model, ages.sum())
    return 1.0, ages


def check_room(model: Model, total: Any) -> None:
    """Refuse a crowd above the capacity, where Eq. 1 would drive numbers below zero."""
    if not isinstance(model, CrowdedSpecies) or checks.is_traced((total, model.capacity)):
        return
    if total > model.capacity * (1 + 1e-12):
        raise InputError(
            f"population={total:g} is above capacity={model.capacity:g}, so the Verhulst factor "
            "would be negative. Lower the population or raise the capacity."
        )


def _table(model: Model, population: Any) -> Any:
    lived = lived_ages(model)
    count, width = lived.shape
    numbers = as_floats("population", population)
    if numbers.shape not in ((), (count,), (count, width + 1)):
        raise InputError(
            f"population has shape {numbers.shape}. Give one number, a list of {count} (one a "
            f"species), or a table of shape ({count}, {width + 1}): species by age from 0."
        )
    if not checks.is_traced(numbers):
        for extreme in (numbers.min(), numbers.max()):
            checks.number("population", extreme, at_least=0)
        if numbers.ndim == 2 and numbers[~np.pad(lived, ((0, 0), (1, 0)))].any():
            raise InputError(
                "population has individuals at age 0 or past their species' max_age. The equations "
                "begin at age 1, so put 0 there."
            )
    if numbers.ndim == 2:
        return numbers[:, 1:] * lived
    evenly = lived / lived.sum(axis=1, keepdims=True)
    return library_for(numbers).reshape(numbers, (-1, 1)) * evenly
