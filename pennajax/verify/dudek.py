"""Dudek, "Lotka-Volterra population model of genetic evolution": sections 1 and 2."""

from dataclasses import replace

import numpy as np

import pennajax as pj
from pennajax.ecosystem.species import Species
from pennajax.verify.claims import Claims, Correction, Finding
from pennajax.verify.routes import Routes
from pennajax.verify.shared import HUGE, at_rest, formula, simulated
from pennajax.verify.targets import below, equal

claims = Claims("Dudek")

_PENNA = pj.Penna(
    capacity=HUGE,
    genome_length=100,
    threshold=1,
    maturity=15,
    birth_rate=1.1,
    census="before_births",
)
# The paper gives no b or d.
a_F, a_D, b, d = 20, 29, 0.25, 2


@claims.add("Fig. 1", "The limit ages for a_F = 15, 30 and 40, against an infinite population")
def limit_ages() -> Finding:
    models = [replace(_PENNA, maturity=maturity) for maturity in (15, 30, 40)]
    ours = Routes(
        symbolic=[formula("iteroparous", "death_age", model) - 1 for model in models],
        numerical=[pj.stationary(model).death_age - 1 for model in models],
    )
    return Finding(equal([29, 45, 55], within=1), ours)


@claims.add("Fig. 1", "A simulation falls short of that: a_F = 15, capacity 1e4, 300 steps")
def lost_classes() -> Finding:
    model = replace(_PENNA, capacity=1e4)
    shares = simulated(model, "counts", 300, start="stationary").death_ages.isel(sample=-1)
    limits = shares.death_age.where(shares > 0).max("death_age") - 1
    return Finding(below(pj.stationary(model).death_age - 1), Routes(monte_carlo=limits))


def _crowd(species: Species) -> np.ndarray:
    """The numbers by age at which Eq. 1 to 3 rest, in units of the capacity."""
    return pj.equilibrium(pj.CrowdedSpecies(species=species, capacity=1)).age_structure[0]


@claims.add("Eq. 1", "With ε the share of defective genes, ages 1, 15, 29 match Penna's: the ratio")
def same_profile() -> Finding:
    ages = [1, 15, 29]
    penna = pj.stationary(_PENNA).age_structure[ages]
    by_share = _crowd(pj.Species.from_penna(_PENNA, method="share"))[ages]
    by_hazard = Routes(
        numerical=_crowd(pj.Species.from_penna(_PENNA))[ages] / penna,
        monte_carlo=at_rest(_PENNA, "counts").mean_age_structure.sel(age=ages) / HUGE / penna,
    )
    text = "ε_a must be the share of those aged a whose genes kill them within the year"
    return Finding(equal(1), Routes(numerical=by_share / penna), Correction(text, ours=by_hazard))


@claims.add("Eq. 2", "With parents aged a > a_F, as in the preprint, the density is Penna's")
def breeding_ages() -> Finding:
    species = pj.Species.from_penna(_PENNA)
    later = Routes(numerical=_crowd(replace(species, maturity=_PENNA.maturity + 1)).sum())
    from_maturity = Routes(
        symbolic=formula("iteroparous", "density", _PENNA),
        numerical=_crowd(species).sum(),
        monte_carlo=at_rest(_PENNA, "counts").mean_density,
    )
    correction = Correction("The sum is over a ≥ a_F", ours=from_maturity)
    return Finding(equal(pj.stationary(_PENNA).density), later, correction)


def _defects() -> np.ndarray:
    return np.asarray(pj.defect_fractions(maturity=a_F, max_age=a_D, growth=b, power=d))


@claims.add("Eq. 6, 8", "ε is 1 at a_D and C at age 1; a_F = 20, a_D = 29, b = 0.25, d = 2")
def defect_curve() -> Finding:
    printed = 2 * np.exp(-b * a_D) * np.exp(b * (1 + a_F)) / (1 + a_F) ** d
    return Finding(equal([1, printed]), Routes(numerical=_defects()[[a_D, 1]]))


@claims.add("Eq. 7", "At a_F + 1 the power law reaches 2A exp(1 + a_F)")
def joined_branches() -> Finding:
    printed, mended = (2 * np.exp(-b * a_D) * np.exp(rate * (1 + a_F)) for rate in (1, b))
    ours = Routes(numerical=_defects()[1] * (1 + a_F) ** d)
    return Finding(equal(printed), ours, Correction("The exponent is b(1 + a_F)", equal(mended)))
