"""The relations between a life table's columns, used to confirm a reading or to find one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pennajax.tables.curves import Curve


def rounding(values: np.ndarray) -> float:
    """The place of the last digit to which the values were printed."""
    known = values[np.isfinite(values)]
    for digits in range(9):
        if np.allclose(known, known.round(digits), rtol=1e-13, atol=0):
            return 10.0**-digits
    return 0.0


def is_radix(value: float) -> bool:
    """Whether survivors start from the round number of a computed table."""
    return value in (1, 100, 1e3, 1e4, 1e5, 1e6, 1e7)


def decrements(survivors: Curve) -> np.ndarray:
    """q(x) = 1 - l(x + n) / l(x), and NaN where either is unknown or nobody is left."""
    following = survivors.at(
        survivors.age + np.where(np.isinf(survivors.width), np.nan, survivors.width)
    )
    return 1 - ratio(following, survivors.values)


def ratio(top: np.ndarray | float, bottom: np.ndarray) -> np.ndarray:
    """top / bottom, and NaN where the bottom is 0."""
    return top / np.where(bottom > 0, bottom, np.nan)


def q_of_rate(rate: np.ndarray, width: np.ndarray) -> np.ndarray:
    """q = 1 - exp(-m * width), which takes the hazard as constant within a class."""
    return -np.expm1(-rate * np.where(np.isinf(width), np.nan, width))


def agrees(q: np.ndarray, other: np.ndarray) -> bool:
    """Whether two estimates of q are within a quarter of each other at most ages."""
    factors = ratio(other, q)
    factors = factors[np.isfinite(factors)]
    return bool(factors.size and np.mean(abs(factors - 1) < 0.25) > 0.5)


class Comparison(NamedTuple):
    per: float
    """The power of ten by which the column exceeds the survivors' decrements."""
    compared: np.ndarray
    wrong: np.ndarray
    """Classes that differ by more than rounding explains."""
    error: float


def compare(q: Curve, survivors: Curve, slack: float = 0.02) -> Comparison | None:
    """Set a column of q, in any unit, against the survivors."""
    implied = replace(survivors, values=decrements(survivors)).at(q.age)
    compared = np.isfinite(implied) & np.isfinite(q.values) & np.isfinite(q.width)
    telling = compared & (implied > 0) & (q.values > 0)
    if not telling.any():
        return None
    per = 10.0 ** np.round(np.median(np.log10(q.values[telling] / implied[telling])))
    difference = abs(q.values / per - implied)
    printed = rounding(q.values) / per + ratio(
        1.5 * rounding(survivors.values), survivors.at(q.age)
    )
    wrong = compared & (difference > slack * implied + printed + 1e-6)
    return Comparison(per, compared, wrong, float(np.mean(difference[compared])))


def find_pairs(curves: list[Curve]) -> list[tuple[Curve, Curve]]:
    """Among unlabelled columns, each q with the survivors that it reproduces."""
    pairs = []
    for survivors in curves[:40]:
        known = survivors.values[np.isfinite(survivors.values)]
        if len(known) < 6 or not is_radix(known[0]) or np.any(np.diff(known) > 0):
            continue
        fits = []
        for q in (curve for curve in curves[:40] if curve is not survivors):
            match = compare(q, survivors, slack=0.001)
            if match and match.per >= 1 and match.wrong.sum() <= 0.02 * match.compared.sum():
                fits.append((match.error, q))
        if fits:
            pairs.append((min(fits, key=lambda fit: fit[0])[1], survivors))
    return pairs
