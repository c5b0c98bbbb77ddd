"""The exact theory against `simulate`."""

import dataclasses

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pennajax as pj

STEPS = 20_000
ITEROPAROUS = pj.derive("iteroparous")


@settings(max_examples=12)
@given(st.integers(1, 3), st.integers(1, 3), st.floats(0.9, 2.5))
def test_formula_theory_and_a_long_mean_field_run_agree(threshold, maturity, birth_rate):
    model = pj.Penna(genome_length=7, threshold=threshold, maturity=maturity, birth_rate=birth_rate)
    exact = pj.stationary(model)
    assume(not exact.extinct and abs(exact.eigenvalues[0]) ** (STEPS / 2) < 1e-12)
    run = pj.simulate(model, steps=STEPS, engine="mean-field").isel(replicate=0)
    assert float(run.density[-1]) == pytest.approx(exact.density, abs=1e-10)
    assert float(run.density[-1]) == pytest.approx(
        ITEROPAROUS["density"].evaluate(model), abs=1e-10
    )
    lived = slice(exact.death_age - 1)
    np.testing.assert_allclose(run.survival[lived], exact.survival[lived], atol=1e-8)


def test_monte_carlo_dies_out_below_the_critical_birth_rate_and_persists_above():
    """Below, the theory expects fewer than 1e-6 survivors, which bounds the false alarms.

    Above, some 4,000 live at a time, and a population of that size moves by about 60 a step.
    """
    model = pj.Penna(capacity=1e5, genome_length=7, threshold=1, maturity=2)
    critical = pj.critical_birth_rate(model)
    below, above = (dataclasses.replace(model, birth_rate=k * critical) for k in (0.85, 1.15))
    assert 4 * 1e5 * abs(pj.stationary(below).eigenvalues[0]) ** 1000 < 1e-6
    dying, lasting = (pj.simulate(one, steps=1000, seed=1, replicates=4) for one in (below, above))
    assert (dying.population[:, -1] == 0).all()
    assert (lasting.population[:, -1] > pj.stationary(above).density * model.capacity / 2).all()
