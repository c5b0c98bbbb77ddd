"""What the user asked for, and the record of what was understood."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from pennajax import checks
from pennajax.checks import InputError
from pennajax.tables import vocabulary

HOLDS = ("q", "rate", "survivors", "deaths", "population", "lifetimes")


@dataclass(frozen=True, kw_only=True)
class Request:
    year: str | None
    sex: str | None
    where: tuple[str, ...]
    named: dict[str, str | int]
    """The columns that the user named, by meaning."""
    holds: str | None
    cohort: bool
    per: float | None
    has_exposures: bool
    notes: list[str] = field(default_factory=list)

    def note(self, line: str) -> None:
        if line not in self.notes:
            self.notes.append(line)

    def warn(self, line: str) -> None:
        """Note a doubt, and raise it where a reader of JSON or arrays will see it too."""
        if line not in self.notes:
            self.notes.append(line)
            warnings.warn(line, stacklevel=2)


def checked(
    *, year: Any, sex: Any, where: Any, holds: Any, cohort: Any, per: Any, **settled: Any
) -> Request:
    """The request, with the year and the sex spelled as the reader spells them."""
    if isinstance(year, tuple | list):
        year = "-".join(map(str, year))
    if isinstance(where, Mapping):
        where = [f"{heading}={value}" for heading, value in where.items()]
    elif isinstance(where, str) or not isinstance(where, Iterable):
        where = [] if where is None else [where]
    # checks.number would import JAX, which takes longer than reading the file.
    if per is not None and not (isinstance(per, Real) and 0 < float(per) < math.inf):
        raise InputError(f"per={per!r} is not a positive number. Give one such as 1000.")
    return Request(
        year=None if year is None else _year(str(year).strip().removesuffix(".0")),
        sex=None if sex is None else vocabulary.sex_of_code(str(sex)) or str(sex),
        where=tuple(map(str, where)),
        holds=None if holds is None else checks.one_of("holds", holds, HOLDS),
        cohort=checks.switch("cohort", cohort),
        per=None if per is None else float(per),
        **settled,
    )


def _year(text: str) -> str:
    return (vocabulary.is_year(text) and vocabulary.year_of(text)) or text
