"""What happens to one individual's genome. The step maps these over a chunk with `vmap`.

A string is an array of words; locus 1 is its bit 0. A sexual genome is two strings, end to end.
"""

import jax.numpy as jnp
from jax import Array

from pennajax.penna.individuals import bits, randomness


def active_mutations(string: Array, age: Array) -> Array:
    """μ: the ones among the first `age` bits."""

    def add(total: Array, offset: Array, word: Array) -> tuple[Array, None]:
        return total + bits.ones(word & bits.lowest(age - offset)), None

    return bits.fold(add, jnp.int32(0), string)[0]


def death_age(string: Array, threshold: Array, length: int) -> Array:
    """m: the locus of the `threshold`-th one, or length + 1 if there is none."""
    return jnp.minimum(bits.nth_one(string, threshold), length + 1)


def mutation_site(random: tuple[Array, Array], odds: Array, length: int) -> Array:
    """A uniform bit of the string if the mutation happens, and otherwise −1."""
    return jnp.where(randomness.happens(random[1], odds), randomness.below(random[0], length), -1)


def mutate(string: Array, site: Array, flip: Array | bool) -> Array:
    """Set the bit at `site`, or flip it."""

    def changed(offset: Array, word: Array) -> Array:
        hit = bits.single(site - offset)
        return word | hit if flip is False else jnp.where(flip, word ^ hit, word | hit)

    return bits.by_word(changed, string)


def expressed(genome: Array, dominant: Array) -> Array:
    """The defects that act: those on both strings, and at dominant loci those on either."""

    def acting(_: Array, one: Array, other: Array, dominant: Array) -> Array:
        return one & other | (one | other) & dominant

    return bits.by_word(acting, *jnp.split(genome, 2), dominant)


def crossing_point(random: tuple[Array, Array], odds: Array, length: int) -> Array:
    """Twice the number of loci before the crossover, plus the string that supplies them."""
    cut = 1 + randomness.below(random[0] >> 1, max(length - 1, 1))
    cut = jnp.where(randomness.happens(random[1], odds), cut, length)
    return 2 * cut + (random[0] & 1).astype(jnp.int32)


def gamete(genome: Array, crossing: Array) -> Array:
    """One string up to a `crossing_point`, and the other after it."""

    def joined(offset: Array, one: Array, other: Array) -> Array:
        head = bits.lowest((crossing >> 1) - offset)
        from_one = jnp.where(crossing & 1, ~head, head)
        return one & from_one | other & ~from_one

    return bits.by_word(joined, *jnp.split(genome, 2))
