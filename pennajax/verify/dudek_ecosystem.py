"""Dudek, "Lotka-Volterra population model of genetic evolution": section 3."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

import pennajax as pj
from pennajax.ecosystem.models import Ecosystem
from pennajax.ecosystem.species import Species, defects_of
from pennajax.verify.claims import Claims, Correction, Finding
from pennajax.verify.routes import Routes
from pennajax.verify.shared import derived
from pennajax.verify.targets import above, below, equal

claims = Claims("Dudek")

_BIRTHS_ONLY = "Let the resource limit births only"


def _species(maturity: int, max_age: int = 29) -> Species:
    return pj.Species(maturity=maturity, max_age=max_age)


def _formula(result: str, model: Ecosystem, **values: float) -> float:
    # The results in terms of ρ hold for any number of ages, and two are the quickest to derive.
    return float(derived("ecosystem", max_age=2)[result].evaluate(model, **values))


def _derived_growth_rate(model: Ecosystem) -> float:
    """The largest real part among the roots of the planar factor and the other λ/ρ − 1."""
    (species,) = model.species
    spared = 1 - defects_of(species)
    leslie = np.diag(spared[1:-1], -1)
    leslie[0, species.maturity - 1 :] = species.birth_rate * spared[0]
    *others, perron = np.sort(np.linalg.eigvals(leslie).real)
    planar = np.roots([1, _formula("damping", model), _formula("planar_factor", model, mu=0)])
    return float(max(planar.real.max(), others[-1] / perron - 1))


def _growth_rate(species: Species, coupling: str = "all_ages") -> Routes:
    """How fast the least damped disturbance of the equilibrium grows."""
    model = pj.Ecosystem(species=[species], coupling=coupling)
    symbolic = _derived_growth_rate(model) if coupling == "all_ages" else None
    return Routes(symbolic=symbolic, numerical=pj.equilibrium(model).eigenvalues[0].real)


def _run_alone(species: Species, coupling: str, events: Any = ()) -> xr.Dataset:
    """A run to time 2,000. An absent second species lets it share Fig. 6's compiled solver."""
    model = pj.Ecosystem(species=[species, _species(20)], coupling=coupling)
    return pj.integrate(model, until=2000, population=[1, 0], events=events).isel(species=0)


def _cycles(species: Species) -> Finding:
    correction = Correction(_BIRTHS_ONLY, ours=_growth_rate(species, "births"))
    return Finding(above(0), _growth_rate(species), correction)


@claims.add("Fig. 3", "With a_F = 15 and a_D = 29, Eq. 9 settles: the growth rate of a disturbance")
def spiral() -> Finding:
    return Finding(below(0), _growth_rate(_species(15)))


@claims.add("Fig. 3", "With a_F = 20 it does not settle: that growth rate")
def instability() -> Finding:
    return _cycles(_species(20))


@claims.add("Fig. 3", "It reaches a limit cycle: the range of N from time 1,900 to 2,000")
def limit_cycle() -> Finding:
    def swing(coupling: str) -> Routes:
        run = _run_alone(_species(20), coupling)
        return Routes(direct=np.ptp(run.population.sel(time=slice(1900, None)).to_numpy()))

    return Finding(above(0.01), swing("all_ages"), Correction(_BIRTHS_ONLY, ours=swing("births")))


@claims.add("Sec. 3", "Moving a_F from 15 to 20, with ε kept, ends the settling: the growth rate")
def later_fertility() -> Finding:
    return _cycles(pj.Species(defects=defects_of(_species(15)), maturity=20))


@claims.add("Sec. 3", "Lower a_F, larger oscillations: the growth rate's changes over 10, 15, 20")
def earlier_fertility() -> Finding:
    rates = [_growth_rate(_species(maturity)) for maturity in (10, 15, 20)]
    symbolic, numerical = np.diff([[one.symbolic, one.numerical] for one in rates], axis=0).T
    return Finding(below(0), Routes(symbolic=symbolic, numerical=numerical))


@claims.add("Fig. 4", "After three catastrophes, a_F = 15 returns to its equilibrium S and N")
def catastrophes() -> Finding:
    model = pj.Ecosystem(species=[_species(15)])
    blows = [pj.Catastrophe(time=t, share=x) for t, x in ((300, 0.3), (400, 0.3), (500, 0.1))]
    end = _run_alone(_species(15), "all_ages", blows).isel(time=-1)
    rest = pj.equilibrium(model)
    ours = Routes(
        symbolic=[_formula("resource", model), _formula("population", model)],
        direct=[end.resource, end.population],
        tolerance=1e-6,
    )
    return Finding(equal([rest.resource, rest.population[0]]), ours)


def _first_remains(coupling: str, invasion: str) -> Finding:
    """1 where species (a) excludes (b), and 0 where (b) excludes (a)."""
    rivals = [[_species(15, max_age), _species(20)] for max_age in (23, 24)]
    models = [pj.Ecosystem(species=pair, coupling=coupling) for pair in rivals]
    ends = [pj.integrate(model, until=2000).population.to_numpy()[-1] for model in models]
    ours = Routes(
        symbolic=[_formula(invasion, replace(one, species=one.species[::-1])) for one in models],
        numerical=[pj.equilibrium(model).fate == ("persists", "excluded") for model in models],
        direct=[end[0] / end.sum() for end in ends],
        tolerance=0.01,
    )
    return Finding(equal([0, 1]), ours)


@claims.add("Fig. 6", "a_D = 23 or 24 decides who dies out: the share of (a) at time 2,000")
def exclusion() -> Finding:
    return _first_remains("all_ages", "invasion")


@claims.add("Fig. 6", "The same if the resource limits births only")
def exclusion_by_births() -> Finding:
    return _first_remains("births", "invasion_births")
