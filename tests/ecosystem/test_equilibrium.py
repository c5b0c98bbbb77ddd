"""Equilibria against known values, and against the equations written out for SciPy."""

import jax
import numpy as np
import pytest
from ecosystem_reference import curve, derivative, dudek
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import pennajax as pj
from pennajax.ecosystem.equations import vector_field
from pennajax.ecosystem.fixed_points import equilibrium_state


@pytest.mark.parametrize(
    ("genes", "maturity", "all_ages", "births", "leading"),
    [
        ((15, 29), 15, 0.9066940315, 0.1593058163, -0.02293850 + 0.33921460j),
        ((20, 29), 20, 1.0069382054, 1.1665607480, 0.01687103 + 0.34089633j),
        ((15, 29), 20, 0.9567117283, 0.3732472468, 0.01053496 + 0.31532447j),
        ((10, 29), 10, 0.8427093329, 0.0781239100, 0.01387876 + 0.23563932j),
        ((15, 23), 15, 1.0118008628, 1.2196448394, 0.00449080 + 0.41607577j),
        ((15, 24), 15, 0.9806964017, 0.7146950621, 0.00449709 + 0.39934671j),
    ],
)
def test_known_equilibria(genes, maturity, all_ages, births, leading):
    defects = pj.defect_fractions(maturity=genes[0], max_age=genes[1])
    species = [pj.Species(defects=defects, maturity=maturity)]
    printed = pj.equilibrium(pj.Ecosystem(species=species))
    cycling = pj.equilibrium(pj.Ecosystem(species=species, coupling="births"))
    for rest, resource in ((printed, all_ages), (cycling, births)):
        assert rest.resource == pytest.approx(resource, abs=1e-10)
        assert rest.population == pytest.approx([1.5 * (1 - resource / 50)], abs=1e-10)
    assert printed.stable
    assert cycling.eigenvalues[0] == pytest.approx(leading, abs=1e-8)
    assert cycling.stable == (leading.real < 0)


@pytest.mark.parametrize("coupling", ["all_ages", "births"])
def test_one_year_of_life_decides_who_remains(coupling):
    for max_age, fate in ((23, ("excluded", "persists")), (24, ("persists", "excluded"))):
        rest = pj.equilibrium(dudek((15, max_age), (20, 29), coupling=coupling))
        assert rest.fate == fate
        assert rest.population[fate.index("excluded")] == 0
        assert len(rest.eigenvalues) == 1 + max_age + 29


@pytest.mark.parametrize(
    "model",
    [
        dudek((20, 29), capacity=1),
        dudek((20, 29), handling_time=2),
        pj.Ecosystem(species=pj.Species(maturity=2, defects=[0, 1, 0])),
        pj.Ecosystem(species=pj.Species(maturity=1, defects=[0, 1], birth_rate=0)),
        pj.CrowdedSpecies(species=pj.Species(maturity=20, max_age=29)),
    ],
)
def test_a_species_that_cannot_persist_is_reported(model):
    rest = pj.equilibrium(model)
    assert rest.fate == ("cannot persist",)
    assert rest.resource == (model.capacity if isinstance(model, pj.Ecosystem) else 1)
    assert not rest.age_structure.any()
    assert rest.stable


def test_equal_species_are_tied_and_not_stable():
    rest = pj.equilibrium(dudek((15, 29), (15, 29)))
    assert rest.fate == ("tied", "tied")
    assert not rest.stable
    assert rest.eigenvalues[0] == pytest.approx(0, abs=1e-12)


@st.composite
def any_species(draw):
    span = draw(st.integers(1, 6))
    maturity = draw(st.integers(0, span))

    def by_age(count, low, high):
        return draw(st.lists(st.floats(low, high), min_size=count, max_size=count))

    return pj.Species(
        defects=np.round(by_age(span + 1, 0, 1), 2),
        maturity=maturity,
        last_birth_age=draw(st.none() | st.integers(max(maturity, 1), 8)),
        birth_rate=draw(st.floats(0.1, 20)),
        graduation=by_age(span, 0.5, 2),
        removal=by_age(span, 0.5, 2),
    )


@settings(max_examples=60)
@given(
    st.lists(any_species(), min_size=1, max_size=3),
    st.sampled_from(["all_ages", "births"]),
    st.sampled_from([0, 0.2]),
)
def test_any_equilibrium_is_at_rest_uninvadable_and_has_the_right_spectrum(species, coupling, h):
    model = pj.Ecosystem(species=species, coupling=coupling, handling_time=h, consumption=0.7)
    rest = pj.equilibrium(model)
    rows = [row[1 : one.max_age + 1] for row, one in zip(rest.age_structure, species, strict=True)]
    state = np.concatenate([[rest.resource], *rows])
    assert derivative(model, state) == pytest.approx(0, abs=1e-11)
    assert vector_field(model, state + 0.3) == pytest.approx(derivative(model, state + 0.3))

    nudges = 1e-30j * np.eye(len(state))
    jacobian = np.transpose([derivative(model, state + d).imag for d in nudges]) / 1e-30
    # Polynomials are compared because repeated eigenvalues are ill-conditioned.
    assert np.poly(rest.eigenvalues) == pytest.approx(np.poly(jacobian), rel=1e-6, abs=1e-4)
    absent = np.repeat(np.append(False, rest.population == 0), [1, *map(len, rows)])
    assert (np.linalg.eigvals(jacobian[np.ix_(absent, absent)]).real < 1e-9).all()


def test_a_long_life_with_steep_rates_still_converges():
    species = pj.Species(maturity=1, defects=np.zeros(121), birth_rate=1e-9, graduation=40)
    logs = np.log(1e-9) + np.log(40) * np.arange(120)
    root = brentq(lambda x: np.logaddexp.reduce(logs + x * np.arange(1, 121)), -50, 50, xtol=1e-15)
    assert pj.equilibrium(pj.Ecosystem(species=species)).resource == pytest.approx(
        np.exp(root), 1e-12
    )


def test_the_fixed_point_can_be_differentiated():
    def resource(growth):
        species = pj.Species(maturity=20, max_age=29, growth=growth)
        return equilibrium_state(pj.Ecosystem(species=species))[0]

    with jax.enable_x64(True):
        slope = float(jax.jit(jax.grad(resource))(0.25))
    assert slope == pytest.approx((resource(0.250001) - resource(0.249999)) / 2e-6, rel=1e-7)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_an_equilibrium_is_saved_loaded_and_drawn(tmp_path, suffix):
    barren = pj.Species(maturity=3, defects=curve(3, 9), birth_rate=0)
    rest = pj.equilibrium(pj.Ecosystem(species=[*dudek((15, 23)).species, barren]))
    pj.save(rest, tmp_path / f"rest{suffix}")
    loaded = pj.load(tmp_path / f"rest{suffix}")
    for name in ("age_structure", "break_even", "fate", "stable"):
        np.testing.assert_array_equal(loaded[name], getattr(rest, name))
    drawn = pj.plot(loaded).axes[0].lines[0].get_ydata()
    assert np.nansum(drawn) == pytest.approx(rest.population[0])
