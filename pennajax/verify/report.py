"""The findings as JSON keys, as text and as Markdown."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from pennajax.verify.claims import VERDICTS, Claim, Finding
from pennajax.verify.routes import FALSE_ALARM, Routes, Value
from pennajax.verify.targets import written

Rows = Sequence[tuple[Claim, Finding]]

_ROUTES = {
    "symbolic": "Symbolic",
    "numerical": "Numerical",
    "direct": "Direct",
    "monte_carlo": "Monte Carlo",
}


def keys(rows: Rows) -> dict[str, Any]:
    """What `--json` prints."""
    return {
        "claims": [_claim_keys(*row) for row in rows],
        "routes_agree": not any(finding.disagreements for _, finding in rows),
        "false_alarm_rate": _false_alarm_rate(rows),
    }


def _claim_keys(claim: Claim, finding: Finding) -> dict[str, Any]:
    fix = finding.correction
    correction = fix and {
        "text": fix.text,
        "expected": (fix.target or finding.published).text,
        **_route_keys(fix.ours or finding.ours),
    }
    return {
        "paper": claim.paper,
        "source": claim.source,
        "claim": claim.text,
        "published": finding.published.text,
        **_route_keys(finding.ours),
        "correction": correction,
        "verdict": finding.verdict,
        "disagreements": finding.disagreements,
    }


def _route_keys(routes: Routes) -> dict[str, Any]:
    values = routes.values
    chance = values.get("monte_carlo")
    return {name: values[name].numbers if name in values else None for name in _ROUTES} | {
        "monte_carlo_se": chance and chance.standard_error,
        "monte_carlo_tolerance": chance and chance.margin,
        "tolerance": routes.tolerance,
    }


def text(claim: Claim, finding: Finding) -> Iterator[str]:
    """The lines of one claim, for a terminal."""
    yield f"{claim.paper}, {claim.source}: {finding.verdict}"
    yield from _wrapped(claim.text)
    yield f"    {'Published':13}{finding.published.text}"
    yield from _route_lines(finding.ours)
    if (fix := finding.correction) is not None:
        yield from _wrapped(f"Correction: {fix.text}")
        if fix.target is not None:
            yield f"    {'Expected':13}{fix.target.text}"
        if fix.ours is not None:
            yield from _route_lines(fix.ours)
    yield from (f"  OUR ROUTES DISAGREE: {sentence}" for sentence in finding.disagreements)


def _wrapped(sentence: str) -> list[str]:
    return textwrap.wrap(sentence, 100, initial_indent="  ", subsequent_indent="  ")


def _route_lines(routes: Routes) -> Iterator[str]:
    yield from (f"    {_ROUTES[name]:13}{_written(one)}" for name, one in routes.values.items())
    yield f"    {'Tolerance':13}{routes.tolerance:g}"


def markdown(rows: Rows) -> Iterator[str]:
    """One table a paper. A correction has a line of its own, below its claim."""
    heading = ["Source", "Claim", "Published", *_ROUTES.values(), "Tolerance", "Verdict"]
    for paper, group in groupby(rows, key=lambda row: row[0].paper):
        yield from (f"### {paper}", "", _line(heading), _line(["---"] * len(heading)))
        for claim, finding in group:
            verdict = "; ".join([f"**{finding.verdict}**", *finding.disagreements])
            published = finding.published.text
            yield _line([claim.source, claim.text, published, *_cells(finding.ours), verdict])
            if (fix := finding.correction) is not None:
                expected = fix.target.text if fix.target else ""
                yield _line(["", f"*Correction:* {fix.text}", expected, *_cells(fix.ours), ""])
        yield ""


def _cells(routes: Routes | None) -> list[str]:
    values = routes.values if routes else {}
    cells = [_written(values[name]) if name in values else "" for name in _ROUTES]
    return [*cells, f"{routes.tolerance:g}" if routes else ""]


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _written(value: Value) -> str:
    if not np.ndim(value.margin):
        return written(value.numbers)
    pairs = zip(value.numbers, value.margin, strict=True)
    return ", ".join(f"{number:.6g} ± {margin:.2g}" for number, margin in pairs)


def conclusion(rows: Rows) -> Iterator[str]:
    """The count of each verdict, and whether our routes agree."""
    counts = Counter(finding.verdict for _, finding in rows)
    yield f"Of {len(rows)} claims: " + "; ".join(f"{one}, {counts[one]}" for one in VERDICTS) + "."
    if split := [claim for claim, finding in rows if finding.disagreements]:
        places = "; ".join(f"{claim.paper}, {claim.source}" for claim in split)
        yield f"Our own routes disagree, which points to a fault in pennajax: {places}."
    else:
        yield "Our own routes agree with each other."
    yield f"The chance of a false alarm from Monte Carlo is at most {_false_alarm_rate(rows):.2g}."


def _false_alarm_rate(rows: Rows) -> float:
    everything = [finding.ours for _, finding in rows]
    everything += [fix.ours for _, one in rows if (fix := one.correction) and fix.ours]
    return FALSE_ALARM * sum(routes.monte_carlo is not None for routes in everything)
