"""De Almeida, Moss de Oliveira and Penna, "Theoretical approach to biological aging"."""

from dataclasses import replace

import numpy as np
from scipy import optimize

import pennajax as pj
from pennajax.penna.model import Penna
from pennajax.verify.claims import Claims, Correction, Finding
from pennajax.verify.routes import Routes
from pennajax.verify.shared import HUGE, at_rest, expected_ages, formula, simulated
from pennajax.verify.targets import above, below, equal

claims = Claims("de Almeida")

R, b = 11, 10
_PAPER = pj.Penna(capacity=HUGE, threshold=1, census="before_births")
_SALMON = replace(_PAPER, maturity=R, last_birth_age=R, birth_rate=b)
_FIGURE_3 = replace(_PAPER, genome_length=64, maturity=8, birth_rate=0.1)


def _diagonal(m: int, model: Penna) -> float:
    """Eq. 30 as printed, for T = 1."""
    return (model.genome_length - m + 1) / model.genome_length


def _density(topic: str, model: Penna) -> Routes:
    return Routes(
        symbolic=formula(topic, "density", model),
        numerical=pj.stationary(model).density,
        direct=expected_ages([model], 5000, "stationary")[0, -1, 1:].sum() / HUGE,
        monte_carlo=at_rest(model, "counts").mean_density,
    )


def _death_age(topic: str, model: Penna) -> Routes:
    symbolic = formula(topic, "death_age", model)
    return Routes(symbolic=symbolic, numerical=pj.stationary(model).death_age)


@claims.add("Eq. 14", "The density of the salmon: R = R_f = 11, b = 10, T = M = 1, 32 bits")
def salmon_density() -> Finding:
    printed = 1 - (b * _diagonal(R + 1, _SALMON)) ** (-1 / R)
    return Finding(equal(printed), _density("semelparous", _SALMON))


@claims.add("Eq. 15", "The salmon's critical birth rate")
def critical_birth_rate() -> Finding:
    symbolic = formula("semelparous", "critical_birth_rate", _SALMON)
    ours = Routes(symbolic=symbolic, numerical=pj.critical_birth_rate(_SALMON))
    return Finding(equal(1 / _diagonal(R + 1, _SALMON)), ours)


@claims.add("Fig. 2", "Senescence is catastrophic: the salmon's death age is R + 1")
def catastrophic_senescence() -> Finding:
    return Finding(equal(R + 1), _death_age("semelparous", _SALMON))


@claims.add("Eq. 16", "The salmon at ages 5 and 11, as a sum over death ages m ≥ a")
def age_structure() -> Finding:
    ages, exact = [5, 11], pj.stationary(_SALMON)
    printed, mended = (
        [(1 - exact.density) ** age * exact.newborns[age - 1 + shift :].sum() for age in ages]
        for shift in (0, 1)
    )
    ours = Routes(
        symbolic=[formula("semelparous", "age_structure", _SALMON, a=age) for age in ages],
        numerical=exact.age_structure[ages],
        monte_carlo=at_rest(_SALMON, "counts").mean_age_structure.sel(age=ages) / HUGE,
    )
    return Finding(equal(printed), ours, Correction("The sum is over m > a", equal(mended)))


@claims.add("Eq. 17", "The salmon's density without mutation")
def without_mutation() -> Finding:
    model = replace(_SALMON, mutations=0)
    symbolic = formula("semelparous", "density_without_mutation", model)
    ours = Routes(symbolic=symbolic, numerical=pj.stationary(model).density)
    return Finding(equal(1 - b ** (-1 / R)), ours)


def _change_of_density(other: Penna) -> Routes:
    symbolic = [formula("semelparous", "density", model) for model in (_SALMON, other)]
    numerical = [pj.stationary(model).density for model in (_SALMON, other)]
    return Routes(symbolic=np.diff(symbolic), numerical=np.diff(numerical))


@claims.add("Sec. IV", "A higher threshold raises that population: the change at T = 2")
def higher_threshold() -> Finding:
    return Finding(above(0), _change_of_density(replace(_SALMON, threshold=2)))


@claims.add("Sec. IV", "More mutations lower it: the change at M = 2")
def more_mutations() -> Finding:
    return Finding(below(0), _change_of_density(replace(_SALMON, mutations=2)))


@claims.add("Fig. 1", "The period at which the salmon oscillate, from a mutation-free start")
def period() -> Finding:
    def strongest_period(densities: np.ndarray) -> np.ndarray:
        window = densities[..., -360:]
        waves = np.abs(np.fft.rfft(window - window.mean(axis=-1, keepdims=True)))
        return np.round(360 / waves.argmax(axis=-1))

    ours = Routes(
        numerical=pj.stationary(_SALMON).period,
        direct=strongest_period(expected_ages([_SALMON], 5000)[0, :, 1:].sum(axis=1)),
        monte_carlo=strongest_period(simulated(_SALMON, "counts", 500).density.to_numpy()),
    )
    return Finding(equal(R), ours)


@claims.add("Sec. IV", "The salmon's fixed point is unstable: its eigenvalues' largest modulus")
def instability() -> Finding:
    moduli = np.abs(pj.stationary(_SALMON).eigenvalues)
    text = "It is neutral, so a wave neither grows nor fades. Eigenvalues of modulus 1, R − 1"
    neutral = Routes(numerical=np.sum(np.abs(moduli - 1) < 1e-9))
    return Finding(
        above(1), Routes(numerical=moduli.max()), Correction(text, equal(R - 1), neutral)
    )


@claims.add("Sec. IV", "The exponent α at which the salmon aged 12 vanish")
def slow_decay() -> Finding:
    leader, next_class = (formula("birth-matrix", "diagonal", _SALMON, m=m) for m in (12, 13))
    generations = expected_ages([_SALMON], 5000)[0, R + 1 :: R, R + 1]
    ours = Routes(
        symbolic=np.log(next_class / leader) / R,
        direct=np.log(generations[-1] / generations[-2]) / R,
    )
    return Finding(equal(-0.004, within=0.0005), ours)


@claims.add("Eq. 23", "The density when breeding until death: R = 15, b = 1.1, 100 bits, m = 34")
def iteroparous_density() -> Finding:
    model, m = replace(_PAPER, genome_length=100, maturity=15, birth_rate=1.1), 34
    printed = optimize.brentq(
        lambda x: ((1 - x) ** 15 - (1 - x) ** m) / x - 1 / (1.1 * _diagonal(m, model)), 1e-6, 1
    )
    return Finding(equal(printed), _density("iteroparous", model))


@claims.add("Eq. 24", "The death age μ of Fig. 3: R = 8, b = 0.1, 64 bits")
def largest_death_age() -> Finding:
    correction = Correction("33 is the last age lived, so the death age is one more", equal(33 + 1))
    return Finding(equal(33), _death_age("iteroparous", _FIGURE_3), correction)


@claims.add("Sec. II B", "If breeding ends at R_f = 20, that death age is R_f + 1")
def last_birth() -> Finding:
    model = replace(_FIGURE_3, last_birth_age=20, birth_rate=0.2)
    return Finding(equal(21), _death_age("iteroparous", model))


@claims.add("Eq. 43", "The rate −ln(1 − S(a)/S(1)) rises as Gompertz's: its slope over ages 10-25")
def normalised_mortality() -> Finding:
    ages, survival = np.arange(10, 26), pj.stationary(_FIGURE_3).survival
    relative = survival[ages] / survival[1]
    printed, mended = (
        Routes(numerical=np.polyfit(ages, np.log(-np.log(share)), 1)[0])
        for share in (1 - relative, relative)
    )
    return Finding(above(0), printed, Correction("The rate is −ln(S(a)/S(1))", ours=mended))


@claims.add("Sec. IV", "Iterating is faster by three orders of magnitude: log₁₀(1,025 s / 20 s)")
def speed() -> Finding:
    return Finding(equal(3, within=0.5), Routes(numerical=np.log10(1025 / 20)))
