"""How each kind of mortality data is compared with a curve."""

import abc
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from pennajax.fit.curves import TINY, Curve
from pennajax.fit.optimise import Comparison, Problem
from pennajax.fit.unknowns import Values


class Likelihood(eqx.Module):
    """Observations in classes that begin at `age`."""

    age: Any
    width: Any

    @abc.abstractmethod
    def compare(self, curve: Curve) -> Comparison:
        """Set a curve beside the observations."""


class Poisson(Likelihood):
    """Deaths, and the time lived in each class."""

    deaths: Any
    exposures: Any

    def compare(self, curve: Curve) -> Comparison:
        return _poisson(self.deaths, self.exposures, curve.rate(self.age, self.width))


class Binomial(Likelihood):
    """Deaths among those alive at the start of each class."""

    deaths: Any
    at_risk: Any

    def compare(self, curve: Curve) -> Comparison:
        hazard = curve.across(self.age, self.width)
        chance = -jnp.expm1(-hazard)
        # The binomial deviance is the Poisson deviance of the dead plus that of the survivors.
        terms = _deviances(self.deaths, self.at_risk, jnp.log(chance))
        terms += _deviances(self.at_risk - self.deaths, self.at_risk, -hazard)
        expected = chance * self.at_risk
        fitted = -jnp.expm1(-hazard / self.width)
        return _of_counts(fitted, terms, self.deaths - expected, expected * jnp.exp(-hazard))


class Lifetimes(Poisson):
    """Individuals, some censored. The classes serve only to show the fit."""

    times: Any
    """Rising from the first age, through every time at which someone was last seen."""
    watched: Any
    """How many were under watch between each time and the next."""
    dying: Any
    """How many died at each time."""
    classes: Any
    """The class of each of those intervals."""

    def compare(self, curve: Curve) -> Comparison:
        expected = self.watched * jnp.diff(curve.cumulative(self.times))
        deviance = 2 * (expected.sum() - self.dying @ jnp.log(curve.hazard(self.times)))
        by_class = jax.ops.segment_sum(expected, self.classes, len(self.age))
        shown = _poisson(self.deaths, self.exposures, by_class / self.exposures + TINY)
        scores = expected / jax.lax.stop_gradient(jnp.sqrt(jnp.abs(expected) + 1e-14))
        return shown._replace(deviance=deviance, scores=scores)


class Squares(Likelihood):
    """The chance of dying in one unit of age, or its logarithm, with errors of one size."""

    chance: Any
    logarithmic: bool

    def compare(self, curve: Curve) -> Comparison:
        fitted = curve.chance(self.age, self.width)
        ratio = jnp.where(self.logarithmic, self.chance / fitted, 1)
        residuals = jnp.where(self.logarithmic, jnp.log(ratio), self.chance - fitted)
        return Comparison.of_squares(fitted, residuals)


class Census(Likelihood):
    """The living by age in a stationary population, by least squares on logarithms."""

    population: Any

    def compare(self, curve: Curve) -> Comparison:
        gaps = jnp.log(self.population) - curve.log_count(self.age, self.width)
        residuals = gaps - gaps.mean()  # the best number of births
        return Comparison.of_squares(self.population * jnp.exp(-residuals) / self.width, residuals)


class MortalityProblem(Problem):
    """Observations, and the function that makes a curve from parameters."""

    data: Likelihood
    law: Callable[[Values], Curve] = eqx.field(static=True)

    def compare(self, values: Values) -> Comparison:
        return self.data.compare(self.law(values))


def _poisson(deaths: Array, exposures: Array, rate: Array) -> Comparison:
    expected = rate * exposures
    return _of_counts(
        rate, _deviances(deaths, exposures, jnp.log(rate)), deaths - expected, expected
    )


def _of_counts(fitted: Array, deviances: Array, excess: Array, variance: Array) -> Comparison:
    pearson = excess / jax.lax.stop_gradient(jnp.sqrt(variance + TINY))
    residuals = jnp.sign(excess) * jnp.sqrt(jnp.abs(deviances))
    return Comparison(deviances.sum(), pearson, fitted, residuals, jnp.sum(pearson**2))


def _deviances(count: Array, total: Array, log_share: Array) -> Array:
    """Poisson deviances for the means total · exp(log_share), without cancellation or underflow."""
    gap = log_share + jnp.log(total / jnp.where(count > 0, count, 1))
    return 2 * jnp.where(count > 0, count * (jnp.expm1(gap) - gap), jnp.exp(gap))
