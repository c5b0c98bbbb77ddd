"""Mortality as a function of age, in the forms that the likelihoods ask for."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

# The hazard that stands for certain death in a step. It keeps every loss finite.
CERTAIN_DEATH = 36.0
TINY = 1e-100


class Curve(eqx.Module):
    """A law of mortality with all its parameters."""

    @abc.abstractmethod
    def cumulative(self, age: Array) -> Array:
        """The hazard summed from birth: minus the logarithm of the share alive."""

    def hazard(self, age: Array) -> Array:
        """The force of mortality."""
        return jax.jvp(self.cumulative, (age,), (jnp.ones_like(age),))[1] + TINY

    def across(self, age: Array, width: Array) -> Array:
        """The hazard summed across each class."""
        return self.cumulative(age + width) - self.cumulative(age) + TINY

    def rate(self, age: Array, width: Array) -> Array:
        """Deaths per time lived in each class."""
        return self.across(age, width) / width

    def chance(self, age: Array, width: Array) -> Array:
        """The chance of dying in one unit of age, in each class."""
        return -jnp.expm1(-self.rate(age, width))

    def log_count(self, age: Array, width: Array) -> Array:
        """The logarithm of a stationary census of each class, up to a constant."""
        return jnp.log(width) - self.cumulative(age + width / 2)


class Gompertz(Curve):
    """`level` · exp(`slope` · age) + `makeham`: the hazard, or for least squares q itself."""

    level: Array
    slope: Array
    makeham: Array | float = 0.0

    def hazard(self, age: Array) -> Array:
        return self.level * jnp.exp(self.slope * age) + self.makeham

    def cumulative(self, age: Array) -> Array:
        exponent = self.slope * age
        small = jnp.abs(exponent) < 1e-4
        safe = jnp.where(small, 1, exponent)
        mean = jnp.where(small, 1 + exponent / 2 + exponent**2 / 6, jnp.expm1(safe) / safe)
        return (self.level * mean + self.makeham) * age

    def rate(self, age: Array, width: Array) -> Array:
        return self.hazard(age + width / 2)

    def chance(self, age: Array, width: Array) -> Array:
        return self.hazard(age + (width - 1) / 2)


class Steps(Curve):
    """The mortality of a model whose step spans `time_scale` units of age.

    Survival across whole steps is the model's exactly. Within a step the summed hazard follows a
    monotone cubic (Fritsch and Butland), so that the hazard is continuous and the fit is smooth in
    `time_scale`. Death is certain after the last step given.
    """

    hazards: Array
    """Minus the logarithm of the survival of each step."""
    time_scale: Array

    def cumulative(self, age: Array) -> Array:
        hazards = jnp.append(self.hazards, jnp.full(2, CERTAIN_DEATH))
        before = jnp.append(hazards[:1], hazards[:-1])
        slopes = 2 * before * hazards / (before + hazards + TINY)
        totals = jnp.cumsum(hazards) - hazards
        position = age / self.time_scale
        step = jnp.clip(jnp.floor(position), 0, len(hazards) - 2).astype(int)
        into = position - step
        part = jnp.clip(into, 0, 1)
        part = jnp.where((into >= 0) & (into <= 1), into, part)  # whole gradients at the ends
        hazard, first, last = hazards[step], slopes[step], slopes[step + 1]
        bend = part * (1 - part) * ((first - hazard) * (1 - part) - (last - hazard) * part)
        return totals[step] + hazard * into + bend

    def log_count(self, age: Array, width: Array) -> Array:
        # The model counts a step's individuals as they enter it.
        return super().log_count(age - self.time_scale / 2, width)


def hazards_of(survival: Array) -> Array:
    """Minus the logarithm of a survival, which may be 0."""
    possible = survival > jnp.exp(-CERTAIN_DEATH)
    return jnp.where(possible, -jnp.log(jnp.where(possible, survival, 1)), CERTAIN_DEATH)
