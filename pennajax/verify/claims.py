"""A claim, what checking it finds, and the verdict that follows."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pennajax.verify.routes import Routes
from pennajax.verify.targets import Target

HOLDS, CORRECTED, FAILS = VERDICTS = ("holds", "holds with a correction", "does not reproduce")


@dataclass(frozen=True)
class Correction:
    """A change to the paper's value, to the model behind ours, or to both."""

    text: str
    target: Target | None = None
    ours: Routes | None = None


@dataclass(frozen=True)
class Finding:
    """The published value beside ours, and a correction to try if they differ."""

    published: Target
    ours: Routes
    correction: Correction | None = None

    @property
    def verdict(self) -> str:
        if self.published.is_met(self.ours):
            return HOLDS
        fix = self.correction
        if fix is not None and (fix.target or self.published).is_met(fix.ours or self.ours):
            return CORRECTED
        return FAILS

    @property
    def disagreements(self) -> list[str]:
        """Where our own routes differ, whatever the paper says."""
        found = list(self.ours.disagreements())
        if self.correction is not None and self.correction.ours is not None:
            found += [f"once corrected, {text}" for text in self.correction.ours.disagreements()]
        return found


@dataclass(frozen=True)
class Claim:
    """A statement of a paper, and the function that checks it."""

    paper: str
    name: str
    source: str
    text: str
    check: Callable[[], Finding]


@dataclass
class Claims:
    """Collects one paper's claims."""

    paper: str
    listed: list[Claim] = field(default_factory=list)

    def add(self, source: str, text: str) -> Callable[[Callable[[], Finding]], None]:
        """Decorate the check of a claim, given its equation or figure and what is measured."""

        def register(check: Callable[[], Finding]) -> None:
            self.listed.append(Claim(self.paper, check.__name__, source, text, check))

        return register
