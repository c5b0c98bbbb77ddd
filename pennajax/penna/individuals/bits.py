"""Bit strings held as 32-bit words: genomes, and masks with one bit an individual.

Bit i of a string is bit i % 32 of word i // 32. Words lie along the first axis.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

WORD = 32
ALL = np.uint32(0xFFFFFFFF)
ONE = np.uint32(1)


def ones(words: Array) -> Array:
    """The number of ones in each word."""
    return lax.population_count(words).astype(jnp.int32)


def count(words: Array) -> Array:
    """The number of ones in a string."""
    return ones(words).sum(axis=0, dtype=jnp.int32)


def lowest(n: ArrayLike) -> Array:
    """A word whose lowest n bits are set, for any n."""
    # XLA defines a shift by 32 or more as 0.
    return ~(ALL << jnp.maximum(n, 0).astype(jnp.uint32))


def first(n: ArrayLike, words: int) -> Array:
    """A string whose first n bits are set."""
    return lowest(n - WORD * lax.iota(jnp.int32, words))


def single(position: Array) -> Array:
    """A word with one bit set, or none if the position is outside it."""
    return ONE << position.astype(jnp.uint32)


def fold(function: Callable[..., tuple[Any, Any]], carry: Any, *strings: Array) -> tuple[Any, Any]:
    """Scan `function(carry, offset, *words)` along strings; `offset` is the word's first bit.

    Under `vmap`, going word by word keeps the individuals along the vector lanes.
    """
    offsets = WORD * np.arange(len(strings[0]), dtype=np.int32)
    return lax.scan(lambda carry, row: function(carry, *row), carry, (offsets, *strings))


def by_word(function: Callable[..., Array], *strings: Array) -> Array:
    """The string whose words are `function(offset, *words)`."""
    return fold(lambda _, *row: (None, function(*row)), None, *strings)[1]


def pack(flags: Array) -> Array:
    """Booleans as a string."""
    lanes = flags.reshape(-1, WORD).astype(jnp.uint32) << lax.iota(jnp.uint32, WORD)
    return lanes.sum(axis=1, dtype=jnp.uint32)


def unpack(words: Array) -> Array:
    """A string as booleans."""
    return ((words[:, None] >> lax.iota(jnp.uint32, WORD)) & ONE != 0).reshape(-1)


def ones_before_each_word(words: Array) -> Array:
    """A running count of ones."""
    # On a CPU this loop compiles to one function, and beats cumsum.
    return lax.scan(lambda total, n: (total + n, total), jnp.int32(0), ones(words))[1]


def ones_before(words: Array, running: Array, positions: Array) -> Array:
    """The ones before each position, which may lie outside the string."""
    word = jnp.clip(positions >> 5, 0, len(words) - 1)
    return running[word] + ones(words[word] & lowest(positions - WORD * word))


def nth_one(words: Array, n: Array) -> Array:
    """The position, from 1, of the n-th one of a string: past its end if there are fewer."""

    def look(found: Any, offset: Array, word: Array) -> tuple[Any, None]:
        """Keep the last word that begins with fewer than n ones before it."""
        seen, candidate = found
        later = (offset, word, n - seen)
        return (
            seen + ones(word),
            jax.tree.map(partial(jnp.where, seen < n), later, candidate),
        ), None

    nothing = (jnp.int32(0), words[0], n)
    offset, word, wanted = fold(look, (jnp.int32(0), nothing), words)[0][1]
    position = jnp.int32(0)
    for stride in (16, 8, 4, 2, 1):
        position += jnp.where(ones(word & lowest(position + stride)) < wanted, stride, 0)
    return offset + position + 1 + (ones(word) < wanted)


def count_each_bit(words: Array) -> Array:
    """(32,) how many of the words, a multiple of 128, have each bit set.

    It adds eight words at a time in 4-bit counters, and then sixteen of those in 8-bit counters.
    """

    def spread(counters: Array, width: int, lanes: int, mask: int) -> Array:
        shifts = width * np.arange(lanes, dtype=np.uint32).reshape(-1, *[1] * counters.ndim)
        return counters >> shifts & np.uint32(mask)

    def added(counters: Array, many: int) -> Array:
        return counters.reshape(*counters.shape[:-1], many, -1).sum(axis=-2, dtype=jnp.uint32)

    nibbles = added(spread(words, 1, 4, 0x11111111), 8)
    octets = added(spread(nibbles, 4, 2, 0x0F0F0F0F), 16)
    return spread(octets, 8, 4, 0xFF).sum(axis=-1, dtype=jnp.int32).reshape(WORD)


def positions_of_ones(words: Array) -> Array:
    """(5, word): bit k of row j is binary digit j of the position of the word's k-th one.

    It squeezes the digits of 0 to 31 through the mask, all 32 at once. This is the parallel-suffix
    "compress" of Warren's *Hacker's Delight*: round r moves a bit 2^r places if binary digit r of
    the number of zeros below it is set.
    """
    digits = [sum(1 << i for i in range(WORD) if i >> j & 1) for j in range(5)]
    rows = jnp.array(digits, jnp.uint32)[:, None]
    gaps = ~words << 1
    for distance in (1, 2, 4, 8, 16):
        odd = gaps
        for span in (1, 2, 4, 8, 16):
            odd ^= odd << span
        moving = odd & words
        arriving = moving >> distance
        words = words ^ moving | arriving
        rows = rows & ~arriving | rows >> distance & arriving
        gaps &= ~odd
    return rows
