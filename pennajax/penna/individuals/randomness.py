"""Counter-based random bits.

A draw is a pure function of a key, its purpose and the number of the individual. So a run does not
depend on chunk sizes, buffer sizes, batching or devices, and no two draws share a counter.
"""

from enum import IntEnum

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

CERTAIN = np.uint32(1 << 31)


class Purpose(IntEnum):
    """What a draw decides. Changing a value changes every seeded run."""

    CROWDING = 0
    SOFT_THRESHOLD = 1
    HUNTING = 2
    EXTRA_BIRTH = 3
    MUTATION = 4
    FATHER_MUTATION = 5
    THRESHOLD = 6
    SEX = 7
    MATE = 8
    CROSSOVER = 9
    FATHER_CROSSOVER = 10
    LEAVING = 11
    DESTINATION = 12
    CATASTROPHE = 13
    KEY = 14


def threefry(key: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """Threefry-2x32 with 20 rounds (Salmon et al., "Parallel random numbers: as easy as 1, 2, 3").

    It equals JAX's generator, which on a CPU is a loop that cannot fuse with its consumer.
    """
    schedule = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    x, y = x + schedule[0], y + schedule[1]
    for group in range(1, 6):
        for turn in (13, 15, 26, 6) if group % 2 else (17, 29, 16, 24):
            x = lax.add(x, y)
            left = lax.shift_left(y, np.uint32(turn))
            right = lax.shift_right_logical(y, np.uint32(32 - turn))
            y = lax.bitwise_xor(lax.bitwise_or(left, right), x)
        x, y = x + schedule[group % 3], y + (schedule[(group + 1) % 3] + np.uint32(group))
    return x, y


def draw(key: Array, purpose: Purpose, who: ArrayLike, nth: ArrayLike = 0) -> tuple[Array, Array]:
    """Two random words for each individual in `who`: its nth draw for this purpose."""
    tag = jnp.asarray(nth).astype(jnp.uint32) << 4 | np.uint32(purpose)
    return threefry(key, *jnp.broadcast_arrays(jnp.asarray(who).astype(jnp.uint32), tag))


def subkey(key: Array, number: ArrayLike) -> Array:
    """An independent key for each number; the two words of a key lie along the last axis."""
    return jnp.stack(draw(key, Purpose.KEY, number), axis=-1)


def chance(probability: ArrayLike) -> Array:
    """A probability as a whole number out of `CERTAIN`. One above 1 is certain."""
    return jnp.round(jnp.minimum(probability, 1) * np.float32(CERTAIN)).astype(jnp.uint32)


def happens(word: Array, odds: Array) -> Array:
    """Whether a random word falls within a `chance`."""
    return word >> 1 < odds


def below(word: Array, limit: ArrayLike) -> Array:
    """A random word as a whole number from 0 to limit − 1, uniform to within limit / 2³²."""
    return lax.rem(word, jnp.asarray(limit).astype(jnp.uint32)).astype(jnp.int32)
