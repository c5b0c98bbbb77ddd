"""The logistic map, its stochastic version, and the 2-cycle that Magdoń reports lost."""

import functools

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pennajax as pj
from pennajax.checks import InputError
from pennajax.penna.logistic import next_density

STEPS, REPLICATES = 4000, 8


@functools.cache
def simulate(engine="counts", start="clean", **keywords):
    model = pj.Logistic(**keywords)
    return pj.simulate(
        model, steps=STEPS, replicates=REPLICATES, seed=1, engine=engine, start=start
    )


def assert_standard_normal(scores):
    """Mean and variance within 4.5 standard errors: a false alarm in 150,000 each."""
    assert abs(scores.mean()) < 4.5 / np.sqrt(scores.size)
    assert abs(scores.var() - 1) < 4.5 * np.sqrt(2 / scores.size)


def slips(density):
    """The steps at which the density moves in the same direction twice running."""
    direction = np.sign(np.diff(density[:, 100:]))
    return direction[:, 1:] == direction[:, :-1]


@settings(max_examples=8)
@given(st.floats(0.05, 1.95))
def test_the_map_settles_at_its_fixed_point(birth_rate):
    run = simulate("mean-field", birth_rate=birth_rate)
    np.testing.assert_allclose(run.density[:, -1], birth_rate / (1 + birth_rate), rtol=1e-12)


def test_the_map_is_differentiable_in_model_and_density():
    by_model, by_density = jax.grad(next_density, (0, 1))(pj.Logistic(birth_rate=2.0), 0.25)
    assert (by_model.birth_rate, by_density) == pytest.approx((0.1875, 1.5))


def test_noise_is_added_with_its_standard_deviation():
    run = simulate("mean-field", birth_rate=1.0, noise=0.01)
    x = run.density.to_numpy()
    assert_standard_normal((x[:, 1:] - 2 * x[:, :-1] * (1 - x[:, :-1])) / 0.01)
    balance = (run.births - run.deaths.sum("cause"))[:, 1:]
    np.testing.assert_allclose(run.population.diff("time"), balance, atol=1e-6)


def test_noise_ends_a_population_for_good():
    x = simulate("mean-field", birth_rate=1.0, noise=0.3).density.to_numpy()
    assert x.min() == 0
    assert not x[:, 1:][x[:, :-1] == 0].any()


@pytest.mark.parametrize(("engine", "capacity"), [("individuals", 1e3), ("counts", 1e15)])
def test_a_step_has_the_mean_and_variance_of_the_rules(engine, capacity):
    """One individual leaves 0, or 2 or 3 with chances 0.7 and 0.3 if it survives."""
    n = simulate(engine, capacity=capacity, birth_rate=1.3).population.to_numpy()
    assert n.dtype == np.int64
    alive = 1 - n[:, :-1] / capacity
    mean, square = alive * 2.3, alive * (0.7 * 4 + 0.3 * 9)
    assert_standard_normal((n[:, 1:] - n[:, :-1] * mean) / np.sqrt(n[:, :-1] * (square - mean**2)))


def test_the_stationary_start_is_the_fixed_point():
    run = simulate(start="stationary", capacity=1e6, birth_rate=1.5)
    assert (run.population[:, 0] == 600_000).all()


@pytest.mark.parametrize("engine", ["counts", "mean-field"])
def test_an_overfull_population_dies(engine):
    assert simulate(engine, birth_rate=3.5).extinct_at.max() < 30


def test_a_million_keep_the_two_cycle_of_the_map():
    """A value has a standard deviation of about 0.005, and its mean a standard error of 2e-4."""
    x = simulate(capacity=1e6, birth_rate=2.44).density.to_numpy()
    cycle = simulate("mean-field", birth_rate=2.44).density[0, -2:]
    assert sorted(cycle) == pytest.approx([0.442, 0.849], abs=6e-4)
    assert not slips(x).any()
    pairs = np.sort(x[:, -3000:].reshape(-1, 2))
    np.testing.assert_allclose(pairs.mean(axis=0), sorted(cycle), atol=1e-3)


def test_small_populations_slip_in_phase_and_still_alternate():
    """At 2,000 there are about 570 slips, with a standard deviation near 40."""
    x = simulate(capacity=2000, birth_rate=2.44).density.to_numpy()
    assert 1 / 100 < slips(x).mean() < 1 / 30
    assert np.corrcoef(x[:, 100:-1].ravel(), x[:, 101:].ravel())[0, 1] < -0.8
    assert slips(simulate(capacity=1e4, birth_rate=2.44).density.to_numpy()).mean() < 1e-3
    assert simulate(capacity=200, birth_rate=2.44).extinct_at.notnull().all()


def test_recounting_within_a_step_gives_magdons_single_value():
    """Each density scatters by 0.01, so the mean of 30 has a standard error near 0.002."""
    random, capacity, population, history = np.random.default_rng(0), 10_000, 1000, []
    for _ in range(40):
        for death, birth in random.random((population, 2)).tolist():
            population += -1 if death < population / capacity else 2 + (birth < 0.44)
        history.append(population / capacity)
    assert np.mean(history[10:]) == pytest.approx(2.44 / 3.44, abs=0.01)
    assert np.std(history[10:]) < 0.02


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"noise": 0.1}, "noise=0.1.*mean-field"),
        ({"noise": -1}, "noise=-1"),
        ({"capacity": 1e19}, "mean-field"),
        ({"birth_rate": 0, "start": "stationary"}, "no stationary"),
    ],
)
def test_bad_input_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        simulate(**keywords)
