"""Magdoń-Maksymowicz, "On Penna Model of Population Evolution": sections 1 to 3."""

from dataclasses import replace

import numpy as np

import pennajax as pj
from pennajax.penna.model import Penna
from pennajax.verify.claims import Claims, Correction, Finding
from pennajax.verify.routes import Routes
from pennajax.verify.shared import (
    HUGE,
    SMALL,
    at_rest,
    formula,
    oldest_age,
    simulated,
)
from pennajax.verify.sitarz import LIMIT
from pennajax.verify.targets import between, equal

claims = Claims("Magdoń")

_CYCLING = pj.Logistic(capacity=1e6, birth_rate=2.44)
_PRINTED = pj.Penna(capacity=SMALL, threshold=3, maturity=4, birth_rate=1.2)
_EARLIER = replace(_PRINTED, maturity=3)
_REDRAWN = replace(_EARLIER, threshold=(0, 6))


def _two_cycle(engine: str, capacity: float) -> np.ndarray:
    """(replicate, 2) the mean of the lower and of the higher density in each pair of steps."""
    run = simulated(replace(_CYCLING, capacity=capacity), engine, 2000)
    return np.sort(run.density.to_numpy()[:, -200:].reshape(-1, 100, 2)).mean(axis=1)


@claims.add("Eq. 4", "The two densities of the map's cycle at B = 2.44")
def two_cycle() -> Finding:
    ours = Routes(
        symbolic=formula("logistic", "two_cycle", _CYCLING),
        direct=_two_cycle("mean-field", 1e6),
        monte_carlo=_two_cycle("counts", HUGE),
    )
    return Finding(equal([0.442, 0.849], within=0.0005), ours)


@claims.add("Sec. 1", "A simulation has one value instead: alternate densities at capacity 1e6")
def lost_cycle() -> Finding:
    return Finding(equal(0.7, within=0.05), Routes(monte_carlo=_two_cycle("counts", 1e6)))


@claims.add("Eq. 11", "Survival in the logistic limit, at B = 1.2")
def logistic_survival() -> Finding:
    ours = Routes(
        symbolic=formula("logistic", "survival", B=LIMIT.birth_rate),
        numerical=pj.stationary(LIMIT).survival[1],
        monte_carlo=simulated(LIMIT, "individuals", 60).survival.sel(age=1),
    )
    return Finding(equal(0.455, within=0.0005), ours)


@claims.add("Eq. 15", "Survival of the young, for T = 3 and R = 4")
def young_survival() -> Finding:
    def routes(model: Penna) -> Routes:
        return Routes(
            symbolic=1 - formula("iteroparous", "density", model),
            numerical=pj.stationary(model).survival[0],
            monte_carlo=at_rest(model, "individuals").survival.sel(age=0),
        )

    correction = Correction("Her R = 4 is maturity 3 in our counting", ours=routes(_EARLIER))
    return Finding(equal(0.703, within=0.001), routes(_PRINTED), correction)


@claims.add("Eq. 15", "Below R, survival is 1 − n/N: their ratio at ages 0 to 3, for T = 3")
def only_crowding() -> Finding:
    def routes(ages: list[int]) -> Routes:
        exact, run = pj.stationary(_PRINTED), at_rest(_PRINTED, "individuals")
        return Routes(
            numerical=exact.survival[ages] / (1 - exact.density),
            monte_carlo=run.survival.sel(age=ages) / (1 - run.mean_density),
        )

    text = "It is exact only where the next age is below T. At ages 0 and 1"
    return Finding(equal(1), routes([0, 1, 2, 3]), Correction(text, ours=routes([0, 1])))


@claims.add("Sec. 3", "Survival at ages 0 to 2 with T redrawn from 0 to 6; maturity 3")
def redrawn_survival() -> Finding:
    return Finding(equal(0.59, within=0.01), Routes(numerical=pj.stationary(_REDRAWN).survival[:3]))


@claims.add("Fig. 1", "Such thresholds nearly double the population: redrawn, and inherited")
def nearly_twice() -> Finding:
    models = (_REDRAWN, replace(_REDRAWN, inherit_threshold=True))
    ratios = [pj.stationary(model).density / pj.stationary(_EARLIER).density for model in models]
    return Finding(between(1.5, 2), Routes(numerical=ratios))


@claims.add("Fig. 2", "The oldest age at equilibrium, for T = 3 and maturity 3")
def oldest() -> Finding:
    text = "It is a transient. At steps 100 and 500 from a clean start, with capacity 2e6"
    return oldest_age(replace(_EARLIER, capacity=2e6), 15, (100, 500), text)
