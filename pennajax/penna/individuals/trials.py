"""Masks of independent trials, one for each individual of a chunk."""

import jax.numpy as jnp
from jax import Array, lax

from pennajax.penna.individuals import bits
from pennajax.penna.individuals.bits import WORD
from pennajax.penna.individuals.chunks import apart
from pennajax.penna.individuals.layout import Layout
from pennajax.penna.individuals.randomness import Purpose, chance, draw, happens


def even(layout: Layout, key: Array, purpose: Purpose, start: Array, probability: Array) -> Array:
    """Trials with one probability, for the chunk from individual `start` on.

    Each trial takes 16 bits, and the probability is rounded to 16 bits at random for each 32
    trials. So each trial has exactly its `chance`, and two have a covariance of at most 2⁻³⁴, less
    than the rounding of a 32-bit draw.
    """

    def words() -> Array:
        return (start >> 5) + lax.iota(jnp.int32, layout.chunk // WORD)

    def rounded(odds: Array) -> Array:
        return (odds + (draw(key, purpose, words(), 8)[0] >> 17)) >> 15

    def four_trials_a_draw(limit: Array) -> Array:
        x, y = draw(key, purpose, words(), lax.iota(jnp.uint32, 8)[:, None])
        halves = x & 0xFFFF, x >> 16, y & 0xFFFF, y >> 16
        return _joined([(half < limit).astype(jnp.uint32) for half in halves], 1)

    limit = apart(layout, rounded, chance(probability))
    return _joined(list(apart(layout, four_trials_a_draw, limit)), 4)


def uneven(
    layout: Layout, key: Array, purpose: Purpose, start: Array, probabilities: Array
) -> Array:
    """Trials with a probability each, for the chunk from individual `start` on."""

    def outcomes(odds: Array) -> Array:
        who = start + lax.iota(jnp.int32, layout.chunk)
        return happens(draw(key, purpose, who)[0], odds).astype(jnp.uint32)

    return bits.pack(apart(layout, outcomes, chance(probabilities)))


def _joined(fields: list[Array], width: int) -> Array:
    """Bit fields of one width, side by side in a word."""
    return sum((field << width * k for k, field in enumerate(fields[1:], 1)), fields[0])
