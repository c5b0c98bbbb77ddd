"""Fixed points from the Euler-Lotka condition. Everything here can be traced and differentiated."""

from typing import Any

import jax
import numpy as np

from pennajax.ecosystem.arrays import library_for
from pennajax.ecosystem.equations import Rates, flatten, rates_of
from pennajax.ecosystem.models import Model

# Newton's method on a convex, rising and nearly straight function needs fewer than half of these.
_NEWTON_STEPS = 24


def break_even(rates: Rates) -> tuple[Any, Any]:
    """Each species' limiting factor of zero growth, and its shares by age there.

    At rest N_a = N_0 · l_a · f^k, where l_a is the product of entry / removal up to age a, and k
    counts the steps that f limits. The breeding ages must add up to N_0. A species of which nobody
    lives to breed has an infinite factor.
    """
    xp = library_for(rates)
    reached = xp.cumsum(rates.entry <= 0, axis=-1) == 0
    parents = reached & (rates.breeds > 0)
    fertile = parents.any(axis=-1, keepdims=True)
    log_survival = xp.cumsum(xp.log(xp.where(reached, rates.entry, 1) / rates.removal), axis=-1)
    width = reached.shape[-1]
    limited = xp.ones(width) if rates.coupling == "births" else xp.arange(1.0, width + 1)

    def shares(log_factor: Any, among: Any) -> tuple[Any, Any]:
        logs = xp.where(among | ~fertile, log_survival + limited * log_factor, -xp.inf)
        largest = logs.max(axis=-1, keepdims=True)
        terms = xp.exp(logs - largest)
        total = terms.sum(axis=-1, keepdims=True)
        return terms / total, largest + xp.log(total)

    def improve(log_factor: Any) -> Any:
        weights, log_offspring = shares(log_factor, parents)
        return log_factor - log_offspring / (weights * limited).sum(axis=-1, keepdims=True)

    log_factor = xp.zeros(fertile.shape)
    if rates.coupling == "births":
        log_factor = improve(log_factor)
    elif xp is np:
        for _ in range(_NEWTON_STEPS):
            log_factor = improve(log_factor)
    else:
        log_factor = jax.lax.fori_loop(0, _NEWTON_STEPS, lambda _, x: improve(x), log_factor)
    with np.errstate(over="ignore"):
        factor = xp.where(fertile, xp.exp(log_factor), xp.inf)[:, 0]
    return factor, xp.where(fertile, shares(log_factor, reached)[0], 0)


def lone_states(rates: Rates) -> tuple[Any, Any, Any]:
    """For each species alone: the resource S* it needs, its population and its shares by age.

    The population is not positive where the species cannot persist. Where no amount of resource is
    enough, S* is infinite and the population 0. Under crowding S* is the free share of capacity.
    """
    xp = library_for(rates)
    factor, profile = break_even(rates)
    possible = xp.isfinite(factor)
    factor = xp.where(possible, factor, 1)
    if rates.coupling == "crowding":
        needed, population = factor, rates.capacity * (1 - factor)
    else:
        idle = 1 - rates.handling_time * factor
        possible = possible & (idle > 0)
        needed = factor / xp.where(possible, idle, 1)
        regrown = rates.regrowth * (1 - needed / rates.capacity)
        population = regrown * (1 + rates.handling_time * needed) / rates.consumption
    return xp.where(possible, needed, xp.inf), xp.where(possible, population, 0), profile


def uninvadable(rates: Rates) -> tuple[Any, Any]:
    """The resource and the table (species, age) of the state that no species can invade."""
    xp = library_for(rates)
    needed, population, profile = lone_states(rates)
    remains = (xp.arange(len(needed)) == needed.argmin()) & (population > 0)
    untouched = 1.0 if rates.coupling == "crowding" else rates.capacity
    resource = xp.minimum(needed.min(), untouched)
    return resource, xp.where(remains, population, 0)[:, None] * profile


def equilibrium_state(model: Model) -> Any:
    """The flat state that no species can invade."""
    return flatten(model, *uninvadable(rates_of(model)))
