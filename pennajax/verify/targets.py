"""What a paper says that a quantity is, as a range which our values can meet or miss."""

from typing import Any, NamedTuple

import numpy as np

from pennajax.verify.routes import Routes

_ROUNDING = 1e-9
_LONGEST_LIST = 6


class Target(NamedTuple):
    """An open range for a number, or one for each of a list."""

    text: str
    low: Any
    high: Any
    strict: bool
    """An inequality must clear the margin of Monte Carlo. A value need only lie within it."""

    def is_met(self, routes: Routes) -> bool:
        """Whether every route lies in the range."""
        values = routes.values.values()
        for numbers, _, margin in values:
            room = -margin - _ROUNDING if self.strict else margin + routes.tolerance
            if not np.all((numbers > self.low - room) & (numbers < self.high + room)):
                return False
        return bool(values)


def equal(value: Any, *, within: float = 0) -> Target:
    """A formula's value, or a printed one that is good to `within`."""
    numbers = np.ravel(value).astype(float)
    text = written(numbers) + (f" ± {within:g}" if within else "")
    return Target(text, numbers - within, numbers + within, strict=False)


def above(low: float) -> Target:
    return Target(f"above {low:g}", low, np.inf, strict=True)


def below(high: float) -> Target:
    return Target(f"below {high:g}", -np.inf, high, strict=True)


def between(low: float, high: float) -> Target:
    return Target(f"{low:g} to {high:g}", low, high, strict=True)


def falling_through(value: float) -> Target:
    """A pair of numbers, the first above the value and the second below it."""
    text = f"above {value:g}, then below"
    return Target(text, np.array([value, -np.inf]), np.array([np.inf, value]), strict=True)


def written(numbers: np.ndarray) -> str:
    """Six digits of each number, with rounding error as 0. A long list is only counted."""
    if numbers.size > _LONGEST_LIST:
        return f"{numbers.size} values"
    return ", ".join(f"{number:.6g}" for number in np.round(numbers, 12) + 0.0)
