"""The logistic map, migration and the Penna mean field."""

import dataclasses
import functools

import hypothesis
import hypothesis.strategies as st
import numpy as np
import pytest

import pennajax as pj


def world(birth_rate, every=1, capacities=(1e6, 1e6)):
    places = [pj.Logistic(capacity=size, birth_rate=birth_rate) for size in capacities]
    return pj.Metapopulation(places, leaving=(1, 0, 0), every=every)


def found(diagram, kind):
    return sorted({round(x.parameter, 11) for x in diagram.special_points if x.kind == kind})


@functools.cache
def formulas():
    return pj.derive("migration")


@pytest.mark.parametrize("span", [(0, 2.5), (2.5, 0)])
def test_the_logistic_flips_are_sympys(span):
    diagram = pj.continue_equilibrium(pj.Logistic(), "birth_rate", span)
    exact = pj.derive("logistic")["two_cycle_range"].expression
    assert len(diagram.special_points) == 2
    assert found(diagram, "flip") == pytest.approx([float(exact.inf), float(exact.sup)], abs=1e-10)


@hypothesis.settings(max_examples=6)
@hypothesis.given(birth_rate=st.floats(0.05, 0.25), every=st.sampled_from([1, 2]))
def test_migration_breaks_symmetry_and_resettles_where_sympy_says(birth_rate, every):
    model = world(birth_rate, every)
    critical, reentry, saturation = (
        formulas()[f"quota_{name}_mobility"].evaluate(model)
        for name in ("critical", "reentry", "saturation")
    )
    diagram = pj.continue_equilibrium(model, "mobility", (0, 1.2 * saturation))
    assert found(diagram, "branch_point") == pytest.approx(sorted([critical, reentry]), abs=1e-9)
    on_edge = [point.parameter for point in diagram.special_points if not point.state.all()]
    assert on_edge == pytest.approx([reentry] * len(on_edge))
    # Where everyone begins to leave, the multiplier jumps past 1: a border, and no bifurcation.
    assert diagram.borders[0].parameter == pytest.approx(saturation, abs=1e-9)
    assert not any(branch.stalled for branch in diagram.branches)


def test_the_migration_flip():
    points = pj.continue_equilibrium(world(1.7), "mobility", (0.01, 0.3)).special_points
    (point,) = (point for point in points if point.branch == 0)
    exact = formulas()["quota_flip_mobility"].evaluate(world(1.7))
    assert (point.kind, point.parameter) == ("flip", pytest.approx(exact, abs=1e-10))


def test_runs_spiral_in_before_the_neimark_sacker_point_of_migration_and_out_after_it():
    diagram = pj.continue_equilibrium(world(0.125), "mobility", (0, 0.07))
    point = next(point for point in diagram.special_points if point.kind == "neimark_sacker")
    growths = []
    for shift in (-2e-5, 2e-5):
        model = dataclasses.replace(world(0.125), mobility=point.parameter + shift)
        run = pj.simulate(model, steps=600, engine="mean-field", initial_density=point.state)
        density = run.density.isel(replicate=0, location=0).to_numpy()
        growths.append(np.ptp(density[-120:]) / np.ptp(density[:120]))
    assert growths[0] < 1 < growths[1]


def test_three_equal_locations_part_in_each_of_three_ways():
    diagram = pj.continue_equilibrium(world(0.2, capacities=[1e6] * 3), "mobility", (0, 0.02))
    assert found(diagram, "branch_point") == pytest.approx([0.2**2 / (3 * (1 - 0.2**2))])
    assert sum(point.kind == "fold" for point in diagram.special_points) == 3


def test_a_map_of_migration_over_mobility_and_interval():
    result = pj.stability_map(world(0.2), {"mobility": [0.01, 0.06], "every": [0, 1, 2]})
    assert (result.stability.sel(every=0) == "invalid").all()
    for mobility in (0.01, 0.06):
        for every in (1, 2):
            model = dataclasses.replace(world(0.2, every), mobility=mobility)
            exact = np.log(formulas()["quota_multiplier"].evaluate(model)) / every
            assert result.growth_rate.sel(mobility=mobility, every=every) == pytest.approx(exact)


def test_lyapunov_exponents_of_the_logistic_map():
    result = pj.orbit_diagram(pj.Logistic(), "birth_rate", (0.5, 3), points=11, steps=20_000)
    exponent = result.lyapunov_exponent
    assert exponent.sel(birth_rate=0.5) == pytest.approx(np.log(0.5))
    assert exponent.sel(birth_rate=2.25) == pytest.approx(np.log(abs(5 - 2.25**2)) / 2)
    # At B = 3 the sum telescopes, so the error falls as 1 / steps.
    assert exponent.sel(birth_rate=3) == pytest.approx(np.log(2), abs=2e-3)
    assert len(np.unique(result.value.sel(birth_rate=2.25).round(9))) == 2


def test_orbits_of_migration_reach_the_unequal_state():
    result = pj.orbit_diagram(world(0.2), "mobility", (0.075, 0.08), points=2)
    expected = [[0.022795, 0.184447], [0.053175, 0.197260]]
    np.testing.assert_allclose(np.sort(result.value[:, -1]), expected, atol=1e-6)


def test_an_orbit_that_escapes_is_reported():
    with pytest.warns(UserWarning, match="1 of 2 orbits do not stay finite"):
        result = pj.orbit_diagram(lambda x, c: x * x + c, "c", (-0.5, 1), start=0.0, points=2)
    assert result.lyapunov_exponent[0] == pytest.approx(np.log(3**0.5 - 1))
    assert np.isnan(result.lyapunov_exponent[1])


@pytest.mark.parametrize("census", ["after_births", "before_births"])
def test_the_penna_mean_field_flips_where_it_triples_in_a_step(census):
    """Ages 1 to 3 breed, so growth by 3 needs B (1/3 + 1/9 + 1/27) = 1, whoever is counted."""
    model = pj.Penna(genome_length=8, maturity=1, census=census)
    diagram = pj.continue_equilibrium(model, "birth_rate", (2, 2.4))
    assert [(x.kind, x.parameter) for x in diagram.special_points] == [
        ("flip", pytest.approx(27 / 13, abs=1e-10))
    ]
    orbits = pj.orbit_diagram(model, "birth_rate", (2, 2.4), points=2)
    assert orbits.value[0, -1, 0] == pytest.approx(diagram.to_dataset().value[0, 0])
    last = diagram.to_dataset().where(lambda x: (x.branch == 1) & (x.parameter == 2.4), drop=True)
    np.testing.assert_allclose(np.sort(orbits.value[1, -2:, 0]), np.sort(last.value[:, 0]))


def test_with_crowding_by_age_the_census_moves_the_onset_of_oscillation():
    onsets = []
    for census in ("after_births", "before_births"):
        model = pj.Penna(genome_length=8, maturity=2, census=census, crowding_weights=(1, 0))
        points = pj.continue_equilibrium(model, "birth_rate", (1, 30), max_period=1).special_points
        onset = next(point for point in points if point.kind != "branch_point")
        theory = pj.stationary(dataclasses.replace(model, birth_rate=onset.parameter)).eigenvalues
        assert theory[0] == pytest.approx(np.exp(1j * (onset.frequency or np.pi)), abs=1e-8)
        onsets.append(onset.parameter)
    assert abs(onsets[0] - onsets[1]) > 0.1


def test_penna_branch_points_are_the_critical_birth_rate_and_changes_of_death_age():
    model = pj.Penna(genome_length=8, threshold=2, maturity=2)
    diagram = pj.continue_equilibrium(model, "birth_rate", (0.05, 5), max_period=1)
    points = found(diagram, "branch_point")
    assert points[0] == pytest.approx(pj.critical_birth_rate(model), abs=1e-10)
    assert len(points) > 2
    for point in points[1:]:
        before, after = (
            pj.stationary(dataclasses.replace(model, birth_rate=point + gap)).death_age
            for gap in (-1e-8, 1e-8)
        )
        assert before > after


def test_the_salmon_fixed_point_is_neutral():
    salmon = pj.Penna(threshold=1, maturity=11, last_birth_age=11)
    diagram = pj.continue_equilibrium(salmon, "birth_rate", (2, 20))
    assert diagram.special_points == diagram.borders == []
    assert set(diagram.branches[0].stability) == {"neutral"}
    grid = pj.stability_map(salmon, {"birth_rate": [1, 10], "maturity": [10, 11]})
    assert grid.stability.sel(maturity=11).values.tolist() == ["stable", "neutral"]


@pytest.mark.parametrize(
    ("study", "model", "message"),
    [
        (pj.continue_cycles, pj.Logistic(), "is a map"),
        (pj.continue_equilibrium, pj.Logistic(noise=0.1), "random"),
        (pj.continue_equilibrium, pj.Penna(sexual=True), "sexual"),
        (pj.orbit_diagram, pj.CrowdedSpecies(species=pj.Species(maturity=2, max_age=9)), "flow"),
    ],
)
def test_bad_input(study, model, message):
    with pytest.raises(ValueError, match=message):
        study(model, "birth_rate", (1, 2))
