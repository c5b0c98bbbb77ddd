"""The numbers of chosen columns, in order of age, with the rows they came from."""

import dataclasses
from collections import defaultdict
from dataclasses import dataclass
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from pennajax.checks import InputError
from pennajax.tables import ages, vocabulary
from pennajax.tables.ages import Age
from pennajax.tables.cells import fold, is_number, listing, quote, show
from pennajax.tables.columns import Column
from pennajax.tables.request import Request


class _Entry(NamedTuple):
    age: Age
    value: float
    column: Column
    row: int


@dataclass(eq=False)
class Curve:
    """One quantity by age class. The last class may be open, with an infinite width."""

    column: Column
    label: str
    age: np.ndarray
    width: np.ndarray
    values: np.ndarray
    places: list[str]
    ranged: bool
    """The source states the widths."""

    def at(self, age: np.ndarray, absent: float = np.nan) -> np.ndarray:
        """The values of the classes that begin at these ages."""
        index = np.searchsorted(self.age, age - 1e-9).clip(max=len(self.age) - 1)
        return np.where(abs(self.age[index] - age) < 1e-8, self.values[index], absent)

    def refuse(self, wrong: np.ndarray, rule: str, remedy: str = "Correct the row") -> None:
        """Refuse the first class that is wrong."""
        if wrong.any():
            index = int(wrong.argmax())
            value = "empty" if np.isnan(self.values[index]) else f"{self.values[index]:.10g}"
            raise InputError(
                f"{self.places[index]}: {quote(self.label)} is {value} at age "
                f"{self.age[index]:g}, but {rule}. {remedy}."
            )


def candidates(found: list[Column], meaning: str | None, request: Request) -> list[Curve]:
    """Every distinct curve with this meaning. Pieces of one that pages parted are joined."""
    joined: list[list[_Entry]] = []
    for column in (column for column in found if column.meaning == meaning):
        entries = _entries(column, request)
        starts = {entry.age.start for entry in entries}
        for earlier in joined[-1:]:
            other = earlier[0].column
            same = other.block.sheet is column.block.sheet and other.label == column.label
            if same and starts.isdisjoint(entry.age.start for entry in earlier):
                earlier.extend(entries)
                break
        else:
            if not all(np.isnan(entry.value) for entry in entries):
                joined.append(entries)
    curves: dict[bytes, Curve] = {}
    for entries in joined:
        curve = _curve(entries, found, request)
        curves.setdefault(curve.age.tobytes() + curve.values.tobytes(), curve)
    return list(curves.values())


def only(curves: list[Curve]) -> Curve:
    """The one curve, or a refusal that lists what tells the rivals apart."""
    if len(curves) == 1:
        return curves[0]
    columns = [curve.column for curve in curves]
    sheets = dict.fromkeys(column.block.sheet.name for column in columns)
    shared = set.intersection(*(set(column.labels) for column in columns))
    own = [next((x for x in column.labels if x not in shared), "") for column in columns]
    if len(sheets) > 1:
        choice = f"in the sheets {listing(map(quote, sheets))}. Choose with --sheet"
    elif len({column.index for column in columns}) > 1:
        names = (f"{column.index + 1} ({quote(column.label)})" for column in columns)
        has_flag = columns[0].meaning not in ("p", "at_risk", None)
        flag = f"--{columns[0].meaning}-column or " if has_flag else ""
        choice = f"in columns {listing(names)}. Choose with {flag}--where LABEL"
    elif any(own):
        choice = (
            f"under {listing(quote(label) for label in own if label)}. Choose with --where LABEL"
        )
    else:
        choice = f"again from {curves[1].places[0]}. Give each table a title, or keep one"
    raise InputError(f"{columns[0].block.sheet.source} has several tables, {choice}.")


def added(curves: list[Curve]) -> Curve:
    """The sum of several sexes' counts. A row that one of them omits counts as none."""
    classes = {
        age: (width, place)
        for curve in curves
        for age, width, place in zip(curve.age, curve.width, curve.places, strict=True)
    }
    age = np.array(sorted(classes))
    is_living = curves[0].column.meaning in ("exposures", "population")
    parts = [curve if is_living else without_blank_end(curve) for curve in curves]
    return dataclasses.replace(
        curves[0],
        label=" + ".join(dict.fromkeys(curve.label for curve in curves)),
        age=age,
        width=np.array([classes[start][0] for start in age]),
        values=np.sum([part.at(age, np.nan if is_living else 0) for part in parts], axis=0),
        places=[classes[start][1] for start in age],
    )


def without_blank_end(curve: Curve) -> Curve:
    """Drop the empty cells that follow a group's last death."""
    end = np.flatnonzero(~np.isnan(curve.values))[-1] + 1
    return dataclasses.replace(
        curve,
        age=curve.age[:end],
        width=curve.width[:end],
        values=curve.values[:end],
        places=curve.places[:end],
    )


def _entries(column: Column, request: Request) -> list[_Entry]:
    sheet, at = column.block.sheet, column.age_column
    labelled = {}
    for row in column.rows:
        cell = sheet.rows[row][at]
        if age := ages.parse_age(cell):
            labelled[row] = age
        elif ages.is_summary(cell):
            request.note(f"Left out: the row {quote(cell)}, which is no age")
        elif cell != "" or sheet.rows[row][column.index] != "":
            raise InputError(
                f"{sheet.place(row)}: {quote(cell)} is not an age. Write it like 60, 60-64 or 85+."
            )
    values = sheet.numbers(list(labelled), column.index)
    return [
        _Entry(age, value, column, row)
        for (row, age), value in zip(labelled.items(), values.tolist(), strict=True)
    ]


def _curve(entries: list[_Entry], found: list[Column], request: Request) -> Curve:
    column = entries[0].column
    in_years = [entry for entry in entries if not entry.age.short_unit]
    if entries[0].age.short_unit:  # The unit may be written once, until the years begin at 0.
        in_years = list(dropwhile(lambda entry: entry.age.start > 0, in_years))
    if len(entries) / 2 < len(in_years) < len(entries):
        request.note("Left out: the rows for days, weeks and months within the first year")
        entries = in_years
    _refuse_repeats(entries)
    entries = sorted(entries, key=lambda entry: entry.age.start)
    age = np.array([entry.age.start for entry in entries])
    width = ages.widths([entry.age for entry in entries])
    ranged = any(entry.age.end is not None for entry in entries)
    if (stated := _stated_widths(entries, found)) is not None:
        width, ranged = np.where(np.isnan(stated) | np.isinf(width), width, stated), True
    keep = _finest(age, width)
    if len(keep) < len(age):
        request.note("Left out: age classes that sum up finer ones")
    curve = Curve(
        column,
        column.label,
        age[keep],
        width[keep],
        np.array([entries[index].value for index in keep]),
        [entries[index].column.block.sheet.place(entries[index].row) for index in keep],
        ranged,
    )
    is_count = column.meaning in ("deaths", "exposures", "population")
    if is_count and vocabulary.THOUSANDS.search(fold(column.label)):
        request.note(f"Unit: {quote(column.label)} is in thousands")
        curve.values *= 1000
    if column.meaning is not None:
        curve.refuse(curve.values < 0, "it cannot be negative")
    return curve


def _stated_widths(entries: list[_Entry], found: list[Column]) -> np.ndarray | None:
    """A column of widths, in which -1 or 0 marks the open class."""
    block = entries[0].column.block
    headed = [n for n, parts in enumerate(block.headings) if [fold(x) for x in parts] == ["n"]]
    widths = [c.index for c in found if c.meaning == "width" and c.block is block]
    if not widths and not (headed and headed[0] == entries[0].column.age_column + 1):
        return None
    at = (widths or headed)[0]
    cells = [block.sheet.rows[entry.row][at] for entry in entries]
    rows = [entry.row for entry, cell in zip(entries, cells, strict=True) if is_number(cell)]
    given = dict(zip(rows, block.sheet.numbers(rows, at), strict=True))
    stated = np.array([given.get(entry.row, np.nan) for entry in entries])
    steps = np.diff([entry.age.start for entry in entries])
    if not widths and not np.array_equal(stated[:-1], steps):
        return None  # This n counts something.
    if len(stated) > 1 and (np.isnan(stated[-1]) or stated[-1] > 20 * stated[-2]):
        stated[-1] = np.inf
    return np.where(stated <= 0, np.inf, stated)


def _finest(age: np.ndarray, width: np.ndarray) -> list[int]:
    """The classes that hold no other, in order."""
    order = np.lexsort((width, age)).tolist()
    keep: list[int] = []
    for index in order:
        if keep and age[keep[-1]] == age[index]:
            continue
        if keep and age[keep[-1]] + width[keep[-1]] > age[index] + 1e-8:
            keep.pop()
        keep.append(index)
    return keep


def _refuse_repeats(entries: list[_Entry]) -> None:
    """Name the column that tells repeated ages apart, if one does."""
    seen: dict[tuple, _Entry] = {}
    again = next((e for e in entries if seen.setdefault(e.age[:3], e) is not e), None)
    if again is None:
        return
    block, table = again.column.block, again.column.block.sheet.rows
    splits = []
    for index in range(len(block.headings)):
        groups = defaultdict(set)
        for entry in entries:
            groups[table[entry.row][index]].add(entry.age)
        if index != again.column.index and 1 < len(groups) <= len(entries) / 2:
            is_code = all(map(is_number, groups)) and not all(map(vocabulary.is_year, groups))
            splits.append(
                (-sum(map(len, groups.values())), len(groups), is_code, index, list(groups))
            )
    if splits and -min(splits)[0] >= 1.5 * len({entry.age for entry in entries}):
        *_, index, values = min(splits)
        raise InputError(
            f"{block.sheet.title} has several tables, by {quote(block.name(index))}: "
            f"{listing(map(quote, values))}. Choose one, as in "
            f"--where {quote(f'{block.name(index)}={show(values[0])}')}."
        )
    raise InputError(
        f"{block.sheet.place(again.row)}: age {again.age.start:g} already stands in row "
        f"{block.sheet.lines[seen[again.age[:3]].row]}. Keep one of the two, or name what tells "
        "them apart with --year-column, --sex-column or --where. If each row is an individual, "
        "give --lifetime-column."
    )
