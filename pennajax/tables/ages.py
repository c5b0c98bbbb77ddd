"""Age labels, and the classes that a column of them describes."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pennajax.tables.cells import Cell, fold, show, without_footnote


class Age(NamedTuple):
    start: float
    end: float | None = None
    """As written: whether it belongs to the class shows only beside the next label."""
    open: bool = False
    below: bool = False
    """The label says that the class stops short of `end`."""
    short_unit: bool = False
    """Counted in days, weeks or months."""


_SHORT = r"days?|weeks?|months?|jours?|mois|tage?|wochen?|monate?|dias?|mes(?:es)?|日|週|月"
_FILLER = re.compile(
    r"(?<![a-z])(?:agegroup|aged?|years?|yrs?|y|old|of|ans?|anos?|ann[oi]|jahren?|jahr|jaar|ar|aar"
    r"|lata?|rok|let|vuotta|ev|de|da|from|von|di|than|als|dan|d|лет|года?)(?![a-z])[.'’]?|[歳年才岁歲세]"
)
_OPEN = re.compile(
    r"\+|>=?|≥|以上|이상|(?:\b(?:and|or|et|ou|und|oder|e|o|en|of|og|och|eller|i|a|и) )?"
    r"(?<![a-z])(?:over|older|above|more|up|plus|mehr|alter|mas|mais|oltre|piu|ouder|meer|eldre"
    r"|aldre|derover|wiecej|vice|старше|ge|gte)(?![a-z])|(?<=\d) ?[-~]$"
)
_BELOW = re.compile(
    r"<|未満|(?<![a-z])(?:under|less|below|lt|unter|moins|menos|meno|jonger)(?![a-z])"
)
_VALUE = r"(\d{1,6}(?:[.,]\d{1,2}|\.\d{4,}|(?<=0)\.\d+)?)"
_RANGE = re.compile(rf"[\[(]?{_VALUE}(?: ?(?:[-~;:]|to|bis|tot|a|al|do|t|t/m|, ) ?{_VALUE})?[)\]]?")
# A code before its label, as in "Y5:5 years", and dots that lead the eye to the values.
_ORNAMENT = re.compile(r"^Y[\w-]+: ?|^\[Y[\w-]+\] ?(?=\w)|(?<=[\w+])(?: ?[.…]){3,}$")
_ALIASES = {"birth": "0", "at birth": "0"}
# The three classes that spreadsheets take for dates.
_ALIASES |= dict.fromkeys(("4-jan", "04-jan", "1-apr", "01-apr", "jan-04"), "1-4")
_ALIASES |= dict.fromkeys(("9-may", "09-may", "5-sep", "05-sep", "may-09"), "5-9")
_ALIASES |= dict.fromkeys(("14-oct", "oct-14"), "10-14")
_NOT_AN_AGE = re.compile(
    r"^(?:total|all\b|sum|unk|not (?:stated|known|specified)|insgesamt|zusammen|ensemble|totaal"
    r"|tod[oa]s|tous|ogolem|razem|i alt|unbekannt|inconnu|y open|open|mean|average|総数|不詳)"
)


@lru_cache(maxsize=16384)
def parse_age(cell: Cell) -> Age | None:
    """Read `60`, `60-64`, `Under 1`, `85 and over`, `Y_GE85` and the like."""
    if not isinstance(cell, str):
        return Age(cell) if 0 <= cell < 1e7 else None
    cell = _ORNAMENT.sub("", cell[:200])
    if len(cell) > 50:
        return None
    text = fold(without_footnote(cell)).removeprefix("'").removeprefix("=").strip('"')
    if re.fullmatch(r"\d{1,7}(?:\.\d+)?(?:e[-+]?0?\d)?", text):
        return Age(float(text))
    text = re.sub(r"\bage(?=lt|ge)", "", _ALIASES.get(text, text)).replace("&", " and ")
    if half_open := re.fullmatch(r"\[([\d.]+), ?([\d.]+)\)", text):
        text = f"{half_open[1]} - under {half_open[2]}"
    text, short = re.subn(rf"(?<![a-z])(?:{_SHORT})(?![a-z])", " ", text)
    text, is_open = _OPEN.subn(" ", " ".join(_FILLER.sub(" ", text).split()))
    text, below = _BELOW.subn(" ", text)
    match = _RANGE.fullmatch(" ".join(re.sub(r"\b(?:one|un)\b", "1", text).split()))
    if match is None:
        return None
    first, last = (float(end.replace(",", ".")) if end else None for end in match.groups())
    if below and last is None:
        first, last = 0.0, first
    if first is None or (last is not None and last < first):
        return None
    return Age(first, last, bool(is_open), bool(below), bool(short))


def is_summary(cell: Cell) -> bool:
    """Whether the label stands for all ages together, or for an unknown age."""
    return _NOT_AN_AGE.match(fold(show(cell))) is not None


def widths(ages: Sequence[Age]) -> np.ndarray:
    """The width of each class, infinite if it is open. The ages ascend."""
    starts = sorted({age.start for age in ages})
    if all(age.end is None or age.below for age in ages):
        plain = dict(zip(starts, _widths_between(starts), strict=True))
    else:
        plain = dict.fromkeys(starts, 1.0)
    # 0-1, 1-2 share their ends; 1-4, 5-9 do not.
    ends = [age.end for age in ages if age.end is not None and not age.below]
    shared = sum(end in plain for end in ends) > sum(end + 1 in plain for end in ends)

    def width(age: Age) -> float:
        if age.open:
            return np.inf
        if age.end is None:
            return plain[age.start]
        first_year = (age.start, age.end) == (0, 1) and 1 in plain  # 0-1 beside 1-4.
        excluded = (age.below or shared or first_year) and age.end > age.start
        return age.end - age.start + (not excluded)

    return np.array([width(age) for age in ages])


def _widths_between(starts: list[float]) -> list[float]:
    """Each class reaches to the next, unless rows are plainly missing between them."""
    steps = [round(later - start, 9) for start, later in pairwise(starts)]
    if not steps:
        return [1.0] * len(starts)
    counts = Counter(steps)
    usual = min(counts, key=lambda step: (-counts[step], step))
    if starts[:3] == [0, 1, 5] and steps[2:3] != [1]:
        usual = max(usual, 5)
    found = []
    for index, step in enumerate(steps):
        coarser = step % 5 == 0 and steps[max(index - 1, 0) : index + 2].count(step) > 1
        found.append(step if step <= usual or coarser else usual)
    return [*found, 5.0 if found[-1] == 4 and starts[-1] == 5 else found[-1]]
