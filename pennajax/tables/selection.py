"""Choosing one population's columns from all that a source holds."""

import dataclasses
from typing import NamedTuple

from pennajax.checks import InputError
from pennajax.tables import axis, blocks, columns, vocabulary
from pennajax.tables.cells import Cell, fold, listing, quote, show
from pennajax.tables.columns import Column
from pennajax.tables.request import Request
from pennajax.tables.sheets import Sheet, find_columns

_COUNTS = {"deaths", "censored", "at_risk", "exposures", "population", "width"}


class Selection(NamedTuple):
    source: str
    parts: list[list[Column]]
    """The chosen columns: one list, or one for each sex whose counts are to be added."""
    year: str | None
    sex: str | None
    next_year: list[Column]
    """For a census, every column of the year after."""


def gather(sheets: list[Sheet], request: Request) -> list[Column]:
    """All columns that could give mortality, among the rows and labels asked for."""
    source, named = sheets[0].source, request.named
    axes = [one for sheet in sheets if (one := axis.find(sheet, named.get("age")))]
    found = [
        c for one in axes for block in blocks.cut(one) for c in columns.of_block(block, request)
    ]
    if not found:
        if axes:
            raise InputError(f"{source} has no numbers beside its ages. Give a table by age.")
        what = f"column {named['age']!r}" if "age" in named else "column of ages"
        raise InputError(
            f"Found no {what} in {source}. Name the ages with --age-column, or individuals' "
            "lifetimes with --lifetime-column."
        )
    for meaning, name in named.items():
        if meaning in columns.KEYS:
            known = any(find_columns(column.block.headings, name) for column in found)
        else:
            known = any(column.named and column.meaning == meaning for column in found)
        if not known and meaning != "age":
            raise InputError(
                f"{meaning}_column={name!r} is no such column of {source}. Give a number from 1, "
                f"or one of: {labels_of(found)}."
            )
    found = [c for c in found if c.named or c.meaning not in named]
    for condition in request.where:
        found = _where(found, condition, source)
    return _meaningful(found, request)


def labels_of(found: list[Column]) -> str:
    return listing(dict.fromkeys(quote(column.block.name(column.index)) for column in found))


def _meaningful(found: list[Column], request: Request) -> list[Column]:
    """Keep the columns of known meaning. Failing those, keep the unlabelled."""
    useful = [c for c in found if c.meaning not in (None, vocabulary.OTHER)]
    if request.holds and all(column.meaning != request.holds for column in useful):
        for column in found:
            own = vocabulary.meaning_of(column.block.name(column.index))
            is_counts = column.meaning == "exposures" and request.holds == "population"
            if is_counts or (not own and not column.named and column.meaning != "width"):
                column.meaning, column.named = request.holds, True
        useful = [c for c in found if c.meaning not in (None, vocabulary.OTHER)]
    if any(column.meaning != "width" for column in useful):
        return useful
    return [column for column in found if column.meaning is None] or found


def _where(found: list[Column], condition: str, source: str) -> list[Column]:
    """Keep what has the label, or the rows that have the value, of `value` or `heading=value`."""
    heading, _, value = condition.partition("=") if "=" in condition else ("", "", condition)
    wanted, kept = fold(value), []
    others: dict[Cell, str] = {}
    matching: dict[int, list[int]] = {}
    for column in found:
        block, table = column.block, column.block.sheet.rows
        if id(column.rows) not in matching:
            places = find_columns(block.headings, heading) if heading else range(len(table[0]))
            if not heading:
                places = [n for n in places if any(fold(c).islower() for c in block.sample(n)[:3])]
            cells = {
                cell: fold(cell) for n in places for cell in {table[r][n] for r in column.rows}
            }
            others |= cells
            matching[id(column.rows)] = [
                row for row in column.rows if any(cells[table[row][n]] == wanted for n in places)
            ]
        labels = [*column.labels, column.year or ""]
        if rows := matching[id(column.rows)]:
            kept.append(dataclasses.replace(column, rows=rows))
        elif wanted in map(fold, labels) and not (
            heading and find_columns(block.headings, heading)
        ):
            kept.append(column)
    if not kept:
        choices = list(others) or [label for column in found for label in column.labels if label]
        raise InputError(
            f"Nothing in {source} matches --where {condition}. It has: "
            f"{listing(sorted({quote(show(choice)) for choice in choices}))}."
        )
    return kept


def choose(found: list[Column], request: Request) -> Selection:
    """Keep one year and one sex, or list what there is."""
    source = found[0].block.sheet.source
    meanings = {column.meaning for column in found} - {"width"}
    years = sorted({column.year for column in found if column.year})
    # Years lived give an age structure, but are no count on one day that the next could follow.
    is_census = meanings == {"population"} and vocabulary.meaning_of(found[0].label) != "exposures"
    if request.year is None and is_census and len(years) == 2 and after(years[0]) == years[1]:
        year: str | None = years[0]
    else:
        year = _year(source, years, _sexes(found), request)
    next_year = [c for c in found if is_census and year and c.year == after(year)]
    if len(years) > 1:
        dated = [column for column in found if column.year == year]
        lacking = {(column.block, column.meaning) for column in dated}
        found = dated + [
            c
            for c in found
            if c.year is None
            and (c.block, c.meaning) not in lacking
            and any(c.block is block for block, _ in lacking)
        ]
    sexes = _sexes(found)
    is_cohort = request.cohort or not (
        meanings & {"exposures", "population"} or request.has_exposures
    )
    may_add = meanings <= _COUNTS and len(sexes) > 1 and "total" not in sexes
    if may_add and (request.sex == "total" or (request.sex is None and is_cohort)):
        request.note(f"Pooled: the counts of {' and '.join(sexes)} are added")
        return Selection(source, [_of_sex(found, sex) for sex in sexes], year, "total", next_year)
    sex = pick_sex(source, sexes, request)
    if sex in ("male", "female") and (odd := set(sexes) - {"male", "female", "total"}):
        request.warn(f"Left out: rows whose sex is {listing(map(quote, sorted(odd)))}")
    return Selection(
        source, [_of_sex(found, sex) if len(sexes) > 1 else found], year, sex, next_year
    )


def after(year: str) -> str | None:
    return str(int(year) + 1) if year.isdecimal() else None


def _sexes(found: list[Column]) -> list[str]:
    return sorted({column.sex for column in found if column.sex})


def _of_sex(found: list[Column], sex: str | None) -> list[Column]:
    return [c for c in found if c.sex == sex or (c.sex is None and c.meaning == "width")]


def _year(source: str, years: list[str], sexes: list[str], request: Request) -> str | None:
    wanted = request.year
    if wanted is None and len(years) > 1:
        also = "" if request.sex or len(sexes) < 2 else f" Its sexes, for --sex: {listing(sexes)}."
        raise InputError(f"{source} has several years: {listing(years)}. Choose with --year.{also}")
    if wanted is None or wanted in years:
        return wanted or next(iter(years), None)
    if not years:
        request.warn(f"{source} names no year, so all of it is taken for {wanted}")
        return wanted
    around = [
        period for period in years if len(wanted) == 4 and period[:4] <= wanted <= period[-4:]
    ]
    if len(around) != 1:
        raise InputError(f"{source} has no year {wanted}. Choose from: {listing(around or years)}.")
    request.note(f"Period: {around[0]} is the only one that includes {wanted}")
    return around[0]


def pick_sex(source: str, sexes: list[str], request: Request) -> str | None:
    """The sex asked for; failing a request, the total or the only one."""
    wanted = request.sex
    if wanted is None:
        if len(sexes) > 1 and "total" not in sexes:
            raise InputError(f"{source} has several sexes: {listing(sexes)}. Choose with --sex.")
        return "total" if "total" in sexes else next(iter(sexes), None)
    if not sexes and wanted in ("male", "female", "total"):
        request.warn(f"{source} names no sex, so all of it is taken for {wanted}")
    elif wanted not in sexes:
        choices = listing(sexes or ("male", "female", "total"))
        raise InputError(f"{source} has no sex {wanted!r}. Choose from: {choices}.")
    return wanted
