"""How long a finite Penna population keeps its longest-lived class, which it cannot regain.

Muller's ratchet turns more slowly the larger that class is and the larger its lead s over the next.
As in diffusion theories of the ratchet, the rate of loss is taken to depend on their product, here
called the class's hold Z:

    rate = s · exp(c₀ + c₁ ln Z + c₂ Z)

The exact theory gives s and Z. The three constants are fitted to all runs at once.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import expm
from scipy.optimize import minimize

import pennajax as pj


class Ladder(NamedTuple):
    """The limit ages that a population passes, from the highest down."""

    ages: np.ndarray
    lead: np.ndarray
    """The class's lead in growth a step, which is the density that it adds."""
    hold: np.ndarray
    """Its births in a generation times its lead in a generation."""

    def terms(self) -> np.ndarray:
        return np.stack([np.ones_like(self.hold), np.log(self.hold), self.hold], axis=1)


def ladder(model: pj.Penna) -> Ladder:
    unit = _unit_ladder(replace(model, capacity=1))
    return unit._replace(hold=model.capacity * unit.hold)


@cache
def _unit_ladder(model: pj.Penna) -> Ladder:
    death_ages = np.arange(pj.stationary(model).death_age, model.maturity + 1, -1)
    states = [pj.stationary(model, max_death_age=age) for age in death_ages]
    lead = -np.diff([state.density for state in states])
    births = np.array([s.newborns[s.death_age - 1] * s.generation_time**2 for s in states[:-1]])
    return Ladder(death_ages[:-1] - 1, lead, births * lead)


def limit_age(run: xr.Dataset) -> xr.DataArray:
    """At each sample, the last age that anyone alive could live."""
    return run.death_age.where(run.death_ages > 0).max("death_age") - 1


def fit(courses: Iterable[tuple[pj.Penna, xr.DataArray]]) -> tuple[np.ndarray, np.ndarray]:
    """The constants and their covariance, by Poisson likelihood, from courses of the limit age."""
    rows = []
    for model, course in courses:
        rungs, between = ladder(model), float(course["sample"][1])
        for age, lead, hold, terms in zip(*rungs, rungs.terms(), strict=True):
            # A class with a weaker hold is lost too soon for the samples to time it.
            if course[-1] <= age <= course[0] and hold > 1:
                rows.append((terms, lead * between * int((course == age).sum()), age > course[-1]))
    terms, exposure, lost = map(np.array, zip(*rows, strict=True))

    def expected(constants: np.ndarray) -> np.ndarray:
        return exposure * np.exp(terms @ constants)

    best = minimize(
        lambda constants: expected(constants).sum() - lost @ terms @ constants,
        np.array([0, -1, 0]),
        jac=lambda constants: (expected(constants) - lost) @ terms,
        bounds=[(None, None), (None, 0), (None, 0)],  # A stronger hold never hastens the loss.
    )
    return best.x, np.linalg.pinv(terms.T * expected(best.x) @ terms)


def chances(model: pj.Penna, constants: np.ndarray, steps: float) -> xr.DataArray:
    """The chance of each limit age after so many steps. The lowest stands for all below it."""
    rungs = ladder(model)
    # At most one class is lost a step.
    rates = np.exp(np.minimum(np.log(rungs.lead) + rungs.terms() @ constants, 0))
    rates[-1] = 0
    generator = np.diag(-rates) + np.diag(rates[:-1], -1)
    return xr.DataArray(expm(steps * generator)[:, 0], {"age": rungs.ages})
