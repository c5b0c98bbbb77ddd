"""Moving individuals between parts: migration, and evening out the shares of one population."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from pennajax.penna.individuals import bits, chunks, trials
from pennajax.penna.individuals.layout import Layout
from pennajax.penna.individuals.randomness import Purpose, below, chance, draw

MOST_HANDED_ON = 1024


def migrate(
    layout: Layout, keys: Array, transfers: Array, cells: Array, cohorts: Array
) -> tuple[Array, Array, Array, Array]:
    """Move each individual from i to j with chance `transfers[i, j]`, through a common pool.

    Returns the cells, the cohorts, and each location's emigrants and immigrants.
    """
    away = jnp.where(jnp.eye(layout.parts, dtype=bool), 0, transfers)
    leaving = away.sum(axis=1)
    bases = layout.slots * lax.iota(jnp.int32, layout.parts)

    def sift_home(part: Array, cells: Array, leavers: bool, into: tuple[Array, Array]) -> Any:
        def choose(start: Array, chunk: Array, here: Array, _: None) -> tuple[Array, Array, None]:
            leave = trials.even(layout, keys[part], Purpose.LEAVING, start, leaving[part])
            return chunk, here & (leave if leavers else ~leave), None

        return chunks.sift(layout, cells, bases[part], cohorts[part], choose, None, into)[:2]

    def depart(part: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        pool, left = carry
        pool, gone = sift_home(part, cells, True, (pool, bases[part]))
        odds = away[part] / jnp.where(leaving[part] > 0, leaving[part], 1)
        pool = _address(layout, keys[part], chance(odds), pool, bases[part], gone.sum())
        return pool, left.at[part].set(gone)

    # The pool has one more row, the destination.
    empty = jnp.zeros((layout.rows + 1, cells.shape[1]), jnp.uint32)
    pool, left = chunks.each(layout.parts, depart, (empty, jnp.zeros_like(cohorts)))
    pool = chunks.merge(layout, empty, jnp.int32(0), pool, bases, left)

    def arrive(part: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        cells, gathered, came = carry

        def choose(_: Array, chunk: Array, here: Array, __: None) -> tuple[Array, Array, None]:
            return chunk[:-1], here & bits.pack(chunk[-1] == part.astype(jnp.uint32)), None

        gathered, stayed = sift_home(part, cells, False, (gathered, jnp.int32(0)))
        gathered, arrived, _ = chunks.sift(
            layout, pool, jnp.int32(0), left.sum(axis=0), choose, None, (gathered, stayed.sum())
        )
        groups = jnp.stack([jnp.int32(0), stayed.sum()]), jnp.stack([stayed, arrived])
        cells = chunks.merge(layout, cells, bases[part], gathered, *groups)
        return cells, gathered, came.at[part].set(arrived)

    gathered = jnp.zeros((layout.rows, layout.slots), jnp.uint32)
    cells, _, came = chunks.each(layout.parts, arrive, (cells, gathered, jnp.zeros_like(cohorts)))
    return cells, cohorts - left + came, left.sum(axis=1), came.sum(axis=1)


def _address(
    layout: Layout, key: Array, odds: Array, pool: Array, base: Array, migrants: Array
) -> Array:
    """Draw a destination for each migrant from one location."""
    limits = jnp.cumsum(odds)

    def address(start: Array, pool: Array) -> Array:
        def ticket(who: Array) -> Array:
            word = draw(key, Purpose.DESTINATION, who)[0]
            return below(word >> 1, limits[-1]).astype(jnp.uint32)

        tickets = chunks.apart(layout, ticket, start + lax.iota(jnp.int32, layout.chunk))
        destinations = (tickets >= limits[:, None]).sum(axis=0, dtype=jnp.uint32)
        return chunks.write(pool, base + start, destinations[None], layout.rows)

    return chunks.each_chunk(layout.chunk, migrants, address, pool)


def even_out(
    layout: Layout, cells: Array, cohorts: Array, parts: Array, axis: str | None
) -> tuple[Array, Array]:
    """Hand newborns on from each part to the next, round a ring, if the next holds fewer.

    The parts of one population share n and nothing else, so where an individual lies has no effect
    on its fate. `parts` lists those that this device holds.
    """
    most = min(MOST_HANDED_ON, layout.chunk)
    sizes = cohorts.sum(axis=1)
    handed = jnp.clip((sizes - jnp.roll(sizes, -1)) // 2, 0, jnp.minimum(cohorts[:, 0], most))
    tails = layout.slots * lax.iota(jnp.int32, len(parts)) + (sizes - handed)[parts]
    leaving = jax.vmap(lambda at: lax.dynamic_slice_in_dim(cells, at, most, axis=1))(tails)
    last = leaving[-1:]
    if axis is not None:
        devices = lax.axis_size(axis)
        last = lax.ppermute(last, axis, [(i, (i + 1) % devices) for i in range(devices)])
    arriving = jnp.concatenate([last, leaving[:-1]])
    cells = chunks.each(
        len(parts), lambda part, cells: chunks.write(cells, tails[part], arriving[part]), cells
    )
    return cells, cohorts.at[:, 0].add(jnp.roll(handed, 1) - handed)
