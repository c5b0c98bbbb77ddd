"""Equilibria and stability of Dudek's Lotka-Volterra systems."""

from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Eq, Matrix
from sympy.polys.matrices import DomainMatrix

from pennajax import checks
from pennajax.checks import InputError
from pennajax.symbolic.derivation import Derivation, Worksheet
from pennajax.symbolic.ecosystem_symbols import Symbols, check, declare

# The determinant over all ages takes sympy seconds to factor at six ages, and far longer after.
MOST_AGES = 6


class _LifeCycle(NamedTuple):
    leslie: Any
    profile: Any
    offspring: Any


def derive(*, max_age: int = 4, maturity: int | None = None) -> Derivation:
    """Derive the topic. Results that list the ages are for this `max_age` and `maturity`."""
    count = checks.whole("max_age", max_age, at_least=2)
    if count > MOST_AGES:
        raise InputError(
            f"max_age={count} is more than sympy can factor in good time. Give at most "
            f"{MOST_AGES}; the results in terms of rho hold for any number of ages."
        )
    first = checks.whole("maturity", count // 2 if maturity is None else maturity, at_most=count)
    first = max(first, 1)
    sheet = Worksheet("ecosystem", "Dudek's age-structured Lotka-Volterra systems", check)
    x = declare(sheet, count, first)
    cycle = _life_cycle(sheet, x, first)
    rest, planar = _fixed_points(sheet, x)
    _invasion(sheet, x, rest)
    _factorise(sheet, x, cycle, rest, _stability(sheet, x, rest, planar))
    return sheet.finish()


def _life_cycle(sheet: Worksheet, x: Symbols, maturity: int) -> _LifeCycle:
    count = len(x.defects)
    scope = f"max_age {count} and maturity {maturity}"
    leslie = sympy.zeros(count)
    for age in range(1, count + 1):
        leslie[0, age - 1] = x.B * (1 - x.defects[0]) * int(age >= maturity)
        if age > 1:
            leslie[age - 1, age - 2] = 1 - x.defects[age - 1]
    sheet.step(
        "With the coupling all_ages, the numbers by age obey dN/dt = (F·L − 1) N. sympy cannot "
        f"work on a matrix of general size, so L is written out for {scope}",
        leslie,
    )
    numbers = Matrix(sympy.symbols(f"n_1:{count + 1}"))
    results = {}
    for coupling, limits in (("", [x.F] * count), ("_births", [x.F] + [1] * (count - 1))):
        flows = sympy.diag(*limits) * leslie * numbers - numbers
        profile = Matrix([1] + [0] * (count - 1))
        for age in range(1, count):
            known = dict(zip(numbers[:age], profile[:age], strict=True))
            profile[age] = sympy.solve(flows[age].xreplace(known), numbers[age])[0].factor()
        offspring = (flows[0] + numbers[0]).xreplace(dict(zip(numbers, profile, strict=True)))
        results[coupling] = profile, offspring
        sheet.result(
            f"age_profile{coupling}",
            list(profile),
            f"Numbers at rest relative to age 1, with {coupling[1:] or 'all_ages'}, for {scope}",
        )
        sheet.result(
            f"euler_lotka{coupling}",
            offspring - 1,
            "The Euler-Lotka condition: this is 0 at rest, where the breeding ages replace age 1. "
            f"With {coupling[1:] or 'all_ages, or F the Verhulst factor'}, for {scope}",
        )
    profile, offspring = results[""]
    perron = leslie.charpoly(x.mu).as_expr(x.rho)
    sheet.step(
        "With all_ages, divide det(ρ − L) by the Euler-Lotka expression at F = 1/ρ. So the "
        "positive root is F = 1/ρ, with ρ the Perron root of L",
        sympy.cancel(perron / (offspring - 1).subs(x.F, 1 / x.rho)),
    )
    sheet.step(
        "With births the condition is linear in F, and its root is F = 1/R",
        Eq(x.R, sympy.factor(results["_births"][1] / x.F)),
    )
    return _LifeCycle(leslie, profile, offspring)


def _fixed_points(sheet: Worksheet, x: Symbols) -> tuple[dict[Any, Any], Any]:
    planar = sheet.step(
        "From here on the number of ages is free. On the Perron vector, L acts as ρ, and "
        "(dS/dt, dN/dt) closes to a system in the plane",
        Matrix([x.resource_rate(x.N), (x.rho * x.intake - 1) * x.N]),
    )
    # The symbols' signs would make sympy discard the points at which S or N is 0.
    free = {x.S: sympy.Dummy(), x.N: sympy.Dummy()}
    found = sympy.solve(planar.xreplace(free), list(free.values()), dict=True)
    points = sorted(
        (tuple(sympy.factor(point[unknown]) for unknown in free.values()) for point in found),
        key=sympy.count_ops,
    )
    resource, population = points[-1]
    sheet.result("fixed_points", points, "All fixed points (S, N) with all_ages")
    for suffix, gain, coupling in (("", x.rho, "all_ages"), ("_births", x.R, "births")):
        needed, number = resource.subs(x.rho, gain), population.subs(x.rho, gain)
        fed = [gain > x.h]
        sheet.result(f"resource{suffix}", needed, f"S* with {coupling}", when=fed)
        sheet.result(
            f"population{suffix}", number, f"N* with {coupling}", when=[*fed, needed < x.K]
        )
    return {x.S: resource, x.N: population}, planar


def _invasion(sheet: Worksheet, x: Symbols, rest: dict[Any, Any]) -> None:
    rate = sheet.step(
        "A rare species feels the others only through S. Its growth rate with all_ages is",
        x.rho_2 * x.intake - 1,
    )
    bare = rate.subs({x.rho_2: x.rho, x.S: x.K})
    sheet.result("persistence", sympy.factor(bare) > 0, "A species can enter the bare resource")
    against = sympy.factor(rate.subs(rest))
    fed = [x.rho > x.h, rest[x.S] < x.K]
    sheet.result("invasion_rate", against, "The growth of species 2 among species 1", when=fed)
    sheet.result(
        "invasion",
        sympy.numer(against) > 0,
        "Species 2 can invade species 1, which is to say that its S* is lower",
        when=fed,
    )
    to_births = {x.rho: x.R, x.rho_2: x.R_2}
    sheet.result(
        "invasion_births",
        sympy.numer(against).subs(to_births) > 0,
        "The same with births, where an invader grows if it leaves F·R > 1 offspring",
        when=[condition.subs(to_births) for condition in fed],
    )


def _stability(sheet: Worksheet, x: Symbols, rest: dict[Any, Any], planar: Any) -> Any:
    jacobian = planar.jacobian([x.S, x.N]).subs(rest).applyfunc(sympy.factor)
    sheet.step("The Jacobian in the plane, at (S*, N*)", jacobian)
    trace, determinant = sympy.factor(jacobian.trace()), sympy.factor(jacobian.det())
    present = [x.rho > x.h, rest[x.S] < x.K]
    sheet.result(
        "planar_factor",
        x.mu**2 - trace * x.mu + determinant,
        "The factor of the characteristic polynomial that couples resource and species",
        when=present,
    )
    sheet.result(
        "damping",
        -trace.subs(x.h, 0),
        "Minus the trace without handling time. It is positive, so this factor has no Hopf point",
        when=[Eq(x.h, 0), rest[x.S].subs(x.h, 0) < x.K],
    )
    sheet.step(
        "Every other eigenvalue is λ/ρ − 1, with λ another eigenvalue of L. By Perron and "
        "Frobenius |λ| ≤ ρ and λ is not ρ, so its real part is negative. Hence all_ages without "
        "handling time has no Hopf point. Without handling time the trace is 0 for these K",
        sympy.FiniteSet(*sympy.solve(trace.subs(x.h, 0), x.K)),
    )
    (capacity,) = sympy.solve(trace, x.K)
    saturating = [x.h > 0, x.rho > x.h]
    sheet.result(
        "hopf_capacity",
        sympy.apart(capacity, x.h),
        "With all_ages and handling time, the capacity above which the system cycles",
        when=saturating,
    )
    sheet.result(
        "hopf_frequency",
        sympy.sqrt(sympy.factor(determinant.subs(x.K, capacity))),
        "The angular frequency there",
        when=saturating,
    )
    return jacobian


def _factorise(sheet: Worksheet, x: Symbols, cycle: _LifeCycle, rest: Any, planar: Any) -> None:
    """Factor the determinant over all ages, without assuming the reduction to the plane."""
    count = len(cycle.profile)
    numbers = Matrix(sympy.symbols(f"n_1:{count + 1}"))
    ageing = x.intake * cycle.leslie * numbers - numbers
    jacobian = Matrix([x.resource_rate(sum(numbers)), *ageing]).jacobian([x.S, *numbers])
    # Two changes that keep the eigenvalues make the entries short enough for sympy. First, count
    # each age in units of its share at rest, and write B and ε in terms of the profile w.
    profile = Matrix(sympy.symbols(f"w_1:{count + 1}"))
    shares = profile / sum(profile)
    by_profile = {x.defects[a]: 1 - x.rho * profile[a] / profile[a - 1] for a in range(1, count)}
    balance = (cycle.offspring - 1).subs(x.F, 1 / x.rho).xreplace(by_profile)
    by_profile[x.B] = sympy.solve(balance, x.B)[0]
    at_rest = dict(zip(numbers, rest[x.N] * shares, strict=True)) | {x.S: rest[x.S]}
    units = sympy.diag(1, *shares)
    scaled = units.inv() * jacobian.xreplace(by_profile | at_rest) * units
    # Second, give a name to each entry of the planar Jacobian where it stands as a factor.
    names = {place: sympy.Dummy() for place in ((0, 0), (0, 1), (1, 0))}
    for row, column in np.ndindex(*scaled.shape):
        if (place := (min(row, 1), min(column, 1))) in names:
            scaled[row, column] *= names[place] / planar[place]
    short = (x.mu * sympy.eye(count + 1) - scaled).applyfunc(sympy.factor)
    table = DomainMatrix.from_Matrix(short, field=True)
    # The determinant up to a constant, which making each factor monic restores.
    _, cleared = table.clear_denoms_rowwise(convert=True)
    _, factors = cleared.charpoly()[-1].factor_list()

    back = dict(zip(profile, cycle.profile.subs(x.F, 1 / x.rho), strict=True))
    back |= {name: planar[place] for place, name in names.items()}
    product = sympy.Integer(1)
    for factor, multiplicity in factors:
        polynomial = sympy.Poly(factor.as_expr(), x.mu)
        monic = (
            sympy.factor(sympy.factor(k / polynomial.LC()).xreplace(back)) * x.mu**power
            for (power,), k in polynomial.terms()
        )
        product *= sum(monic) ** multiplicity
    sheet.result(
        "characteristic_polynomial",
        product,
        f"det(μ − J) of all {count + 1} equations with all_ages, as sympy factors it: the planar "
        "factor, and the rest, which holds no parameter of the resource and has the roots λ/ρ − 1",
        when=[x.rho > x.h, rest[x.S] < x.K],
    )
