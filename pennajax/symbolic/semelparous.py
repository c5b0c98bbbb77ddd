"""One breeding age, and catastrophic senescence (de Almeida's Eq. 7 to 17)."""

from typing import Any

import sympy
from sympy import Eq, Sum

from pennajax.checks import InputError
from pennajax.symbolic import bit_string
from pennajax.symbolic.bit_string import A, power_form
from pennajax.symbolic.derivation import Derivation, Worksheet, value_of


def derive() -> Derivation:
    """The density, the critical birth rate and the age structure, for symbolic L, T, M and R."""
    sheet = Worksheet("semelparous", "A population that breeds at one age", _check)
    L, T, M = bit_string.genome_symbols(sheet)
    R, b, a = bit_string.breeding_symbols(sheet)
    m = sheet.symbol("m", "death age", integer=True, positive=True)
    first = sheet.symbol(
        "a_0",
        "youngest age in the density: 1 for a census before births, as in the paper, or else 0",
        of=lambda model: int(model.census == "before_births"),
        integer=True,
        nonnegative=True,
    )
    x = sheet.symbol("x", "density", solved=lambda known: value_of(density, known), positive=True)
    y = sympy.Function("y")
    leader = bit_string.likeness(R + 1, L, T, M)
    shape = [T <= R + 1, R <= L, R + 1 < L + T]

    living = bit_string.survivorship(sheet, x, a)
    brood = power_form(b * (1 - x) * living.subs(a, R), x)
    own = bit_string.likeness(m, L, T, M)
    sheet.step(
        "Let y(m) be the class m at age 1, and A(m, m_p, L, T, M) the birth matrix. The "
        "longest-lived class has only itself for parents (Eq. 8)",
        Eq(y(m), brood * own * y(m)),
    )
    below = Eq(y(m - 1), (own.subs(m, m - 1) * y(m - 1) + A(m - 1, m, L, T, M) * y(m)) / own)
    sheet.step("If the class below it also breeds, that one obeys (Eq. 9)", below)
    [forced] = sympy.solve(below, y(m - 1), simplify=False)
    forced = sympy.factor(forced)
    sheet.step(
        "With mutation the diagonal falls with m, so this is negative (Eq. 10). Hence the "
        "longest-lived class is the first that breeds",
        Eq(y(m - 1), forced),
    )
    death_age = sympy.solve(Eq(m - 1, R), m)[0]
    sheet.result("death_age", death_age, "everyone dies after breeding", when=[*shape, M > 0])
    balance = Eq(brood * own.subs(m, death_age), 1)
    sheet.result("density_equation", balance, "the leader renews itself (Eq. 11)", when=shape)

    s, share = sympy.Dummy(positive=True), sympy.Dummy(positive=True)
    [survival] = sympy.solve(Eq(brood.subs(x, 1 - s) * share, 1), s)
    density = 1 - survival.subs(share, leader)
    [critical] = sympy.solve(Eq(brood.subs(x, 0) * share, 1), b)
    critical = sympy.powdenest(critical.subs(share, leader))
    sheet.step("Solve it for x, and at x = 0 for b.")
    alive = [*shape, b > critical]
    sheet.result("density", density, "x (Eq. 14)", when=alive)
    sheet.result("critical_birth_rate", critical, "b_c (Eq. 15)", when=shape)
    unmutated = density.subs(M, 0)
    sheet.result(
        "density_without_mutation", unmutated, "x (Eq. 17)", when=[Eq(M, 0), R <= L, b > 1]
    )

    births = Eq(y(m), brood * A(m, death_age, L, T, M) * y(death_age))
    sheet.step("The other classes are all children of the leader", births)
    ratio = power_form((births.rhs / y(death_age)).subs(b, sympy.solve(balance, b)[0]), x)
    mutating = [*alive, M > 0]
    sheet.result("class_ratio", ratio, "y(m) / y(R + 1) (Eq. 12)", when=[*mutating, m <= R + 1])
    lifetime = power_form(sympy.summation(living, (a, first, m - 1)), x)
    per_leader = Sum(ratio * lifetime, (m, 1, death_age))
    total = Eq(x, y(death_age) * per_leader)
    sheet.step("Summed over ages and classes, they make up the density (Eq. 5)", total)
    top = x / per_leader
    sheet.result("leading_class", top, "y(R + 1) (Eq. 13)", when=mutating)
    by_age = living * top * Sum(ratio, (m, a + 1, death_age))
    sheet.result("age_structure", by_age, "x(a); 0 past R (Eq. 16)", when=[*mutating, a <= R])
    return sheet.finish()


def _check(model: Any) -> None:
    bit_string.check(model)
    if min(model.last_birth_age or model.genome_length, model.genome_length) > max(
        model.maturity, 1
    ):
        raise InputError(
            f"This model breeds again after maturity={model.maturity}. Set last_birth_age to the "
            "maturity, or take the topic iteroparous."
        )
