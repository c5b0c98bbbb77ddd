"""The logistic map, and the ages of the Penna model's logistic limit (Sitarz; Magdoń)."""

from typing import Any

import sympy
from sympy import Eq, Interval

from pennajax.checks import InputError
from pennajax.symbolic.derivation import Derivation, Worksheet


def derive() -> Derivation:
    """Fixed points, stability, the 2-cycle, mortality and the age structure."""
    sheet = Worksheet("logistic", "The logistic model", _check)
    B = sheet.symbol("B", "birth rate", of=lambda model: model.birth_rate, positive=True)
    x = sheet.symbol("x", "density", real=True)
    a = sheet.symbol("a", "age", integer=True, nonnegative=True)

    survivors = sheet.step("Crowding kills the share x. There remain", x * (1 - x))
    step = sheet.result(
        "map", sympy.collect(survivors + B * survivors, survivors), "the next density"
    )
    sheet.step("Each survivor has B children. A fixed point obeys", Eq(step, x))
    points = sheet.result(
        "fixed_points", sorted(sympy.solve(step - x, x), key=bool), "extinction and persistence"
    )
    density = sheet.result("density", points[1], "the stationary density", when=[B > 0])

    slope = sheet.step(
        "A small disturbance is multiplied by the slope", sympy.factor(sympy.diff(step, x))
    )
    multiplier = sympy.simplify(slope.subs(x, density))
    sheet.result("multiplier", multiplier, "the slope at the stationary density", when=[B > 0])
    sheet.step("It dies away while", abs(multiplier) < 1)
    sheet.result("stability_range", _damped(multiplier, B), "the B with a stable density")

    pairs = sympy.collect(sympy.cancel((step.subs(x, step) - x) / (step - x)), x, sympy.factor)
    sheet.step("Two steps return to x, but one does not, where", Eq(pairs, 0))
    apart = sympy.solveset(sympy.discriminant(pairs, x) > 0, B, Interval.open(0, sympy.oo))
    cycle = [sympy.factor(root) for root in sympy.solve(pairs, x, check=False)]
    cycle.sort(key=lambda root: root.subs(B, apart.start + 1))
    sheet.result("two_cycle", cycle, "its lower and upper density", when=[apart.start < B])
    around = sympy.simplify(sympy.expand(slope.subs(x, cycle[0]) * slope.subs(x, cycle[1])))
    sheet.step("Around the cycle, the two slopes multiply to", around)
    sheet.result("two_cycle_multiplier", around, "over two steps", when=[apart.start < B])
    sheet.result("two_cycle_range", _damped(around, B) & apart, "the B with a stable 2-cycle")

    n = sympy.Function("n")
    survival = sympy.simplify((survivors / x).subs(x, density))
    newborns = sympy.simplify(B * survivors.subs(x, density))
    ageing = Eq(n(a + 1), survival * n(a))
    sheet.step("In the stationary state the cohorts obey", [Eq(n(0), newborns), ageing])
    cohort = sympy.powsimp(sympy.factor(sympy.rsolve(ageing, n(a), {n(0): newborns})))
    sheet.result("survival", survival, "s, the same at every age", when=[B > 0])
    sheet.result("mortality", sympy.simplify(1 - survival), "q = 1 − s", when=[B > 0])
    sheet.result("age_structure", cohort, "n(a), in units of the capacity", when=[B > 0])
    return sheet.finish()


def _damped(multiplier: Any, birth_rate: Any) -> Any:
    """The positive birth rates at which the multiplier lies between −1 and 1."""
    positive = Interval.open(0, sympy.oo)
    below, above = (
        sympy.solveset(side < 1, birth_rate, positive) for side in (multiplier, -multiplier)
    )
    return below & above


def _check(model: Any) -> None:
    from pennajax.penna.logistic import Logistic

    if not isinstance(model, Logistic):
        raise InputError(
            f"The topic logistic describes a Logistic, not a {type(model).__name__}. Give "
            "pj.Logistic(birth_rate=...), or the keyword B."
        )
