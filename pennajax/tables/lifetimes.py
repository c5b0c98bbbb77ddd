"""Files with one row an individual: its lifetime, and whether its death was seen."""

import re
from typing import Any

import numpy as np

from pennajax.checks import InputError
from pennajax.tables import arithmetic, fates, vocabulary
from pennajax.tables.cells import fold, is_missing, is_number, listing, quote, show
from pennajax.tables.columns import name_sexes
from pennajax.tables.records import Records, has_plus, is_lifetime
from pennajax.tables.request import Request
from pennajax.tables.selection import pick_sex
from pennajax.tables.sheets import Sheet

_DAY_OF_DEATH = re.compile(vocabulary.DAY_OF_DEATH)
_TIME = re.compile(r"^(?:s|os |obs |event |exit |stop )time$|^(?:t?stop|exit|age ?[hd]|agedays)$")
_ENTRY = re.compile(r"^t?start(?: time| age)?$|\b(?:entry|enter)\b")
_EARLIER = re.compile(r"initia|start|entry|onset|wean|diagnos|matur|first|mother|parent")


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


def _times(records: Records) -> list[int]:
    """The columns that may hold the lifetimes, of the surest kind that has numbers."""
    first_rows = records.first_rows
    days = records.matching(_DAY_OF_DEATH)
    kinds = [[n for n in records.matching(vocabulary.LIFETIME) if n not in days], days]
    kinds += [records.matching(pattern) for pattern in (vocabulary.CLOCK, _TIME, vocabulary.AGE)]
    for found in kinds:
        found = [n for n in found if any(is_number(row[n]) for row in first_rows)]
        if found:
            return [n for n in found if not _EARLIER.search(fold(records.headings[n]))] or found
    return next(filter(None, kinds), [])


def _is_individual(records: Records) -> bool:
    """A lifetime with no counts beside it, or a time with a yes or no for the death."""
    first_rows = records.first_rows
    counts = [
        column
        for column, heading in enumerate(records.headings)
        if vocabulary.meaning_of(heading) not in (None, vocabulary.OTHER)
        and not is_lifetime(heading)
        and any(is_number(row[column]) and fates.flag(row[column]) is None for row in first_rows)
        and not re.search("date|day", fold(heading))
    ]
    if counts or not _times(records) or records.matching(vocabulary.VALUE):
        return False
    if any(map(is_lifetime, records.headings)):
        return True
    time = _times(records)[0]
    repeats = len({row[time] for row in first_rows}) < len(first_rows)
    marks = list(fates.columns(records))
    if (
        len(marks) == 2
        and not repeats
        and any(row[marks[0]] == row[marks[1]] for row in first_rows)
    ):
        return False  # Numbers dead and censored on each day, which happen to be small.
    codes = {row[n] for n in marks for row in first_rows}
    if any(fates.flag(cell) is not None or fates.in_words(cell) is not None for cell in codes):
        return True
    numeric = {n for row in first_rows[:50] for n, cell in enumerate(row) if is_number(cell)}
    names = set(records.matching(vocabulary.NAME))
    return bool(names) and repeats and numeric - names == {time}


def read(records: Records, request: Request) -> dict[str, Any]:
    """The keywords of the LifeTable."""
    rows, sex = _chosen_rows(records, request)
    column = _lifetime_column(records, rows, request)
    request.note(f"Column: lifetime from {quote(records.headings[column])}")
    marked = _plus_marked(records, rows, column)
    lifetimes = records.sheet.numbers(rows, column)
    records.refuse(lifetimes < 0, rows, column, "a lifetime cannot be negative")
    records.refuse(lifetimes > 1e12, rows, column, "no lifetime is so long in any unit")
    if (blank := np.isnan(lifetimes)).all():
        raise InputError(f"{records.sheet.title} has no lifetimes for this choice. Widen it.")
    if blank.any():
        first = records.sheet.place(rows[int(blank.argmax())])
        request.warn(f"Left out: {blank.sum()} individuals without a lifetime, first in {first}")
        rows, lifetimes = np.array(rows)[~blank].tolist(), lifetimes[~blank]
    died = fates.read(records, rows, request, marked[~blank])
    for entry in records.matching(_ENTRY):
        cells = {records.sheet.rows[row][entry] for row in rows}
        if entry != column and len(cells) > 1 and all(map(is_number, cells)):
            request.warn(
                f"Ignored: {quote(records.headings[entry])}. All count as watched from age 0, "
                "so q is too low if some entered later"
            )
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
            request.named.get("year") or next(iter(records.matching(re.compile("^year$"))), -1) + 1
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
    headed = records.matching(vocabulary.SEX)
    if "sex" in request.named:
        headed = [records.column(request.named["sex"], "sex_column")]
    if not headed:
        named = request.named.get("lifetime")
        times = _times(records) if named is None else [records.column(named, "lifetime_column")]
        sexes_of_columns = {vocabulary.sex_of(records.headings[n]) for n in times}
        return rows, pick_sex(source, sorted(filter(None, sexes_of_columns)), request)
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
    if request.sex is not None:
        found = [n for n in found if vocabulary.sex_of(records.headings[n]) == request.sex] or found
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


def _plus_marked(records: Records, rows: list[int], column: int) -> np.ndarray:
    """Which lifetimes are written like 53+. The sign is removed."""
    marked = np.zeros(len(rows), bool)
    for index, row in enumerate(rows):
        cell = records.sheet.rows[row][column]
        if has_plus(cell):
            records.sheet.rows[row][column], marked[index] = show(cell)[:-1].strip(), True
    return marked


def _copies(records: Records, rows: list[int], request: Request) -> np.ndarray:
    """How many individuals each row stands for. A column of distinct numbers only names them."""
    for column in records.matching(vocabulary.COUNT):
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
