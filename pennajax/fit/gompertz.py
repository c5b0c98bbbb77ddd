"""Fitting Gompertz's law, with or without Makeham's constant."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pennajax import checks
from pennajax.fit import mortality
from pennajax.fit.curves import Gompertz
from pennajax.fit.likelihoods import MortalityProblem
from pennajax.fit.result import Fit, check_enough, report
from pennajax.fit.scanning import attempt
from pennajax.fit.unknowns import Unknown, Values, point_of
from pennajax.precision import small_dense_algebra


def fit_gompertz(
    table: Any,
    *,
    ages: Sequence[float] | None = None,
    makeham: bool = False,
    method: str | None = None,
) -> Fit:
    """Fit `level` · exp(`slope` · age), Sitarz's Eq. 13, to mortality.

    Under a likelihood the law is the hazard. Under least squares it is q, the chance of dying
    between an age and that age plus one.

    Args:
        table: A life table, anything that `read_life_table` takes, or a simulated run.
        ages: The first and the last age to fit. Default: all.
        makeham: Add a constant, `makeham`, to the law.
        method: By default it follows the data: "poisson", "binomial", "lifetimes" or
            "log-squares". "squares" is Sitarz's least squares on q itself.
    """
    data = mortality.prepare(table, ages, method)
    problem, start = pose(data, makeham=checks.switch("makeham", makeham))
    check_enough(data.evidence, len(start))
    with small_dense_algebra():
        title = "Gompertz-Makeham law" if makeham else "Gompertz law"
        return report(title, [attempt(problem, start)], data.evidence)


def pose(data: mortality.Mortality, *, makeham: bool) -> tuple[MortalityProblem, np.ndarray]:
    """The problem, and a start from a straight line through the logarithms of the rates."""
    logarithms = np.log(data.rough_rate)
    slope = np.polyfit(data.rough_age, logarithms, 1)[0] if len(logarithms) > 1 else 0.0
    level = np.exp(np.mean(logarithms - slope * data.rough_age))
    lowest = float(data.rough_rate.min())
    unknowns = (Unknown("level", "positive"), Unknown("slope", "real", scale=1 / data.last_age))
    extra = (Unknown("makeham", "nonnegative", scale=lowest),) if makeham else ()
    problem = MortalityProblem((*unknowns, *extra), {}, data.likelihood, _law)
    start = {"level": level, "slope": slope, "makeham": lowest / 2}
    return problem, point_of(problem.unknowns, start)


def _law(values: Values) -> Gompertz:
    return Gompertz(**values)
