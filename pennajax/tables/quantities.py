"""The curves of one chosen population, by meaning."""

from dataclasses import dataclass, field

from pennajax.checks import InputError
from pennajax.tables import arithmetic, curves, vocabulary
from pennajax.tables.cells import quote
from pennajax.tables.curves import Curve
from pennajax.tables.request import HOLDS, Request
from pennajax.tables.selection import Selection, labels_of


@dataclass
class Quantities:
    selection: Selection
    request: Request
    _read: dict[str, list[Curve]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        first = self.selection.parts[0]
        if all(column.meaning in (None, vocabulary.OTHER) for column in first):
            self._recognise_by_arithmetic()

    def all(self, meaning: str) -> list[Curve]:
        """Every column that may have this meaning."""
        if meaning not in self._read:
            parts = [
                curves.candidates(part, meaning, self.request) for part in self.selection.parts
            ]
            if len(parts) > 1:
                parts = [
                    [curves.added([curves.only(part) for part in parts])] if all(parts) else []
                ]
            self._read[meaning] = _true_survivors(parts[0]) if meaning == "survivors" else parts[0]
        return self._read[meaning]

    def first(self, *meanings: str) -> str | None:
        """The first of these meanings that is present."""
        return next((meaning for meaning in meanings if self.all(meaning)), None)

    def use(self, meaning: str, curve: Curve | None = None) -> Curve:
        """The one curve with this meaning, noted as read."""
        curve = curve or curves.only(self.all(meaning))
        block, at = curve.column.block, curve.column.age_column
        if block.sheet.name:
            self.request.note(f"Sheet: {quote(block.sheet.name)}")
        across = ", running across" if block.sheet.transposed else ""
        self.request.note(f"Column: age from {quote(block.name(at))}{across}")
        self.request.note(f"Column: {meaning.replace('_', ' ')} from {quote(curve.label)}")
        return curve

    def _recognise_by_arithmetic(self) -> None:
        found = self.selection.parts[0]
        try:
            pairs = arithmetic.find_pairs(curves.candidates(found[:40], None, self.request))
        except InputError:
            if len(found) > 2:
                raise
            pairs = []
        if not pairs:
            raise InputError(
                f"Cannot tell what {self.selection.source} holds in {labels_of(found)}: no label "
                "names a probability of dying, a death rate, survivors, deaths or a population. "
                f"Say which with --holds {'|'.join(HOLDS)}, or name a column, as with --q-column. "
                "Deaths in a calendar year also need --exposures."
            )
        for q, _ in pairs:
            q.column.meaning = "q"
        self._read = {"q": [q for q, _ in pairs], "survivors": [alive for _, alive in pairs]}
        self.request.note("Headings: not known, so q and survivors were found by their arithmetic")


def _true_survivors(found: list[Curve]) -> list[Curve]:
    """Tell survivors l(x) from years lived L(x): by a round first value, or else by case."""
    if any(curve.column.named for curve in found):
        return found
    round_start = [curve for curve in found if arithmetic.is_radix(curve.values[0])]
    small = [curve for curve in found if not vocabulary.is_capital_l(curve.label)]
    return round_start or small or found[:1] * (len(found) > 1)
