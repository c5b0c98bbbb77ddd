"""The part of a parameter's range in which a model is valid."""

from typing import Any

import numpy as np

from pennajax import checks
from pennajax.bifurcation.system import System
from pennajax.checks import InputError


def ends_of(name: str, span: Any) -> tuple[float, float]:
    """A user's range as two different numbers."""
    if isinstance(span, str | dict | set) or np.shape(np.asarray(span, dtype=object)) != (2,):
        raise InputError(f"{span!r} is not a range for {name}. Give a pair (first, last).")
    first, last = (checks.number(name, end) for end in span)
    if not 1e-9 * max(abs(first), abs(last)) < abs(last - first) < np.inf:
        raise InputError(
            f"The range of {name}, {first:g} to {last:g}, has no usable width. Give two different "
            "ends."
        )
    return first, last


def valid_part(system: System, first: float, last: float) -> tuple[float, float, dict[float, str]]:
    """The range cut down to where the model is valid, and the model's complaint at each new end."""

    def complaint(value: float) -> str:
        try:
            system.check(np.array([value]))
        except InputError as error:
            return str(error)
        return ""

    samples = [first, last, *np.linspace(first, last, 17)]
    valid = next((value for value in samples if not complaint(value)), None)
    if valid is None:
        raise InputError(complaint(first))
    ends, complaints = [], {}
    for end in (first, last):
        if why := complaint(end):
            inner, outer = valid, end
            for _ in range(24):
                middle = (inner + outer) / 2
                inner, outer = (inner, middle) if complaint(middle) else (middle, outer)
            # Keep clear of the limit itself, where a model tends to be singular.
            end = float(inner + 1e-6 * (valid - end))
            complaints[end] = why
        ends.append(end)
    if (ends[1] - ends[0]) / (last - first) < 1e-5:
        raise InputError(next(iter(complaints.values())))
    return ends[0], ends[1], complaints
