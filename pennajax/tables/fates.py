"""Whether each individual's death was seen, however a laboratory coded it."""

import re

import numpy as np

from pennajax.checks import InputError
from pennajax.tables.cells import Cell, fold, listing, quote, show
from pennajax.tables.records import Records
from pennajax.tables.request import Request

_DIED = re.compile(
    r"^(?:is |death |vital |surv(?:ival)? |os )?(?:observed|event|status|fate|outcome|delta)\b"
    r"|^(?:is ?)?(?:dead|died|death)(?:\?| ?\(.*\))?$|^(?:fustat|failed|failure)$"
)
_CENSORED = re.compile(r"(?<!un)cens(?!us)|^zensiert|^(?:is ?)?alive$")
_YES_NO = dict.fromkeys(("1", "true", "yes", "y", "t", "ja", "oui", "si"), True)
_YES_NO |= dict.fromkeys(("0", "false", "no", "n", "f", "nein", "non"), False)
_LEFT_ALIVE = re.compile(
    r"\b(?:alive|living|censor(?:ed)?|lost|escaped?|removed|withdrawn)\b|^[ac]$"
)
_DEAD = re.compile(r"\b(?:dead|died|death|deceased|uncensored)\b|^(?:observed|event|d)$")
_QUALIFIED = re.compile(r"\b(?:no[nt]?|accident\w*|unnatural)\b")


def flag(cell: Cell) -> bool | None:
    """Yes or no, where the cell says either."""
    return _YES_NO.get(re.sub(r"[.,]0+$", "", fold(cell)))


def in_words(cell: Cell) -> bool | None:
    """Whether the cell tells of a death or of leaving alive, where it plainly does one."""
    text = fold(cell)
    dead, alive = bool(_DEAD.search(text)), bool(_LEFT_ALIVE.search(text))
    return dead if dead != alive and not _QUALIFIED.search(text) else None


def columns(records: Records) -> dict[int, bool]:
    """The columns headed like fates, and whether a yes in each is a death."""
    found: dict[int, bool] = {}
    for yes_is_death, pattern in ((True, _DIED), (False, _CENSORED)):
        for column in records.matching(pattern):
            if not re.search("date|day|time|reason", fold(records.headings[column])):
                found.setdefault(column, yes_is_death)
    if [fold(heading) for heading in records.headings if len(heading) == 1] == ["t", "e"]:
        found |= dict.fromkeys(records.matching(re.compile("^e$")), True)
    return found


def read(records: Records, rows: list[int], request: Request, marked: np.ndarray) -> np.ndarray:
    """Whether each death was seen. The columns that say, and `marked` lifetimes, must agree."""
    table = records.sheet.rows
    named = {
        records.column(request.named[name], f"{name}_column"): name == "died"
        for name in ("died", "censored")
        if name in request.named
    }
    keys = {n: _key(records, n, yes, request) for n, yes in (named or columns(records)).items()}
    # A `status` may be about something else altogether.
    keys = {n: key for n, key in keys.items() if set(key.values()) != {None}} or keys
    if not keys and not marked.any():
        keys = _from_remarks(records, request)
    verdicts = []
    if marked.any():
        request.note("Censoring: a + after the lifetime marks it")
        verdicts.append(~marked)
    for column, key in keys.items():
        verdict = [key[table[row][column]] for row in rows]
        unknown = np.array([one is None for one in verdict])
        records.refuse(unknown, rows, column, "it must be 0 or 1, yes or no, or dead or censored")
        verdicts.append(np.array(verdict))
        records.refuse(verdicts[-1] != verdicts[0], rows, column, "another column says otherwise")
        said = sorted(
            f"{show(cell)[:30] or 'empty'} is {'a death' if key[cell] else 'censored'}"
            for cell in {table[row][column] for row in rows}
        )
        request.note(f"Column: fate from {quote(records.headings[column])}, where {listing(said)}")
    if len(keys) == 1 and not named:
        _check_sense(records, *keys.popitem(), request)
    if verdicts:
        return verdicts[0]
    request.note("Censoring: no column marks it, so every lifetime ends in a death")
    for column, heading in enumerate(records.headings):
        cells = {table[row][column] for row in rows}
        if len(cells) == 2 and {flag(cell) for cell in cells} == {True, False}:
            request.warn(
                f"If {quote(heading)} marks censoring, give --died-column or --censored-column"
            )
    return np.ones(len(rows), bool)


def _from_remarks(records: Records, request: Request) -> dict[int, dict[Cell, bool | None]]:
    """The key to a column of remarks or causes, some of which are just `censored` or `escaped`."""
    for column, heading in enumerate(records.headings):
        cells = {records.sheet.rows[row][column] for row in records.rows}
        words = (cell for cell in cells if isinstance(cell, str) and 1 < len(cell) < 12)
        if left := {cell for cell in words if _LEFT_ALIVE.fullmatch(cell.lower())}:
            request.warn(
                f"Censoring: {listing(sorted(map(quote, left)))} in {quote(heading)} is taken to "
                "mark it, and all others to have died"
            )
            return {column: {cell: cell not in left for cell in cells}}
    return {}


def _legend(heading: str) -> dict[bool | None, bool]:
    """What yes and no mean under a heading such as `Censor (1=dead, 0=lost)`."""
    legend: dict[bool | None, bool] = {}
    for code, word in re.findall(r"\b([01]) ?[-=:] ?([a-z]+)", fold(heading)):
        if (dead := in_words(word)) is not None:
            legend |= {flag(code): dead, not flag(code): not dead}
    return legend


def _key(
    records: Records, column: int, yes_is_death: bool, request: Request
) -> dict[Cell, bool | None]:
    """Whether each code in a column is a death, or None. The rows not chosen show codes too."""
    heading = records.headings[column]
    cells = {records.sheet.rows[row][column] for row in records.rows}
    codes = {re.sub(r"[.,]0+$", "", fold(cell)) for cell in cells}
    if codes == {"1", "2"} and not _legend(heading):
        dead, other = (2, "censored") if yes_is_death else (1, "died")
        request.warn(
            f"Fate codes: in {quote(heading)}, {dead} is taken for a death; "
            f"--{other}-column reverses that"
        )
        return {cell: bool(flag(cell)) != yes_is_death for cell in cells}
    sense = _legend(heading) or {True: yes_is_death, False: not yes_is_death}
    key = {cell: sense.get(flag(cell), in_words(cell)) for cell in cells}
    marks = [cell for cell in cells if cell != ""]
    if not yes_is_death and all(key[cell] is False or fold(cell) in ("x", "*") for cell in marks):
        return {cell: cell == "" for cell in cells}  # Only the censored are marked.
    return key


def _check_sense(
    records: Records, column: int, key: dict[Cell, bool | None], request: Request
) -> None:
    """Under `cens` or `censor`, many write 1 for the dead. Under `censored`, a few do."""
    heading = records.headings[column]
    if "cens" not in fold(heading) or _legend(heading):
        return
    ones = {cell for cell in key if flag(cell) and not key[cell]}
    count = sum(records.sheet.rows[row][column] in ones for row in records.rows)
    if 2 * count <= len(records.rows):
        return
    doubt = (
        f"In {records.sheet.title}, {quote(heading)} censors {count} of {len(records.rows)} "
        f"individuals, so it may mark the deaths instead. Give --died-column {quote(heading)} "
        f"or --censored-column {quote(heading)}."
    )
    if "censored" not in fold(heading):
        raise InputError(doubt)
    request.warn(doubt)
