"""What the topics on the bit-string model share: its symbols, and mutation by counting."""

from functools import cache
from typing import Any, NamedTuple

import sympy
from sympy import Eq, binomial

from pennajax.checks import InputError
from pennajax.symbolic.derivation import Worksheet

_VARIANTS = ("hunting", "crowding_weights", "back_mutation", "softness", "parental_care", "sexual")
WHOLE: dict[str, Any] = {"integer": True, "positive": True}


class Mutation(NamedTuple):
    """The entries F[m, m_p] of one mutation, as functions of (m, m_p, L, T)."""

    earlier: Any
    """For m < m_p ≤ L + 1."""
    one_more: Any
    """For m + 1 = m_p > L + 1."""
    alike: Any
    """For m = m_p."""


@cache
def mutation() -> Mutation:
    """Count the ways from a parent's patterns of ones to a child's, and sum for the diagonal."""
    arguments = m, parent, L, T = sympy.symbols("m m_p L T", **WHOLE)
    earlier = T * binomial(m - 1, T - 1) / (L * binomial(parent - 1, T - 1))
    ones = L + T - parent
    one_more = sympy.gammasimp(binomial(L, ones + 1) * (ones + 1) / (L * binomial(L, ones)))
    shortened = sympy.concrete.gosper.gosper_sum(earlier, (m, T, parent - 1))
    alike = sympy.factor(1 - sympy.gammasimp(shortened))
    if sympy.simplify(alike + one_more - 1) != 0:
        raise ArithmeticError("The classes past the genome's end have another diagonal.")
    entries = (sympy.combsimp(earlier), sympy.factor(one_more), alike)
    return Mutation(*(sympy.Lambda(arguments, entry) for entry in entries))


@cache
def single_entry(m: int, parent: int, length: int, threshold: int) -> Any:
    """F[m, parent] as a rational number."""
    if not threshold <= m <= parent <= length + threshold:
        return sympy.S.Zero
    rules = mutation()
    if m == parent:
        return rules.alike(m, parent, length, threshold)
    if parent <= length + 1:
        return rules.earlier(m, parent, length, threshold)
    return rules.one_more(m, parent, length, threshold) * int(m + 1 == parent)


@cache
def children(parent: int, length: int, threshold: int, mutations: int) -> tuple[Any, ...]:
    """The column of F^M for one parent, from m = 1 to the parent's own class."""
    classes = range(1, parent + 1)
    shares = {parent: sympy.QQ(int(threshold <= parent <= length + threshold))}
    for _ in range(mutations):
        shares = {
            m: sum(
                sympy.QQ.from_sympy(single_entry(m, source, length, threshold)) * share
                for source, share in shares.items()
            )
            for m in classes
        }
    return tuple(sympy.QQ.to_sympy(shares.get(m, sympy.QQ(0))) for m in classes)


class A(sympy.Function):
    """A(m, m_p, L, T, M), the entry of F^M. It becomes a rational once all five are numbers."""

    @classmethod
    def eval(cls, m: Any, parent: Any, length: Any, threshold: Any, mutations: Any) -> Any:
        if not all(value.is_Integer for value in (m, parent, length, threshold, mutations)):
            return None
        if not 1 <= m <= parent:
            return sympy.S.Zero
        return children(int(parent), int(length), int(threshold), int(mutations))[m - 1]


def genome_symbols(sheet: Worksheet, *, capped: bool = True) -> tuple[Any, Any, Any]:
    """Declare L, T and M. If `capped`, a threshold above L + 1 is read as L + 1."""

    def threshold(model: Any) -> int:
        unreachable = model.genome_length + 1
        given = model.threshold or unreachable
        return int(min(given, unreachable) if capped else given)

    return (
        sheet.symbol("L", "genome length", of=lambda model: model.genome_length, **WHOLE),
        sheet.symbol("T", "threshold; L + 1 stands for none", of=threshold, **WHOLE),
        sheet.symbol(
            "M", "mutations", of=lambda model: model.mutations, integer=True, nonnegative=True
        ),
    )


def breeding_symbols(sheet: Worksheet) -> tuple[Any, Any, Any]:
    """Declare R, b and the age a."""
    return (
        sheet.symbol("R", "maturity", of=lambda model: max(model.maturity, 1), **WHOLE),
        sheet.symbol("b", "birth rate", of=lambda model: model.birth_rate, positive=True),
        sheet.symbol("a", "age", **WHOLE),
    )


def likeness(m: Any, length: Any, threshold: Any, mutations: Any) -> Any:
    """A_mm. The diagonal of a power of a triangular matrix is the power of its diagonal."""
    return mutation().alike(m, m, length, threshold) ** mutations


def survivorship(sheet: Worksheet, x: Any, a: Any) -> Any:
    """Solve the stationary ageing of one class: x(a, m) / x(1, m) for a < m."""
    n = sympy.Function("n")
    ageing = Eq(n(a + 1), (1 - x) * n(a))
    sheet.step("Until its death age m, crowding alone thins a class (Eq. 2)", ageing)
    solved = sympy.rsolve(ageing, n(a), {n(1): 1})
    return sheet.step("Relative to age 1, age a holds (Eq. 6)", power_form(solved, x))


def power_form(expression: Any, x: Any) -> Any:
    """Gather the powers of 1 − x, which sympy will do for a symbol known to be positive."""
    s = sympy.Dummy(positive=True)
    gathered = sympy.powsimp(sympy.simplify(expression.subs(x, 1 - s)))
    sign, factors = gathered.subs(s, 1 - x).as_coeff_mul()
    sums = [factor for factor in factors if factor.is_Add]
    if sign == -1 and sums:  # A minus sign reads better inside a difference.
        return sympy.Mul(*(-factor if factor is sums[0] else factor for factor in factors))
    return sympy.Mul(sign, *factors)


def check(model: Any) -> None:
    """Refuse all but the standard Penna model."""
    from pennajax.penna.model import Penna

    if not isinstance(model, Penna):
        raise InputError(f"This topic describes a Penna, not a {type(model).__name__}. Give one.")
    beyond = [name for name in _VARIANTS if getattr(model, name)]
    beyond += ["threshold"] * isinstance(model.threshold, tuple)
    beyond += ["mutations"] * (model.mutations % 1 != 0)
    if beyond:
        raise InputError(
            f"{beyond[0]}={getattr(model, beyond[0])} lies outside de Almeida's formulas. Leave it "
            "out, or use pj.stationary or pj.simulate."
        )
