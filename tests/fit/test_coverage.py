"""95% intervals cover the truth in about 95% of 200 seeded repeats, fitted as one batch.

The count of covering intervals has standard error 3.1. It must lie from 179 to 199, which a correct
interval fails with probability 5e-4 for each parameter.
"""

import dataclasses

import jax
import numpy as np
import pytest
from scipy import stats

from pennajax.fit import gompertz, mortality
from pennajax.fit.optimise import compiled, optimise
from pennajax.fit.uncertainty import assess
from pennajax.tables.life_table import LifeTable

REPEATS = 200
LEVEL, SLOPE = 2e-3, 0.1
AGES = np.arange(40.0)
LAW = stats.gompertz(LEVEL / SLOPE, scale=1 / SLOPE)
batched = jax.vmap(optimise)


def table_of(q, **counts):
    return LifeTable(age=AGES, width=np.ones(40), q=q, **counts)


def with_exposures(generator, spread=1):
    exposures = np.full(40, 1e5)
    means = exposures * LEVEL * np.exp(SLOPE * (AGES + 0.5))
    deaths = spread * generator.poisson(means / spread)
    return table_of(deaths / exposures, basis="exposures", deaths=deaths, exposures=exposures)


def overdispersed(generator):
    return with_exposures(generator, spread=9)


def cohort(generator):
    deaths = generator.multinomial(5000, -np.diff(LAW.sf(np.append(AGES, [40, np.inf]))))[:-1]
    at_risk = 5000 - np.cumsum(deaths) + deaths
    return table_of(deaths / at_risk, basis="cohort", deaths=deaths, at_risk=at_risk)


def animals(generator):
    lives, leaving = LAW.rvs(430, random_state=generator), generator.uniform(20, 150, 430)
    seen = {"lifetimes": np.minimum(lives, leaving), "died": lives < leaving}
    table = table_of(np.full(40, 0.1), basis="lifetimes", deaths=AGES, at_risk=AGES, **seen)
    return dataclasses.replace(table, width=np.append(np.ones(39), 100))


def probabilities(generator):
    return table_of(LEVEL * np.exp(SLOPE * AGES + generator.normal(0, 0.1, 40)))


def standard_scores(draw):
    """(repeat, parameter) errors in standard errors, and the factors that widened the variance."""
    generator = np.random.default_rng(0)
    prepared = [mortality.prepare(draw(generator), None, None) for _ in range(REPEATS)]
    posed = [gompertz.pose(data, makeham=False) for data in prepared]
    with jax.enable_x64(True):
        optima = compiled(batched)(*jax.tree.map(lambda *leaves: np.stack(leaves), *posed))
    leaves, structure = jax.tree.flatten(jax.device_get(optima))
    scores, variances = [], []
    for data, *row in zip(prepared, *leaves, strict=True):
        at = structure.unflatten(row)
        judged = assess(at, observations=data.evidence.observations, noise=data.evidence.noise)
        assert judged.converged
        scores.append((at.estimates - [LEVEL, SLOPE]) / judged.errors)
        variances.append([judged.variance])
    return np.array(scores), np.array(variances)


@pytest.mark.parametrize("draw", [with_exposures, overdispersed, cohort, animals, probabilities])
def test_intervals_cover(draw):
    covered = (np.abs(standard_scores(draw)[0]) < 1.96).sum(axis=0)
    assert ((covered >= 179) & (covered <= 199)).all(), covered


def test_errors_that_ignore_overdispersion_would_fail():
    scores, variances = standard_scores(overdispersed)
    assert ((np.abs(scores * variances**0.5) < 1.96).sum(axis=0) < 179).all()
