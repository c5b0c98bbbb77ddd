"""Breeding in every year from maturity (de Almeida's Eq. 19 to 24)."""

from typing import Any

import numpy as np
import sympy
from scipy import optimize
from sympy import Eq, Max, Min, Sum

from pennajax.symbolic import bit_string
from pennajax.symbolic.bit_string import WHOLE, A, power_form
from pennajax.symbolic.derivation import Derivation, Worksheet, value_of

_SPARSEST = 1e-9


def derive() -> Derivation:
    """The equations for the density and the death age, and the critical birth rate."""
    sheet = Worksheet("iteroparous", "A population that breeds every year", bit_string.check)
    L, T, M = bit_string.genome_symbols(sheet)
    R, b, a = bit_string.breeding_symbols(sheet)
    last = sheet.symbol(
        "R_f",
        "last breeding age; L for breeding until death",
        of=lambda model: min(model.last_birth_age or model.genome_length, model.genome_length),
        solved=lambda known: known.get("L"),
        **WHOLE,
    )
    m = sheet.symbol(
        "m",
        "the leading death age",
        solved=lambda known: _leading_class(growth, m, x, known),
        **WHOLE,
    )
    x = sheet.symbol("x", "density", solved=lambda known: value_of(density, known), positive=True)
    child = sheet.symbol("m_c", "a child's death age", **WHOLE)
    y = sympy.Function("y")
    earliest, latest = Max(R + 1, T), last + 1
    breeds = [m >= earliest, m <= latest]

    living = bit_string.survivorship(sheet, x, a)
    seasons = Sum(living, (a, R, m - 1))
    sheet.step(
        "Let y(m) be the class m at age 1, and A(m_c, m, L, T, M) the birth matrix. The class m "
        "adds to y(m_c) (Eq. 19)",
        b * (1 - x) * A(child, m, L, T, M) * seasons * y(m),
    )
    repeats = power_form(seasons.doit() / living.subs(a, R), x)
    sheet.step("Relative to breeding once, at R, the sum over ages is", repeats)
    sheet.result(
        "renormalised_matrix", A(child, m, L, T, M) * repeats, "A*[m_c, m] (Eq. 21)", when=breeds
    )

    own = bit_string.likeness(m, L, T, M)
    lifetime = power_form((1 - x) * seasons.doit(), x)
    growth = b * own * lifetime
    sheet.step("The longest-lived class has only itself for parents", Eq(y(m), growth * y(m)))
    balance = Eq(lifetime, lifetime / growth)
    sheet.result("density_equation", balance, "it fixes x, given m (Eq. 23)", when=breeds)

    ratio = (own * repeats).subs(m, m - 1) / (own * repeats)
    sheet.step(
        "The leader feeds the class below, whose size is positive only if that class would not "
        "renew itself alone. Its growth, relative to the leader's, is",
        ratio,
    )
    sheet.result(
        "death_age_condition", ratio < 1, "a leader meets it (Eq. 22)", when=[m > T, *breeds]
    )
    sheet.step("The largest m that meets it takes over from any start that holds it (Eq. 24).")
    unbeaten = (own * lifetime).subs(m, m + 1) <= own * lifetime
    death_age = sympy.ConditionSet(m, unbeaten | Eq(m, latest), sympy.Range(earliest, latest + 1))
    density = sympy.ConditionSet(x, balance, sympy.Interval.open(0, 1))

    sparse = sympy.limit(lifetime, x, 0) * own
    sheet.step("As the density goes to 0, a class has this many like children for each b", sparse)
    needed = 1 / sparse
    sheet.result("class_critical_birth_rate", needed, "the b that class m needs", when=breeds)
    [peak] = sympy.solve(sympy.diff(sympy.expand_log(sympy.log(sparse), force=True), m), m)
    sheet.step("The best class is a whole number next to the zero of the derivative", Eq(m, peak))
    neighbours = (Min(Max(near(peak), earliest), latest) for near in (sympy.floor, sympy.ceiling))
    critical = 1 / Max(*(sparse.subs(m, best) for best in neighbours), evaluate=False)
    sheet.result("critical_birth_rate", critical, "b_c, the least of them", when=[latest >= T])

    sheet.result("density", density, "the root of Eq. 23", when=[*breeds, b * sparse > 1])
    sheet.result(
        "death_age",
        death_age,
        "the first m that m + 1 does not beat",
        when=[M > 0, latest >= T, b > critical],
    )
    return sheet.finish()


def _leading_class(growth: Any, m: Any, x: Any, known: dict[str, Any]) -> int | None:
    """The class that renews itself at the highest density, or comes nearest to doing so."""
    parameters = growth.free_symbols - {m, x}
    if not {symbol.name for symbol in parameters} | {"R_f"} <= set(known):
        return None
    classes = np.arange(int(max(known["R"] + 1, known["T"])), int(known["R_f"]) + 2)
    bound = growth.xreplace({symbol: known[symbol.name] for symbol in parameters})
    growths = sympy.lambdify((m, x), bound, "numpy")
    if not classes.size:
        return None
    density = _SPARSEST
    if growths(classes, density).max() > 1:
        density = optimize.brentq(lambda at: growths(classes, at).max() - 1, density, 1, xtol=1e-15)
    return int(classes[growths(classes, density).argmax()])
