"""Dudek's systems, against reference values, sympy, time integration and AUTO."""

import dataclasses
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pennajax as pj
from pennajax.ecosystem.equations import vector_field

DEFECTS = pj.defect_fractions(maturity=20, max_age=29, growth=0.25, power=2)
BIRTHS = pj.Ecosystem(species=[pj.Species(defects=DEFECTS, maturity=20)], coupling="births")
SHORT = pj.Species(maturity=2, max_age=5, growth=0.6, birth_rate=2)
AUTO = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/auto07p.py")))


def kinds_of(diagram):
    return [point.kind for point in diagram.special_points]


def births(**life):
    return pj.Ecosystem(
        species=pj.Species(**{"maturity": 20, "max_age": 29} | life), coupling="births"
    )


@pytest.fixture(scope="module")
def diagram():
    return pj.continue_cycles(BIRTHS, "capacity", (5, 50))


def test_the_births_hopf_point_and_cycle(diagram):
    (hopf,) = diagram.special_points
    assert hopf.kind == "hopf"
    assert (hopf.parameter, hopf.frequency) == pytest.approx(
        (17.0021067438, 0.3352862795), abs=1e-9
    )
    assert hopf.lyapunov_coefficient < 0
    last = diagram.cycles[-1]
    assert (last.parameter, last.period) == pytest.approx((50, 21.13925068), abs=1e-7)
    extremes = last.minimum["species_0"], last.maximum["species_0"]
    assert extremes == pytest.approx((0.783527, 2.096768), abs=1e-6)
    assert all(cycle.stable for cycle in diagram.cycles)


def test_multipliers_against_finite_differences_of_the_flow(diagram):
    cycle = diagram.cycles[-1]

    def around(start):
        return solve_ivp(
            lambda _, x: vector_field(BIRTHS, x),
            (0, cycle.period),
            start,
            "DOP853",
            rtol=1e-10,
            atol=1e-12,
        ).y[:, -1]

    np.testing.assert_allclose(around(cycle.state), cycle.state, atol=1e-7)
    # After a few turns a disturbance of any shape shrinks by the second multiplier.
    above, below, gaps = cycle.state * 1.0001, cycle.state * 0.9999, []
    for _ in range(8):
        above, below = around(above), around(below)
        gaps.append(above - below)
    changes = np.linalg.norm(np.diff(gaps, axis=0), axis=1)
    shrinking = changes[-1] / changes[-2]
    assert shrinking == pytest.approx(cycle.multipliers[1].real, rel=5e-3)


@pytest.mark.skipif(not AUTO.AVAILABLE, reason="needs auto-07p and gfortran")
def test_auto_finds_the_same(diagram, tmp_path):
    AUTO.build(tmp_path, DEFECTS, 20)
    hopf, cycle = AUTO.equilibria(tmp_path), AUTO.cycles(tmp_path)
    assert diagram.special_points[0].parameter == pytest.approx(hopf.capacity, abs=1e-8)
    assert diagram.special_points[0].frequency == pytest.approx(2 * np.pi / hopf.period, abs=1e-8)
    assert diagram.cycles[-1].period == pytest.approx(cycle.period, abs=1e-6)


@pytest.mark.parametrize("span", [(0.1, 1e4), (50, 0.5)])
def test_an_extinct_species_invades_once_and_shows_no_false_hopf_point(span):
    points = pj.continue_equilibrium(BIRTHS, "capacity", span).special_points
    found = {point.kind: point.parameter for point in points}
    assert len(points) == 2
    assert found == pytest.approx({"branch_point": 1.1665607480, "hopf": 17.0021067438}, abs=1e-9)


def test_all_ages_has_a_hopf_point_only_with_handling_time():
    plain = dataclasses.replace(BIRTHS, coupling="all_ages")
    assert kinds_of(pj.continue_equilibrium(plain, "capacity", (2, 1e4))) == []
    model = dataclasses.replace(plain, handling_time=0.2)
    (hopf,) = pj.continue_equilibrium(model, "capacity", (2, 50)).special_points
    formulas = pj.derive("ecosystem")
    assert hopf.parameter == pytest.approx(formulas["hopf_capacity"].evaluate(model), abs=1e-9)
    assert hopf.frequency == pytest.approx(formulas["hopf_frequency"].evaluate(model), abs=1e-9)


def test_a_cycle_with_troughs_far_below_rounding_error():
    model = pj.Ecosystem(species=SHORT, handling_time=0.3, capacity=60)
    cycle = pj.continue_cycles(model, "capacity", (2, 60)).cycles[-1]
    assert cycle.parameter == 60
    assert cycle.minimum["resource"] < 1e-16
    logs = solve_ivp(
        lambda _, y: vector_field(model, np.exp(y)) / np.exp(y),
        (0, cycle.period),
        np.log(cycle.state),
        "DOP853",
        rtol=1e-10,
        atol=1e-10,
    ).y
    np.testing.assert_allclose(logs[:, -1], logs[:, 0], atol=1e-5)


def test_growth_is_recovered_from_a_list_and_stays_where_the_curve_is_valid():
    with pytest.warns(UserWarning, match="range is cut at growth=0.07444"):
        diagram = pj.continue_equilibrium(BIRTHS, "growth", (1, 0.01))
    assert any("not valid beyond" in branch.stop for branch in diagram.branches)
    assert sorted(kinds_of(diagram)) == ["branch_point", "hopf", "hopf", "hopf"]
    for point in diagram.special_points:
        leading = pj.equilibrium(births(growth=point.parameter)).eigenvalues[0]
        assert leading == pytest.approx(1j * (point.frequency or 0), abs=1e-9)


def test_two_species_trade_places_along_a_neutral_line():
    pair = [SHORT, dataclasses.replace(SHORT, name="fox")]
    model = pj.Ecosystem(species=pair, capacity=5)
    diagram = pj.continue_equilibrium(model, "fox.birth_rate", (1.5, 3))
    assert kinds_of(diagram) == ["branch_point"] * 2
    assert [x.parameter for x in diagram.special_points] == pytest.approx([2, 2], abs=1e-9)
    assert set(diagram.branches[1].stability) == {"neutral"}
    winners = [
        x.state[-1] for x in diagram.branches if (x.parameter[-1], x.stability[-1]) == (3, "stable")
    ]
    assert [(state[1:6].any(), state[6:].all()) for state in winners] == [(False, True)]


def test_a_crowded_species_appears_where_it_just_replaces_itself():
    model = pj.CrowdedSpecies(species=SHORT)
    (point,) = pj.continue_equilibrium(model, "birth_rate", (0, 5)).special_points
    offspring = np.cumprod(1 - pj.defect_fractions(maturity=2, max_age=5, growth=0.6))[1:5].sum()
    assert (point.kind, point.parameter) == ("branch_point", pytest.approx(1 / offspring, abs=1e-9))


def test_the_hopf_curve_in_capacity_and_handling_time():
    model = pj.Ecosystem(species=SHORT)
    curve = pj.continue_hopf(model, {"capacity": (2, 30), "handling_time": (0, 0.4)})
    formula = pj.derive("ecosystem")["hopf_capacity"]
    for point in (curve.isel(point=index) for index in (0, 10, -1)):
        here = dataclasses.replace(model, handling_time=float(point.handling_time))
        assert point.capacity == pytest.approx(formula.evaluate(here), abs=1e-8)


def test_a_stability_map_over_whole_numbers():
    result = pj.stability_map(BIRTHS, {"maturity": [10, 15, 20, 24], "max_age": [23, 24, 29]})
    leading = result.growth_rate + 1j * result.frequency
    for maturity, max_age, expected in [
        (15, 29, -0.02293850 + 0.33921460j),
        (20, 29, 0.01687103 + 0.34089633j),
        (10, 29, 0.01387876 + 0.23563932j),
        (15, 23, 0.00449080 + 0.41607577j),
    ]:
        cell = {"maturity": maturity, "max_age": max_age}
        assert complex(leading.sel(cell)) == pytest.approx(expected, abs=1e-8)
        assert result.stable.sel(cell) == (expected.real < 0)
    assert result.stability.sel(maturity=24, max_age=23) == "invalid"


def test_a_stability_map_agrees_with_equilibrium_in_every_cell():
    result = pj.stability_map(BIRTHS, {"capacity": [0.5, 10, 40], "power": [1, 2, 3.5]})
    for capacity in result.capacity.values:
        for power in result.power.values:
            rest = pj.equilibrium(dataclasses.replace(births(power=power), capacity=capacity))
            cell = result.sel(capacity=capacity, power=power)
            assert cell.growth_rate == pytest.approx(rest.eigenvalues[0].real, abs=1e-10)
            assert cell.value.values == pytest.approx([rest.resource, *rest.population])


@pytest.mark.parametrize(
    ("model", "name", "span", "message"),
    [
        (BIRTHS, "maturity", (10, 20), "cannot vary continuously"),
        (BIRTHS, "capcity", (5, 50), "Choose from: .*capacity"),
        (BIRTHS, "wolf.growth", (0.2, 1), "species='wolf' is unknown"),
        (BIRTHS, "capacity", (-5, -1), "too small"),
        (BIRTHS, "growth", (0.001, 0.01), "0 to 1"),
        (
            pj.Ecosystem(species=pj.Species(defects=DEFECTS, maturity=15)),
            "power",
            (1, 2),
            "not that curve",
        ),
    ],
)
def test_bad_input(model, name, span, message):
    with pytest.raises(ValueError, match=message):
        pj.continue_equilibrium(model, name, span)
