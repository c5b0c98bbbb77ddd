"""Limit cycles and Hopf curves of systems whose answers are exact."""

import jax.numpy as jnp
import numpy as np
import pytest

import pennajax as pj


def turning(u):
    return jnp.array([-u[1], u[0]])


def test_bautin_cycles_their_multipliers_and_their_fold():
    """r′ = r (p + r² − r⁴) and θ′ = 1 + r²."""

    def field(u, p):
        square = u @ u
        return u * (p + square - square**2) + (1 + square) * turning(u)

    diagram = pj.continue_cycles(field, "p", (-1, 1), start=[0, 0])
    hopf, fold = diagram.special_points
    assert hopf.lyapunov_coefficient == pytest.approx(2)
    assert (fold.kind, fold.parameter) == ("cycle_fold", pytest.approx(-0.25, abs=1e-8))
    assert diagram.cycles[-1].parameter == 1
    for cycle in diagram.cycles:
        square = cycle.state @ cycle.state
        assert cycle.parameter == pytest.approx(square**2 - square, abs=1e-7)
        assert cycle.period == pytest.approx(2 * np.pi / (1 + square), rel=1e-7)
        extremes = -cycle.minimum["state_0"], cycle.maximum["state_1"]
        assert extremes == pytest.approx((square**0.5,) * 2, rel=1e-6)
        multiplier = np.exp(cycle.period * (2 * square - 4 * square**2))
        assert cycle.multipliers == pytest.approx(sorted([1, multiplier])[::-1], abs=1e-5)
        assert cycle.stable == (square > 0.5)


def test_period_doubling_and_torus():
    """Across a cycle of radius √p, one plane twists by half a turn and grows at the rate √p − 1.

    Another turns at the rate 0.3 and grows at the rate p − 1/2.
    """

    def field(u, p):
        main, twisted, spun = u.reshape(3, 2)
        x, y = main
        stretch = jnp.array([[x - 1, y], [y, -x - 1]])
        return jnp.concatenate(
            [
                main * (p - main @ main) + turning(main),
                stretch @ twisted + turning(twisted) / 2,
                (main @ main - 0.5) * spun + 0.3 * turning(spun),
            ]
        )

    diagram = pj.continue_cycles(field, "p", (-1, 1.5), start=np.zeros(6))
    assert [x.kind for x in diagram.special_points] == ["hopf", "torus", "period_doubling"]
    assert [x.parameter for x in diagram.special_points] == pytest.approx([0, 0.5, 1], abs=1e-7)
    assert diagram.special_points[1].frequency == pytest.approx(0.3, abs=1e-7)
    assert all(cycle.stable == (cycle.parameter < 0.5) for cycle in diagram.cycles)


def test_cycles_between_two_hopf_points_are_followed_once():
    diagram = pj.continue_cycles(
        lambda u, p: u * (p * (1 - p) - u @ u) + turning(u), "p", (-1, 2), start=[0, 0]
    )
    _, cycles = diagram.branches
    assert "shrank into a Hopf point" in cycles.stop
    assert cycles.parameter[-1] == pytest.approx(1, abs=1e-3)


def test_the_cycles_of_a_centre_are_neutral():
    with pytest.warns(UserWarning, match="grows without bound"):
        diagram = pj.continue_cycles(lambda u, p: p * u + turning(u), "p", (-1, 1), start=[0, 0])
    assert set(diagram.branches[1].stability) == {"neutral"}
    assert not any(cycle.stable for cycle in diagram.cycles)
    assert [point.kind for point in diagram.special_points] == ["hopf"]


def test_cycles_that_end_in_a_homoclinic_orbit():
    """At p = 0 the loop y² = x² − 2x³/3 of the saddle is invariant, since the damping vanishes."""

    def field(u, p):
        x, y = u
        energy = y**2 / 2 - x**2 / 2 + x**3 / 3
        return jnp.array([y, x - x**2 + y * (p - energy)])

    with pytest.warns(UserWarning, match="homoclinic"):
        diagram = pj.continue_cycles(field, "p", (-0.3, 0.3), start=[1, 0])
    assert [(x.kind, x.parameter) for x in diagram.special_points] == [
        ("hopf", pytest.approx(-1 / 6))
    ]
    assert diagram.cycles[-1].parameter == pytest.approx(0, abs=1e-5)


def brusselator(u, a, b):
    x, y = u
    return jnp.array([a - (b + 1) * x + x * x * y, b * x - x * x * y])


def test_hopf_curve_and_stability_map_of_the_brusselator():
    curve = pj.continue_hopf(brusselator, {"a": (0.5, 3), "b": (1, 5)}, start=[1, 2])
    np.testing.assert_allclose(curve.b, 1 + curve.a**2, atol=1e-9)
    np.testing.assert_allclose(curve.frequency, curve.a, atol=1e-9)
    assert sorted(curve.a.values[[0, -1]]) == pytest.approx([0.5, 2])
    assert (curve.curve == 0).all()
    assert (curve.lyapunov_coefficient < 0).all()

    grid = {"a": np.linspace(1, 2, 7), "b": np.linspace(1.1, 3.9, 9)}
    stability = pj.stability_map(brusselator, grid, start=[1, 1])
    np.testing.assert_allclose(stability.growth_rate, (-1 - stability.a**2 + stability.b) / 2)
    assert (stability.stable == (stability.b < 1 + stability.a**2)).all()


def test_a_hopf_curve_ends_at_a_bogdanov_takens_point():
    def field(u, a, b):
        return jnp.array([u[1], a + b * u[0] + u[0] ** 2 - u[0] * u[1]])

    curve = pj.continue_hopf(field, {"a": (-1, 1), "b": (-1, 1)}, start=[-1, 0])
    np.testing.assert_allclose(curve.a, 0, atol=1e-10)
    np.testing.assert_allclose(curve.frequency**2, -curve.b, atol=1e-10)
    (end,) = np.flatnonzero(curve.stop.str.contains("Bogdanov-Takens"))
    assert curve.b[end] == pytest.approx(0, abs=1e-5)


def test_a_grid_says_where_there_is_no_equilibrium():
    result = pj.stability_map(lambda x, a, b: a - b * x * x, {"a": [1, -1], "b": [1, 4]}, start=1.0)
    assert result.stability.values.tolist() == [["stable"] * 2, ["not found"] * 2]
    np.testing.assert_allclose(result.growth_rate[0], [-2, -4])
