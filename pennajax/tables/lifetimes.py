"""Files with one row an individual: its lifetime, and whether its death was seen."""

import re
from typing import Any

import numpy as np

from pennajax.checks import InputError
from pennajax.tables import arithmetic, vocabulary
from pennajax.tables.cells import Cell, fold, is_missing, is_number, listing, quote, show
from pennajax.tables.columns import name_sexes
from pennajax.tables.records import Records, is_lifetime
from pennajax.tables.request import Request
from pennajax.tables.selection import pick_sex
from pennajax.tables.sheets import Sheet

_DIED = re.compile(
    r"^(?:is |death )?(?:observed|event|status|fate|outcome|delta)\b|^(?:is )?(?:dead|died|death)$"
)
_CENSORED = re.compile(r"(?<!un)cens(?!us)|^(?:is )?alive$")
_NAME = re.compile(r"^(?:\w+ )?id$|^(?:animal|individual|subject)$")
_YES_NO = dict.fromkeys(("1", "true", "yes", "y", "t"), True)
_YES_NO |= dict.fromkeys(("0", "false", "no", "n", "f"), False)
_FATES = dict.fromkeys(("dead", "died", "death", "deceased", "observed", "event"), True)
_FATES |= dict.fromkeys(("alive", "censored", "lost", "escaped", "removed", "withdrawn"), False)


def find(sheets: list[Sheet], request: Request) -> Records | None:
    """The table of individuals, if the source is one."""
    told = request.holds == "lifetimes" or bool(
        {"lifetime", "died", "censored"} & set(request.named)
    )
    if not told and (request.holds or set(request.named) - {"age", "year", "sex"}):
        return None
    tables = [
        found for found in map(Records.of, sheets) if found and (told or _is_individual(found))
    ]
    if told and not tables:
        raise InputError(f"{sheets[0].source} has no headings. Put `lifetime` over the lifetimes.")
    if len(tables) > 1:
        names = listing(quote(records.sheet.name) for records in tables)
        raise InputError(f"{sheets[0].source} has several sheets: {names}. Choose with --sheet.")
    return next(iter(tables), None)


def _matching(records: Records, pattern: re.Pattern[str]) -> list[int]:
    return [n for n, heading in enumerate(records.headings) if pattern.search(fold(heading))]


def _times(records: Records) -> list[int]:
    found = [n for n, heading in enumerate(records.headings) if is_lifetime(heading)]
    return found or _matching(records, vocabulary.CLOCK) or _matching(records, vocabulary.AGE)


def _is_individual(records: Records) -> bool:
    """A lifetime with no counts beside it, or a time with a yes or no for the death."""
    first_rows = records.sheet.rows[records.heading_row + 1 :][:2000]
    counts = [
        column
        for column, heading in enumerate(records.headings)
        if vocabulary.meaning_of(heading) not in (None, vocabulary.OTHER)
        and not is_lifetime(heading)
        and any(is_number(row[column]) and _flag(row[column]) is None for row in first_rows)
        and not re.search("date|day", fold(heading))
    ]
    if counts or not _times(records) or _matching(records, vocabulary.VALUE):
        return False
    if any(map(is_lifetime, records.headings)):
        return True
    time = _times(records)[0]
    repeats = len({row[time] for row in first_rows}) < len(first_rows)
    marks = _matching(records, _DIED) + _matching(records, _CENSORED)
    if (
        len(marks) == 2
        and not repeats
        and any(row[marks[0]] == row[marks[1]] for row in first_rows)
    ):
        return False  # Numbers dead and censored on each day, which happen to be small.
    if any(
        _flag(row[n]) is not None or fold(row[n]) in _FATES for n in marks for row in first_rows
    ):
        return True
    numeric = {n for row in first_rows[:50] for n, cell in enumerate(row) if is_number(cell)}
    names = set(_matching(records, _NAME))
    return bool(names) and repeats and numeric - names == {time}


def _flag(cell: Cell) -> bool | None:
    return _YES_NO.get(re.sub(r"[.,]0+$", "", fold(cell)))


def read(records: Records, request: Request) -> dict[str, Any]:
    """The keywords of the LifeTable."""
    rows, sex = _chosen_rows(records, request)
    column = _lifetime_column(records, rows, request)
    request.note(f"Column: lifetime from {quote(records.headings[column])}")
    lifetimes = records.sheet.numbers(rows, column)
    records.refuse(lifetimes < 0, rows, column, "a lifetime cannot be negative")
    records.refuse(lifetimes > 1e12, rows, column, "no lifetime is so long in any unit")
    if (blank := np.isnan(lifetimes)).all():
        raise InputError(f"{records.sheet.title} has no lifetimes for this choice. Widen it.")
    if blank.any():
        first = records.sheet.place(rows[int(blank.argmax())])
        request.warn(f"Left out: {blank.sum()} individuals without a lifetime, first in {first}")
        rows, lifetimes = np.array(rows)[~blank].tolist(), lifetimes[~blank]
    died = _died(records, rows, request)
    copies = _copies(records, rows, request)
    lifetimes, died = lifetimes.repeat(copies), died.repeat(copies)
    request.note(
        f"Individuals: {len(died)}, of which {died.sum()} died and {(~died).sum()} are censored"
    )
    request.note("Conversion: q from the Kaplan-Meier estimate of survival")
    return _by_age(lifetimes, died) | {"sex": sex, "year": request.year}


def _chosen_rows(records: Records, request: Request) -> tuple[list[int], str | None]:
    rows, table, source = records.rows, records.sheet.rows, records.sheet.source
    conditions = list(request.where)
    if request.year is not None:
        dated = (
            request.named.get("year")
            or next(iter(_matching(records, re.compile("^year$"))), -1) + 1
        )
        if not dated:
            raise InputError(f"{source} has no column of years. Drop --year or give --year-column.")
        conditions.append(f"{dated}={request.year}")
    for condition in conditions:
        heading, _, value = condition.partition("=") if "=" in condition else ("", "", condition)
        places = [records.column(heading, "where")] if heading else range(len(table[0]))
        kept = [row for row in rows if any(fold(table[row][n]) == fold(value) for n in places)]
        if not kept:
            values = listing(sorted({quote(table[row][n]) for row in rows for n in places}))
            raise InputError(f"Nothing in {source} matches {condition}. It has: {values}.")
        rows = kept
    headed = _matching(records, vocabulary.SEX)
    if "sex" in request.named:
        headed = [records.column(request.named["sex"], "sex_column")]
    if not headed:
        return rows, pick_sex(source, [], request)
    at = headed[0]
    sexes = name_sexes({table[row][at] for row in rows}, records.headings[at], request)
    present = sorted(set(sexes.values()) - {""})
    if request.sex in (None, "total") and len(set(sexes.values())) > 1:
        request.note(f"Pooled: {listing(present)}")
        return rows, "total"
    sex = pick_sex(source, present, request)
    return [row for row in rows if not present or sexes[table[row][at]] == sex], sex


def _lifetime_column(records: Records, rows: list[int], request: Request) -> int:
    if (name := request.named.get("lifetime", request.named.get("age"))) is not None:
        return records.column(name, "lifetime_column")
    found = _times(records) or ([0] if len(records.headings) == 1 else [])
    if len(found) == 1:
        return found[0]
    if found:
        values = np.nan_to_num([records.sheet.numbers(rows, column) for column in found])
        finest = int(values.sum(axis=1).argmax())
        # The same lifetimes in a coarser unit are in proportion, to within that unit.
        scaled = values[finest] * (values.sum(axis=1) / max(values[finest].sum(), 1e-300))[:, None]
        if np.all(abs(values - scaled) <= 1 + 0.15 * values):
            request.note(
                f"Unit: the finest of {listing(quote(records.headings[n]) for n in found)}"
            )
            return found[finest]
    raise InputError(
        f"Cannot tell which column of {records.sheet.title} holds the lifetimes. Name it with "
        f"--lifetime-column, from: {records.choices()}."
    )


def _died(records: Records, rows: list[int], request: Request) -> np.ndarray:
    """Whether each death was seen. Where several columns say, they must agree."""
    table = records.sheet.rows
    marks = [
        (records.column(request.named[name], f"{name}_column"), name == "died")
        for name in ("died", "censored")
        if name in request.named
    ]
    marks = marks or [
        (column, pattern is _DIED)
        for pattern in (_DIED, _CENSORED)
        for column in _matching(records, pattern)
        if not re.search("date|day|time|reason", fold(records.headings[column]))
    ]
    verdicts = []
    for column, yes_is_death in marks:
        meaning = {}
        for cell in {table[row][column] for row in rows}:
            flag = _flag(cell)
            meaning[cell] = _FATES.get(fold(cell)) if flag is None else flag == yes_is_death
        verdict = [meaning[table[row][column]] for row in rows]
        unknown = np.array([one is None for one in verdict])
        records.refuse(unknown, rows, column, "it must be 0 or 1, yes or no, or dead or censored")
        verdicts.append(np.array(verdict))
        records.refuse(verdicts[-1] != verdicts[0], rows, column, "another column says otherwise")
        key = sorted(
            f"{show(cell)} is {'a death' if dead else 'censored'}" for cell, dead in meaning.items()
        )
        request.note(f"Column: fate from {quote(records.headings[column])}, where {listing(key)}")
    if verdicts:
        return verdicts[0]
    request.note("Censoring: no column marks it, so every lifetime ends in a death")
    for column, heading in enumerate(records.headings):
        cells = {table[row][column] for row in rows}
        if len(cells) == 2 and {_flag(cell) for cell in cells} == {True, False}:
            request.warn(
                f"If {quote(heading)} marks censoring, give --died-column or --censored-column"
            )
    return np.ones(len(rows), bool)


def _copies(records: Records, rows: list[int], request: Request) -> np.ndarray:
    """How many individuals each row stands for. A column of distinct numbers only names them."""
    for column in _matching(records, vocabulary.COUNT):
        cells = [records.sheet.rows[row][column] for row in rows]
        if not all(is_number(cell) or is_missing(cell) for cell in cells):
            continue
        counts = records.sheet.numbers(rows, column)
        heading = records.headings[column]
        if fold(heading) in ("n", "number") and len(set(cells)) == len(cells):
            request.note(f"Ignored: {quote(heading)}, which is taken to name the individuals")
            continue
        wrong = ~(counts >= 0) | (counts != counts.round()) | (counts.cumsum() > 2e7)
        records.refuse(
            wrong, rows, column, "a count is a whole number, and all add up to 2e7 at most"
        )
        if counts.any():
            request.note(f"Column: individuals in each row from {quote(heading)}")
            return counts.astype(int)
    return np.ones(len(rows), int)


def _by_age(lifetimes: np.ndarray, died: np.ndarray) -> dict[str, Any]:
    """Classes one unit wide, or a power of ten where that gives too few or too many."""
    oldest = lifetimes.max()
    width = 1.0
    if oldest > 10_000 or (0 < oldest < 10 and arithmetic.rounding(lifetimes) < 1):
        width = 10.0 ** np.floor(np.log10(oldest) - (3 if oldest > 10 else 1))
    times, which, leaving = np.unique(lifetimes, return_inverse=True, return_counts=True)
    deaths = np.bincount(which, weights=died)
    classes = np.floor(times / width + 1e-9).astype(int)
    surviving = np.ones(classes[-1] + 1)
    np.multiply.at(surviving, classes, 1 - deaths / leaving[::-1].cumsum()[::-1])
    return {
        "basis": "lifetimes",
        "age": (width * np.arange(len(surviving))).round(12),
        "width": np.full(len(surviving), width),
        "q": 1 - surviving,
        "deaths": np.bincount(classes, weights=deaths),
        "at_risk": np.bincount(classes, weights=leaving)[::-1].cumsum()[::-1],
        "lifetimes": lifetimes,
        "died": died,
    }
