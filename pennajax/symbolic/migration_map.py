"""The map of logistic locations linked by migration, as sympy expressions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sympy


def grown(birth_rate: Any, density: Any) -> Any:
    """One step of a location on its own (Magdoń's Eq. 16)."""
    return (1 + birth_rate) * density * (1 - density)


def settled_density(birth_rate: Any) -> Any:
    """The positive fixed point of a location on its own."""
    x = sympy.Dummy(positive=True)
    (density,) = sympy.solve(sympy.cancel(grown(birth_rate, x) / x) - 1, x, check=False)
    return density


def growth_slope(birth_rate: Any, density: Any) -> Any:
    """The derivative of `grown` at a density."""
    x = sympy.Dummy()
    return sympy.factor(grown(birth_rate, x).diff(x).subs(x, density))


@dataclass(frozen=True)
class Migration:
    """Magdoń's Eq. 29 and 30. `shares` are the capacities, scaled to sum to 1."""

    shares: Sequence[Any]
    mobility: Any
    leaving: Sequence[Any]
    arriving: Sequence[Any]

    def chances(self, densities: Sequence[Any]) -> list[Any]:
        """Each location's chance of leaving, before it is clipped at 1."""
        return [
            self.mobility * _product(w, y, [-exponent for exponent in self.leaving])
            for w, y in zip(self.shares, densities, strict=True)
        ]

    def weights(self, densities: Sequence[Any]) -> list[Any]:
        """Each location's weight as a destination."""
        pairs = zip(self.shares, densities, strict=True)
        return [w * y * _product(w, y, self.arriving) for w, y in pairs]

    def after(self, densities: Sequence[Any], clipped: Sequence[int] = ()) -> sympy.Matrix:
        """The densities after migration, if everyone leaves the `clipped` locations."""
        chances = [1 if i in clipped else p for i, p in enumerate(self.chances(densities))]
        leavers = [w * y * p for w, y, p in zip(self.shares, densities, chances, strict=True)]
        weights = self.weights(densities)
        pool, attraction = sum(leavers), sum(weights)
        return sympy.Matrix(
            [
                y + (pool * weight / attraction - gone) / w
                for w, y, gone, weight in zip(self.shares, densities, leavers, weights, strict=True)
            ]
        )


def tidy(expression: Any) -> Any:
    """Factor the bases of powers first, so that 1 − B/(1 + B) cancels inside them."""
    inner = expression.replace(sympy.Pow, lambda base, power: sympy.factor(base) ** power)
    return sympy.factor(sympy.powsimp(sympy.expand_power_base(inner)))


def _product(share: Any, density: Any, exponents: Sequence[Any]) -> Any:
    """population^e₁ · capacity^e₂ · room^e₃"""
    bases = share * density, share, share * (1 - density)
    return sympy.Mul(*(base**power for base, power in zip(bases, exponents, strict=True)))
