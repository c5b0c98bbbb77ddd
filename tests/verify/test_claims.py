"""The claims themselves. They share their runs, so each is simulated once for all these tests."""

import dataclasses
import functools
import json
from collections import Counter
from pathlib import Path

import pytest

import pennajax as pj
from pennajax.penna import birth_matrix
from pennajax.symbolic import bit_string
from pennajax.verify import almeida, papers, shared

CLAIMS = [
    dataclasses.replace(claim, check=functools.cache(claim.check)) for claim in papers.claims_of()
]
PAGE = Path(__file__).parents[2] / "docs" / "verification.md"


@pytest.fixture
def remembered(monkeypatch):
    """Let the command use the findings that this module already has."""
    monkeypatch.setattr(papers, "claims_of", lambda paper: CLAIMS)


@pytest.fixture
def only(monkeypatch):
    """Let the command check one of de Almeida's claims, afresh."""

    def choose(name):
        chosen = [claim for claim in papers.claims_of("almeida") if claim.name == name]
        monkeypatch.setattr(papers, "claims_of", lambda paper: chosen)

    return choose


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: f"{claim.paper}-{claim.name}")
def test_our_routes_agree(claim):
    finding = claim.check()
    assert finding.ours.values
    assert finding.disagreements == []


def test_the_command_succeeds_though_some_claims_do_not_reproduce(cli, remembered):
    answer = cli("verify", "--json").json
    rows = answer["claims"]
    assert answer["routes_agree"]
    assert 0 < answer["false_alarm_rate"] < 1e-3
    counts = Counter(row["paper"] for row in rows)
    assert set(counts) == {"Dudek", "Sitarz", "Magdoń", "de Almeida"}
    assert min(counts.values()) >= 6
    verdicts = {row["verdict"] for row in rows}
    assert verdicts == {"holds", "holds with a correction", "does not reproduce"}
    (salmon,) = (row for row in rows if (row["paper"], row["source"]) == ("de Almeida", "Eq. 14"))
    for route in ("symbolic", "numerical", "direct", "monte_carlo"):
        assert salmon[route] == pytest.approx([0.1572069], abs=1e-6)
    assert 0 < salmon["monte_carlo_se"][0] < salmon["monte_carlo_tolerance"][0]


def test_the_summary_has_every_claim(cli, remembered):
    outcome = cli("verify")
    assert outcome.status == 0
    assert outcome.out.count("Published") == len(CLAIMS)
    assert "Our own routes agree" in outcome.out


def test_the_manual_has_the_current_verdicts(cli, remembered):
    """To mend it, put the output of `pennajax verify --markdown` below "## Results"."""

    def without_values(table):
        rows = [line.split("|") for line in table.splitlines() if line]
        return [(*cells[1:3], cells[-2]) if len(cells) > 1 else cells for cells in rows]

    written = PAGE.read_text(encoding="utf-8").partition("## Results\n")[2]
    assert without_values(written) == without_values(cli("verify", "--markdown").out)


def test_one_paper_can_be_chosen(cli):
    rows = cli("verify", "--paper", "almeida", "--json").json["claims"]
    assert [row["claim"] for row in rows] == [x.text for x in CLAIMS if x.paper == "de Almeida"]


@pytest.mark.parametrize("arguments", [("--paper", "penna"), ("--json", "--markdown")])
def test_bad_input_is_refused(cli, arguments):
    outcome = cli("verify", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert arguments[1] in outcome.err


def test_a_broken_formula_fails_the_command(cli, only, monkeypatch):
    only("critical_birth_rate")
    assert cli("verify").status == 0
    sound = bit_string.likeness
    monkeypatch.setattr(bit_string, "likeness", lambda m, *rest: sound(m + 1, *rest))
    monkeypatch.setattr(shared, "derived", pj.derive)
    outcome = cli("verify")
    assert outcome.status == 1
    assert "OUR ROUTES DISAGREE: symbolic and numerical differ" in outcome.out


def test_broken_numerics_fail_the_command(cli, only, monkeypatch):
    only("mutation_matrix")
    sound = birth_matrix.mutation_matrix
    monkeypatch.setattr(birth_matrix, "mutation_matrix", lambda L, T: sound(L, T + 1))
    outcome = cli("verify", "--json")
    assert outcome.status == 1
    assert not json.loads(outcome.out)["routes_agree"]


def test_a_simulation_with_one_birth_too_many_in_a_thousand_fails_the_command(
    cli, only, monkeypatch
):
    def fertile(model, engine):
        return shared.at_rest(
            dataclasses.replace(model, birth_rate=model.birth_rate * 1.001), engine
        )

    only("salmon_density")
    monkeypatch.setattr(almeida, "at_rest", fertile)
    outcome = cli("verify")
    assert outcome.status == 1
    assert "and monte_carlo differ" in outcome.out
