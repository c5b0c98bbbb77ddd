"""Migration between Penna locations, and its exponents as parameters."""

import dataclasses

import pytest

import pennajax as pj

PLACE = pj.Penna(genome_length=6, threshold=1, maturity=2, birth_rate=1.5)
PAIR = pj.Metapopulation([PLACE, PLACE], leaving=(1, 0, 0))
QUOTA = pj.Metapopulation([pj.Logistic(birth_rate=0.2)] * 2, mobility=0.03, leaving=(1, 0, 0))


def run_of(world, **changes):
    world = dataclasses.replace(world, **changes)
    run = pj.simulate(world, steps=3000, engine="mean-field", initial_density=[0.1, 0.1001])
    return run.density.isel(replicate=0, time=-1).to_numpy()


def test_penna_locations_part_where_long_runs_do():
    diagram = pj.continue_equilibrium(PAIR, "mobility", (0.005, 0.09), max_period=1)
    parting = next(point for point in diagram.special_points if point.branch == 0)
    assert parting.kind == "branch_point"
    below, above = (run_of(PAIR, mobility=parting.parameter * x) for x in (0.95, 1.05))
    assert below == pytest.approx([pj.stationary(PLACE).density] * 2)
    assert above == pytest.approx([0, pj.stationary(PLACE).density], abs=1e-6)
    assert not any(branch.stalled for branch in diagram.branches)

    # All that happens to an empty location is that it is settled again.
    on_edge = [x for x in diagram.special_points if not x.state.reshape(2, -1).any(axis=1).all()]
    (reentry,) = {(x.kind, round(x.parameter, 8)) for x in on_edge}
    assert reentry[0] == "branch_point"
    below, above = (run_of(PAIR, mobility=reentry[1] * x).min() for x in (0.98, 1.02))
    assert below < 1e-9 < 1e-3 < above

    orbits = pj.orbit_diagram(PAIR, "mobility", (0.005, 1.02 * reentry[1]), points=2)
    assert orbits.value[0, -1].values == pytest.approx([pj.stationary(PLACE).density] * 2)
    assert orbits.value[1, -1].min() == pytest.approx(above, abs=1e-6)


def test_a_map_of_a_source_and_a_sink_holds_the_state_that_a_run_reaches():
    barren = dataclasses.replace(PLACE, birth_rate=0)
    world = pj.Metapopulation([dataclasses.replace(PLACE, birth_rate=3), barren], mobility=0.9)
    world = dataclasses.replace(world, arriving=(-1, 0, 0))
    result = pj.stability_map(world, {"mobility": [0.9], "every": [0, 1]})
    assert result.stability.values.tolist() == [["invalid", "stable"]]
    assert result.value[0, 1].values == pytest.approx(run_of(world), abs=1e-6)


@pytest.mark.filterwarnings("ignore:.*too rare to follow")
@pytest.mark.parametrize(
    ("rule", "index", "factor"), [("leaving", 2, "room"), ("arriving", 0, "population")]
)
def test_sympys_multiplier_is_one_at_the_branch_point_of_an_exponent(rule, index, factor):
    diagram = pj.continue_equilibrium(QUOTA, f"{rule}_{factor}", (-0.7, 0.5))
    (point,) = diagram.special_points
    exponents = list(getattr(QUOTA, rule))
    exponents[index] = point.parameter
    there = dataclasses.replace(QUOTA, **{rule: exponents})
    assert pj.derive("migration")["multiplier"].evaluate(there) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("world", "name", "message"),
    [
        (pj.Metapopulation([PLACE, pj.Logistic()]), "mobility", "all Logistic"),
        (PAIR, "leaving", "leaving_room"),
        (PAIR, "location_0.leaving_room", "whole model"),
        (PAIR, "location_2.hunting", "location_1"),
    ],
)
def test_bad_input(world, name, message):
    with pytest.raises(ValueError, match=message):
        pj.continue_equilibrium(world, name, (0, 1))
