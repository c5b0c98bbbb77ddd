"""Sitarz, "Population Structure in the Penna Model"."""

from dataclasses import replace
from functools import cache

import numpy as np

import pennajax as pj
from pennajax.verify.claims import Claims, Correction, Finding
from pennajax.verify.routes import Routes
from pennajax.verify.shared import SMALL, at_rest, expected_ages, formula, oldest_age, simulated
from pennajax.verify.targets import above, below, equal

claims = Claims("Sitarz")

B = 1.2
STANDARD = pj.Penna(capacity=1e7, threshold=4, maturity=4, birth_rate=B)
LOGISTIC = pj.Logistic(capacity=1e6, birth_rate=B)
# Without a threshold mutations do nothing, and leaving them on saves compiling the engine again.
LIMIT = pj.Penna(capacity=SMALL, threshold=None, maturity=0, birth_rate=B)
_THRESHOLDS = range(1, 16)
_FITTED = np.arange(5, 11)


@claims.add("Eq. 11", "The logistic density is B / (1 + B); B = 1.2, capacity 1e6")
def logistic_density() -> Finding:
    ours = Routes(
        symbolic=formula("logistic", "density", LOGISTIC),
        numerical=pj.stationary(LOGISTIC).density,
        direct=simulated(LOGISTIC, "mean-field", 200).mean_density,
        monte_carlo=simulated(LOGISTIC, "counts", 200).mean_density,
    )
    return Finding(equal(B / (1 + B)), ours)


@claims.add("Eq. 3", "The birth rate at which that density gives way to a cycle")
def first_flip() -> Finding:
    diagram = pj.continue_equilibrium(LOGISTIC, "birth_rate", (1, 2.3), switch_branches=False)
    ours = Routes(
        symbolic=formula("logistic", "stability_range")[1],
        numerical=[point.parameter for point in diagram.special_points if point.kind == "flip"],
    )
    return Finding(equal(2), ours)


@claims.add("Eq. 3", "The birth rate at which chaos begins, by the Lyapunov exponent")
def chaos() -> Finding:
    orbits = pj.orbit_diagram(LOGISTIC, "birth_rate", (2.3, 2.8), points=101)
    chaotic = orbits.birth_rate.where(orbits.lyapunov_exponent > 0.01)
    return Finding(equal(2.6, within=0.05), Routes(direct=chaotic.min()))


@claims.add("Eq. 9", "In the logistic limit mortality is B / (1 + B) at ages 0, 2 and 5")
def flat_mortality() -> Finding:
    ages = [0, 2, 5]
    ours = Routes(
        symbolic=[formula("logistic", "mortality", B=B)] * len(ages),
        numerical=pj.stationary(LIMIT).mortality[ages],
        monte_carlo=simulated(LIMIT, "individuals", 60).mortality.sel(age=ages),
    )
    return Finding(equal([B / (1 + B)] * len(ages)), ours)


@claims.add("Eq. 10", "In that limit n(a) / N is q² sᵃ at ages 0, 2 and 5")
def geometric_ages() -> Finding:
    ages, q = [0, 2, 5], B / (1 + B)
    ours = Routes(
        symbolic=[formula("logistic", "age_structure", B=B, a=age) for age in ages],
        numerical=pj.stationary(LIMIT).age_structure[ages],
        monte_carlo=simulated(LIMIT, "individuals", 60).mean_age_structure.sel(age=ages) / SMALL,
    )
    return Finding(equal([q**2 * (1 - q) ** age for age in ages]), ours)


@claims.add("Sec. 2", "n(a) falls with age: survival at ages 0, 4 and 6, for T = R = 4")
def falling_ages() -> Finding:
    ages, model = [0, 4, 6], replace(STANDARD, capacity=SMALL)
    settled = expected_ages([model], 5000, "stationary")[0, -1]
    ours = Routes(
        numerical=pj.stationary(model).survival[ages],
        direct=settled[np.add(ages, 1)] / settled[ages],
        monte_carlo=at_rest(model, "individuals").survival.sel(age=ages),
    )
    return Finding(below(1), ours)


@claims.add("Sec. 2", "The oldest age of that population, once stationary")
def oldest() -> Finding:
    text = "It is a transient. At steps 200 and 300, with capacity 1e7"
    return oldest_age(STANDARD, 16, (200, 300), text)


def _critical_birth_rates(maturity: int) -> np.ndarray:
    """(route, threshold) symbolic and numerical, for the thresholds of Fig. 3."""
    models = [replace(STANDARD, threshold=one, maturity=maturity) for one in (2, 4, 6, 8, None)]
    symbolic = [formula("iteroparous", "critical_birth_rate", model) for model in models]
    return np.array([symbolic, [pj.critical_birth_rate(model) for model in models]])


@claims.add("Fig. 3", "Birth rate 0.03 dies out: the critical rate for T = 2, 4, 6, 8 and ∞")
def human_birth_rates() -> Finding:
    symbolic, numerical = _critical_birth_rates(4)
    return Finding(above(0.03), Routes(symbolic=symbolic, numerical=numerical))


@claims.add("Sec. 2", "Birth rate 0.03 dies out even with R = 0: the same critical rates")
def earliest_maturity() -> Finding:
    symbolic, numerical = _critical_birth_rates(0)
    return Finding(above(0.03), Routes(symbolic=symbolic, numerical=numerical))


@claims.add("Fig. 3", "The critical birth rate falls with T: its four changes")
def falling_critical_rate() -> Finding:
    symbolic, numerical = np.diff(_critical_birth_rates(4))
    return Finding(below(0), Routes(symbolic=symbolic, numerical=numerical))


@cache
def _gompertz_scan() -> dict[int, np.ndarray]:
    """By step: (parameter, threshold) q₀ and b, by least squares on q as in the paper."""
    histories = expected_ages([replace(STANDARD, threshold=one) for one in _THRESHOLDS], 5000)

    def fitted(history: np.ndarray, step: int) -> list[float]:
        q = 1 - history[step, _FITTED + 1] / history[step - 1, _FITTED]
        fit = pj.fit_gompertz({"age": _FITTED, "q": q}, method="squares")
        return [fit.parameters["level"], fit.parameters["slope"]]

    return {step: np.transpose([fitted(one, step) for one in histories]) for step in (500, 5000)}


@claims.add("Fig. 5", "The T at which Gompertz's q₀ is least and b greatest; ages 5-10, step 5,000")
def gompertz_extremum() -> Finding:
    def extrema(step: int) -> Routes:
        level, slope = _gompertz_scan()[step]
        return Routes(direct=[_THRESHOLDS[level.argmin()], _THRESHOLDS[slope.argmax()]])

    text = "It is a transient. At step 500"
    return Finding(equal(8, within=1), extrema(5000), Correction(text, ours=extrema(500)))


@claims.add("Eq. 15", "The T from which b is 0, to 0.001, over those ages; at steps 500 and 5,000")
def flat_from() -> Finding:
    sloped = [np.flatnonzero(np.abs(slope) > 1e-3) for _, slope in _gompertz_scan().values()]
    return Finding(equal(12), Routes(direct=[_THRESHOLDS[one.max()] + 1 for one in sloped]))
