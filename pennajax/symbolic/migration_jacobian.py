"""The Jacobian of one cycle, growth and then migration, for given logistic locations."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from scipy import optimize

from pennajax import checks
from pennajax.checks import InputError
from pennajax.symbolic.derivation import Derivation, Worksheet
from pennajax.symbolic.migration_map import Migration, grown, growth_slope, settled_density, tidy

_MOST_LOCATIONS = 10
_MOST_NESTED_STEPS = 3
_RELAXATION_STEPS = 5000
_TOLERANCE = 1e-11
_NEARLY_EMPTY = 1e-100
"""An empty location is taken as the limit of a nearly empty one."""


def derive(
    capacities: Sequence[float],
    *,
    leaving: Sequence[float] = (0, 0, 0),
    arriving: Sequence[float] = (0, 0, 0),
    every: int = 1,
    birth_rate: float | None = None,
    mobility: float | None = None,
    near: Sequence[float] | None = None,
) -> Derivation:
    """The Jacobian at a fixed point: as formulas in B and q, or as numbers if both are given."""
    sizes = _numbers("capacities", capacities, range(2, _MOST_LOCATIONS + 1), above=0)
    steps = checks.whole("every", every, at_least=1)
    sheet = Worksheet("migration", f"The Jacobian of {len(sizes)} linked locations", _no_model)
    B = sheet.symbol("B", "birth rate", positive=True)
    q = sheet.symbol("q", "mobility", positive=True)
    shares = [size / sum(sizes) for size in sizes]
    migration = Migration(
        shares, q, _numbers("leaving", leaving, [3]), _numbers("arriving", arriving, [3])
    )
    y = [
        sheet.symbol(f"y{i}", f"density of location {i} just before migration", positive=True)
        for i in range(1, len(sizes) + 1)
    ]
    sheet.step("The shares of the capacity are", shares)
    sheet.step("The chances of leaving are these, or 1 if that is less.", migration.chances(y))
    sheet.step("The leavers are pooled, and land with the weights", migration.weights(y))
    sheet.step(
        f"A cycle is every={steps} logistic steps and one migration. Its Jacobian is that of the "
        "migration times the diagonal matrix of the growth's slopes."
    )
    if birth_rate is not None and mobility is not None:
        rate = checks.number("birth_rate", birth_rate, above=0)
        cycle = _Cycle(migration, y, rate, checks.number("mobility", mobility, at_least=0), steps)
        start = None if near is None else _numbers("near", near, [len(y)], at_least=0, at_most=1)
        _in_numbers(sheet, cycle, start)
    elif any(option is not None for option in (birth_rate, mobility, near)):
        raise InputError(
            "A fixed point in numbers needs both birth_rate and mobility. Give both, or leave out "
            "birth_rate, mobility and near for formulas."
        )
    elif _keeps_equal_densities(migration):
        _at_equal_densities(sheet, migration, y, B, steps)
    else:
        _at_any_densities(sheet, migration, y, B, steps)
    return sheet.finish()


def _keeps_equal_densities(migration: Migration) -> bool:
    """Whether each location's share of the leavers is its share of the arrivals."""
    equal = [sympy.S.Half] * len(migration.shares)  # The density cancels, so any one will do.
    parts = migration.shares, migration.chances(equal), migration.weights(equal)
    ratios = [w * chance / weight for w, chance, weight in zip(*parts, strict=True)]
    return all(abs((ratio / ratios[0]).evalf(30) - 1) < 1e-25 for ratio in ratios)


def _at_equal_densities(
    sheet: Worksheet, migration: Migration, y: list[Any], B: Any, steps: int
) -> None:
    density = settled_density(B)
    point = dict.fromkeys(y, density)
    unclipped = {tidy(chance.xreplace(point)) <= 1 for chance in migration.chances(y)}
    conditions = sorted(unclipped, key=str)
    sheet.step(
        "Migration leaves equal densities equal, so each location keeps its own fixed point."
    )
    mixing = migration.after(y).jacobian(y).xreplace(point)
    # Factoring sums of roots takes minutes, and does not shorten them.
    whole = all(power.is_integer for power in (*migration.leaving, *migration.arriving))
    mixing = mixing.applyfunc(tidy) if whole else mixing
    sheet.result("fixed_point", [density] * len(y), "The densities", when=conditions)
    jacobian = mixing * growth_slope(B, density) ** steps
    sheet.result("jacobian", jacobian, "The derivative of a cycle there", when=conditions)


def _at_any_densities(
    sheet: Worksheet, migration: Migration, y: list[Any], B: Any, steps: int
) -> None:
    if steps > _MOST_NESTED_STEPS:
        raise InputError(
            f"With every={steps} and unequal densities the formulas are too long to print. Give "
            f"birth_rate and mobility for numbers, or every={_MOST_NESTED_STEPS} at most."
        )
    x = [
        sheet.symbol(f"x{i}", f"density of location {i} at the fixed point", positive=True)
        for i in range(1, len(y) + 1)
    ]
    before = sympy.Matrix(x)
    for _ in range(steps):
        before = before.applyfunc(lambda density: grown(B, density))
    point = dict(zip(y, before, strict=True))
    sheet.step(
        "Migration moves equal densities apart, so the fixed point is given by its equations. "
        "With the options birth_rate and mobility it is found in numbers."
    )
    conditions = [chance.xreplace(point) <= 1 for chance in migration.chances(y)]
    after = migration.after(y)
    residual = after.xreplace(point) - sympy.Matrix(x)
    jacobian = after.jacobian(y).xreplace(point) * before.jacobian(x)
    sheet.result("residual", list(residual), "These are 0 at a fixed point", when=conditions)
    sheet.result("jacobian", jacobian, "The derivative of a cycle there", when=conditions)


class _Cycle:
    """The symbolic map and its derivative as functions of numbers, on whichever branch applies."""

    def __init__(
        self, migration: Migration, y: list[Any], birth_rate: float, mobility: float, steps: int
    ) -> None:
        self.migration, self.y, self.steps = migration, y, steps
        self.birth_rate, self.mobility = birth_rate, mobility
        self._chances = self._compiled(migration.chances(y))
        self._slope = sympy.lambdify(y[0], grown(birth_rate, y[0]).diff(y[0]))
        self._branches: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def __call__(self, densities: np.ndarray) -> np.ndarray:
        return self._migrated(self._grown(densities)[0], derivative=False).ravel()

    def jacobian(self, densities: np.ndarray) -> np.ndarray:
        before, slopes = self._grown(densities)
        return self._migrated(before, derivative=True) * slopes

    def _grown(self, densities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slopes = np.ones_like(densities)
        for _ in range(self.steps):
            slopes = slopes * np.where(densities < 1, self._slope(densities), 0)
            densities = np.maximum(grown(self.birth_rate, densities), 0)
        return densities, slopes

    def _migrated(self, before: np.ndarray, derivative: bool) -> np.ndarray:
        arguments = *np.maximum(before, _NEARLY_EMPTY), self.mobility
        clipped = tuple(np.flatnonzero(np.array(self._chances(*arguments)) > 1).tolist())
        if (clipped, derivative) not in self._branches:
            after = self.migration.after(self.y, clipped)
            formula = after.jacobian(self.y) if derivative else after
            self._branches[clipped, derivative] = self._compiled(formula)
        return np.array(self._branches[clipped, derivative](*arguments), float)

    def _compiled(self, formula: Any) -> Any:
        return sympy.lambdify([*self.y, self.migration.mobility], formula, cse=True)


def _in_numbers(sheet: Worksheet, cycle: _Cycle, near: Sequence[Any] | None) -> None:
    with np.errstate(all="ignore"):
        point = _fixed_point(cycle, near)
        jacobian = cycle.jacobian(point)
        converged = np.abs(cycle(point) - point).max() < _TOLERANCE
    if not converged or not np.isfinite(jacobian).all():
        raise InputError(
            f"No fixed point was found for birth_rate={cycle.birth_rate:g} and mobility="
            f"{cycle.mobility:g}. Give densities close to one as the option near."
        )
    sheet.step(
        f"With B={cycle.birth_rate:g} and q={cycle.mobility:g}, the fixed point is solved for "
        + ("from the given densities." if near else "where equal densities of B/(1 + B) lead.")
    )
    jacobian[np.abs(jacobian) < _NEARLY_EMPTY**0.5] = 0
    eigenvalues = sorted(np.linalg.eigvals(jacobian).tolist(), key=abs, reverse=True)
    sheet.result("fixed_point", point.tolist(), "The densities after migration")
    sheet.result("jacobian", sympy.Matrix(jacobian), "The derivative of a cycle there")
    sheet.result("eigenvalues", eigenvalues, "By falling modulus; stable if all are below 1")


def _fixed_point(cycle: _Cycle, near: Sequence[Any] | None) -> np.ndarray:
    size = len(cycle.y)
    point = np.array(near or [settled_density(cycle.birth_rate)] * size, float)
    for _ in range(0 if near else max(_RELAXATION_STEPS // cycle.steps, 10)):
        previous, point = point, cycle(point)
        if np.abs(point - previous).max() < _TOLERANCE:
            break
    found = optimize.root(
        lambda x: cycle(x) - x, point, jac=lambda x: cycle.jacobian(x) - np.eye(size), tol=1e-14
    )
    return np.where(found.x < _TOLERANCE, 0, found.x)


def _numbers(name: str, values: Any, lengths: Sequence[int], **limits: float) -> list[Any]:
    """Exact fractions, so that equal things cancel."""
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) not in lengths:
        count = f"{lengths[0]} to {lengths[-1]}" if len(lengths) > 1 else lengths[0]
        raise InputError(f"{name}={values!r} cannot be used. Give a list of {count} numbers.")
    return [sympy.Rational(repr(checks.number(name, value, **limits))) for value in values]


def _no_model(_: Any) -> None:
    raise InputError(
        "This Jacobian is for the locations given as options. Evaluate it with keywords, such as "
        "B=0.2 and q=0.01, and no model."
    )
