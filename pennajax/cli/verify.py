"""`pennajax verify`."""

import sys
from typing import Annotated, Literal

from cyclopts import Parameter

from pennajax.checks import InputError
from pennajax.cli import setup
from pennajax.cli.output import as_json


def command(
    *,
    paper: Literal["dudek", "sitarz", "magdon", "almeida"] | None = None,
    json: Annotated[bool, Parameter(negative=())] = False,
    markdown: Annotated[bool, Parameter(negative=())] = False,
) -> int:
    """Check the papers' quantitative claims by formula, by numerics and by Monte Carlo.

    The exit status is 1 if these routes disagree with each other. A claim that does not reproduce
    leaves it at 0.

    Args:
        paper: Check this paper only.
        json: Print one JSON object instead of the summary.
        markdown: Print one Markdown table a paper instead of the summary.
    """
    if json and markdown:
        raise InputError("--json and --markdown both take standard output. Give one of them.")
    from pennajax.verify import papers, report

    setup.cache_compilations()
    claims, rows = papers.claims_of(paper), []
    for number, claim in enumerate(claims, 1):
        if json or markdown:
            print(f"{number}/{len(claims)} {claim.paper}, {claim.source}", file=sys.stderr)
        finding = claim.check()
        rows.append((claim, finding))
        if not (json or markdown):
            print(*report.text(claim, finding), "", sep="\n", flush=True)
    if json:
        print(as_json(report.keys(rows)))
    else:
        print(*(report.markdown(rows) if markdown else ()), *report.conclusion(rows), sep="\n")
    return int(any(finding.disagreements for _, finding in rows))
