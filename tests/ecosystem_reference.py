"""Dudek's equations written out again for SciPy, sharing no code with pennajax."""

import math

import numpy as np
from scipy.integrate import solve_ivp

import pennajax as pj


def curve(maturity, max_age, growth=0.25, power=2):
    level = math.exp(-growth * max_age)
    young = 2 * level * math.exp(growth * (1 + maturity)) / (1 + maturity) ** power
    return np.array(
        [
            young * a**power if a <= maturity else level * math.exp(growth * a)
            for a in range(max_age + 1)
        ]
    )


def dudek(*spans, **keywords):
    """An Ecosystem of species given as (maturity, max_age), with their defects listed."""
    species = [pj.Species(maturity=span[0], defects=curve(*span)) for span in spans]
    return pj.Ecosystem(species=species, **keywords)


def derivative(model, state):
    """The state is S, then each species' ages from 1. Under crowding S is a dummy."""
    resource, total = state[0], state[1:].sum()
    if isinstance(model, pj.CrowdedSpecies):
        members, factor, every_age, parts = [model.species], 1 - total / model.capacity, True, [[0]]
    else:
        members, every_age = model.species, model.coupling == "all_ages"
        factor = resource / (1 + model.handling_time * resource)
        regrown = model.regrowth * resource * (1 - resource / model.capacity)
        parts = [[regrown - model.consumption * total * factor]]
    first = 1
    for one in members:
        numbers = state[first : first + one.max_age]
        first += one.max_age
        parents = numbers[max(one.maturity, 1) - 1 : one.last_birth_age].sum()
        moving = (one.graduation * numbers)[:-1] * (factor if every_age else 1)
        entering = np.concatenate([[one.birth_rate * factor * parents], moving])
        parts.append(entering * (1 - one.defects[:-1]) - one.removal * numbers)
    return np.concatenate(parts)


def even_start(model, resource=1.0, population=1.0):
    members = [model.species] if isinstance(model, pj.CrowdedSpecies) else model.species
    return np.concatenate(
        [[resource], *(np.full(m.max_age, population / m.max_age) for m in members)]
    )


def trajectory(model, times, start=None):
    """(time, state) from times[0], with a purely relative tolerance of 1e-11."""
    start = even_start(model) if start is None else start
    times = np.subtract(times, times[0])
    span = (0, times[-1])
    solution = solve_ivp(
        lambda _, y: derivative(model, y),
        span,
        start,
        "DOP853",
        times,
        rtol=1e-11,
        atol=1e-150,
        first_step=1e-6,
    )
    assert solution.success, solution.message
    return solution.y.T
