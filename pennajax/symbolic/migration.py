"""When migration makes equal locations unequal, after Magdoń's Eq. 16 to 30."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy
from sympy import Eq

from pennajax.checks import InputError
from pennajax.symbolic import migration_jacobian
from pennajax.symbolic.derivation import Derivation, Worksheet
from pennajax.symbolic.migration_map import Migration, growth_slope, settled_density, tidy

_HALVES = (sympy.S.Half, sympy.S.Half)
_FACTORS = ("population", "capacity", "free room")


def derive(
    *,
    capacities: Sequence[float] | None = None,
    leaving: Sequence[float] | None = None,
    arriving: Sequence[float] | None = None,
    every: int | None = None,
    birth_rate: float | None = None,
    mobility: float | None = None,
    near: Sequence[float] | None = None,
) -> Derivation:
    """The stability of two equal logistic locations, or the Jacobian for given `capacities`.

    Args:
        capacities: One for each location. Only their ratios matter.
        leaving: The three exponents of leaving. Default 0, 0, 0.
        arriving: The three exponents of arriving. Default 0, 0, 0.
        every: Steps from one migration to the next. Default 1.
        birth_rate: With `mobility`, find the fixed point and its eigenvalues as numbers.
        mobility: See `birth_rate`.
        near: Densities from which to look for the fixed point, which may be unstable.
    """
    options = {
        "leaving": leaving,
        "arriving": arriving,
        "every": every,
        "birth_rate": birth_rate,
        "mobility": mobility,
        "near": near,
    }
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if capacities is not None:
        return migration_jacobian.derive(capacities, **given)
    if given:
        raise InputError(
            f"{next(iter(given))} belongs to the Jacobian of given locations. Give capacities too, "
            "such as 1,2,3, or leave it out for the formulas of two equal locations."
        )
    sheet = Worksheet("migration", "Migration between logistic locations", _check)
    pair = _declare(sheet)
    _neutrality(sheet, pair)
    results = _symmetric_state(sheet, pair) | _reentry(sheet, pair)
    _quota(sheet, pair, results)
    return sheet.finish()


@dataclass(frozen=True)
class _Pair:
    """Two equal locations, all of whose parameters are symbols."""

    birth_rate: sympy.Symbol
    every: sympy.Symbol
    migration: Migration
    densities: tuple[sympy.Symbol, ...]


def _check(world: Any) -> None:
    places: Any = getattr(world, "locations", ())
    if not (
        len(places) == 2
        and type(places[0]).__name__ == "Logistic"
        and places[0] == places[1]
        and world.matrix is None
        and len(set(_mobilities(world))) == 1
    ):
        raise InputError(
            "These formulas are for a Metapopulation of two equal Logistic locations with one "
            "mobility. For others, give the option capacities or simulate the mean field."
        )


def _mobilities(world: Any) -> tuple[float, ...]:
    return world.mobility if isinstance(world.mobility, tuple) else (world.mobility,)


def _declare(sheet: Worksheet) -> _Pair:
    def exponent(rule: str, index: int) -> sympy.Symbol:
        return sheet.symbol(
            f"{rule[0]}{index + 1}",
            f"exponent of the {_FACTORS[index]} in {rule}",
            of=lambda world: getattr(world, rule)[index],
            real=True,
        )

    B = sheet.symbol("B", "birth rate", of=lambda w: w.locations[0].birth_rate, positive=True)
    q = sheet.symbol("q", "mobility", of=lambda w: _mobilities(w)[0], positive=True)
    k = sheet.symbol(
        "k", "steps between migrations", of=lambda w: w.every, integer=True, positive=True
    )
    leaving, arriving = ([exponent(rule, i) for i in range(3)] for rule in ("leaving", "arriving"))
    densities = tuple(
        sheet.symbol(f"y{i}", f"density of location {i} just before migration", positive=True)
        for i in (1, 2)
    )
    pair = _Pair(B, k, Migration(_HALVES, q, leaving, arriving), densities)
    sheet.step(
        "After k logistic steps, each inhabitant of location 1 leaves with this chance, or 1 if "
        "that is less. Each location has half of the capacity.",
        pair.migration.chances(densities)[0],
    )
    sheet.step(
        "The leavers of both locations are pooled, and land at location 1 with this weight.",
        pair.migration.weights(densities)[0],
    )
    return pair


def _neutrality(sheet: Worksheet, pair: _Pair) -> None:
    w = sheet.symbol("w", "location 1's share of the capacity", positive=True)
    random = Migration((w, 1 - w), pair.migration.mobility, (0, 0, 0), (0, 0, 0))
    after = sheet.step(
        "With all exponents 0 the rules are linear in the populations, so location 2 can stand "
        "for any number of others. Location 1 then has this density after migration.",
        random.after(pair.densities)[0],
    )
    change = sympy.cancel(after - pair.densities[0])
    sheet.result("random_migration_change", change, "Random migration is neutral")


def _symmetric_state(sheet: Worksheet, pair: _Pair) -> dict[str, Any]:
    B, q, y = pair.birth_rate, pair.migration.mobility, pair.densities
    density = sheet.result("density", settled_density(B), "Both locations in the symmetric state")
    growth = sheet.step(
        "By the chain rule, k logistic steps multiply a small disturbance of that state by",
        growth_slope(B, density) ** pair.every,
    )
    chance = tidy(pair.migration.chances([density] * 2)[0])
    sheet.result("leaving_chance", chance, "The chance of leaving there, before clipping at 1")
    p = sheet.symbol("p", "short for leaving_chance", positive=True)
    (mobility_for,) = sympy.solve(q * tidy(chance / q) - p, q, simplify=False)

    def multiplier(clipped: tuple[int, ...]) -> Any:
        """The eigenvalue of an imbalance: (1, −1) is an eigenvector of a symmetric Jacobian."""
        after = pair.migration.after(y, clipped)[0]
        slope = (after.diff(y[0]) - after.diff(y[1])).subs(y[1], y[0])
        terms = sympy.Add.make_args(slope.subs(y[0], density).subs(q, mobility_for))
        return sympy.collect(sympy.expand(sum(map(tidy, terms))), p)

    mixing = sheet.step(
        "Differentiating the migration, an imbalance y1 − y2 is multiplied by", multiplier(())
    )
    results = {
        "multiplier": (
            growth * mixing.subs(p, chance),
            "The factor r on an imbalance in each cycle; stable if |r| < 1 and B < 2",
            [chance <= 1],
        ),
        "saturated_multiplier": (
            growth * multiplier((0, 1)),
            "The same once everyone leaves",
            [chance > 1],
        ),
        "saturation_mobility": (mobility_for.subs(p, 1), "From here on everyone leaves", []),
    }
    for name, edge, meaning in (
        ("critical_mobility", 1, "q_c, where r = 1 and the locations part"),
        ("flip_mobility", -1, "Where r = −1 and the locations begin to alternate"),
    ):
        gain = sympy.Dummy()
        (solution,) = sympy.solve(gain * mixing - edge, p)
        at_edge = sympy.factor(solution).subs(gain, growth)
        results[name] = (mobility_for.subs(p, at_edge), meaning, [at_edge > 0, at_edge <= 1])
    for name, (expression, meaning, conditions) in results.items():
        sheet.result(name, expression, meaning, when=conditions)
    return results


def _reentry(sheet: Worksheet, pair: _Pair) -> dict[str, Any]:
    B, q, y = pair.birth_rate, pair.migration.mobility, pair.densities
    (l1, _, _), (a1, a2, a3) = pair.migration.leaving, pair.migration.arriving
    after = replace(pair.migration, arriving=(0, a2, a3)).after(y, clipped=[0])[0]
    density = settled_density(B)
    invasion = sheet.step(
        "Let location 2 be settled and location 1 nearly empty, with l1 > 0 and a1 = 0. All of "
        "its few leave, and a cycle multiplies their number by",
        growth_slope(B, 0) ** pair.every * tidy(after.diff(y[0]).subs({y[0]: 0, y[1]: density})),
    )
    (solution,) = sympy.solve(invasion - 1, q, simplify=False)
    mobility = tidy(solution)
    chance = tidy(pair.migration.chances([density] * 2)[1].subs(q, mobility))
    meaning = "Above this an empty location is settled again"
    conditions = [l1 > 0, Eq(a1, 0), chance <= 1, B < 2]
    sheet.result("reentry_mobility", mobility, meaning, when=conditions)
    return {"reentry_mobility": (mobility, meaning, conditions)}


def _quota(sheet: Worksheet, pair: _Pair, general: dict[str, Any]) -> None:
    """Magdoń's example, in which every location sends the same number (Eq. 23 to 25)."""
    B, q, k = pair.birth_rate, pair.migration.mobility, pair.every
    exponents = [*pair.migration.leaving, *pair.migration.arriving]
    quota = dict(zip(exponents, map(sympy.Integer, (1, 0, 0, 0, 0, 0)), strict=True))
    found = {}
    for name, (expression, meaning, conditions) in general.items():
        found[name] = sheet.result(
            f"quota_{name}",
            sympy.powsimp(expression.xreplace(quota)),
            f"For leaving=(1, 0, 0). {meaning}",
            when=[condition.xreplace(quota) for condition in conditions],
        )
    strongest = sheet.step(
        "The quota rule has leaving=(1, 0, 0) and arriving=(0, 0, 0). Its |r| grows with q until "
        "everyone leaves, where r has reached",
        found["multiplier"].subs(q, found["saturation_mobility"]),
    )
    sheet.step(
        "With migration in every step, q_c is", sympy.factor(found["critical_mobility"].subs(k, 1))
    )
    gap = sympy.Dummy(positive=True)
    (width,) = sympy.solve(sympy.powsimp(strongest.subs(B, 1 - gap)) - 1, gap)
    alone = sympy.solve_univariate_inequality(
        growth_slope(B, settled_density(B)) ** 2 < 1, B, relational=False
    )
    sheet.result(
        "quota_unstable_birth_rates",
        sympy.Interval.open(0, 1 - width),
        "The birth rates at which some mobility gives r > 1",
    )
    sheet.result(
        "quota_high_unstable_birth_rates",
        sympy.Interval.open(1 + width, alone.sup),
        "Here some mobility gives r < −1 if k is odd and r > 1 if it is even, though a location "
        "on its own is stable",
    )
