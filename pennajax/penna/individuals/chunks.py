"""Working through a run of individuals a chunk at a time, and closing the gaps that deaths leave.

Loops take as many chunks as there are individuals, so the cost follows the living.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from pennajax.penna.individuals import bits
from pennajax.penna.individuals.bits import WORD
from pennajax.penna.individuals.layout import Layout

Carry = TypeVar("Carry")


def each_chunk(
    size: int, total: ArrayLike, body: Callable[[Array, Carry], Carry], carry: Carry
) -> Carry:
    """Fold `body(start, carry)` over the chunks that cover `total` individuals."""
    return lax.while_loop(
        lambda loop: loop[0] < total,
        lambda loop: (loop[0] + size, body(*loop)),
        (jnp.int32(0), carry),
    )[1]


def each(total: ArrayLike, body: Callable[[Array, Carry], Carry], carry: Carry) -> Carry:
    """Fold `body(index, carry)` over 0 to total − 1."""
    if isinstance(total, int) and total == 1:
        return body(jnp.int32(0), carry)
    return each_chunk(1, total, body, carry)


def apart(layout: Layout, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function, and keep XLA from fusing it into what uses the result.

    Fused into a scatter or an update, arithmetic loses its vector instructions; and a read fused
    into a write of the same buffer copies the whole buffer. XLA's CPU compiler drops optimization
    barriers before it fuses, but it never fuses across a conditional.
    """
    if not layout.cpu:
        return lax.optimization_barrier(function(*arguments))
    function = jax.jit(function)

    def never(*arguments: Any) -> Any:
        shapes = function.eval_shape(*arguments)
        return jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes)

    return lax.cond(lax.optimization_barrier(jnp.bool_(True)), function, never, *arguments)


def read(layout: Layout, cells: Array, at: Array, size: int | None = None) -> Array:
    """(row, chunk) the individuals from slot `at` on."""
    size = size or layout.chunk
    return lax.dynamic_slice_in_dim(cells, at, size, 1, allow_negative_indices=False)


def write(cells: Array, at: Array, chunk: Array, row: ArrayLike = 0) -> Array:
    """Put a chunk at slot `at`."""
    corner = (jnp.asarray(row, jnp.int32), at)
    return lax.dynamic_update_slice(cells, chunk, corner, allow_negative_indices=False)


def append(
    layout: Layout, cells: Array, at: Array, chunk: Array, mask: Array, running: Array
) -> Array:
    """Write the masked individuals, in order and without gaps, from slot `at` on.

    `running` counts the mask's ones before each word. Up to a chunk's worth of slots is spoilt.
    """
    if not layout.cpu:
        keep = bits.unpack(mask)
        slots = jnp.where(keep, at + jnp.cumsum(keep, dtype=jnp.int32) - 1, cells.shape[1])
        return cells.at[: len(chunk), slots].set(chunk, mode="drop")

    # A CPU scatters single elements slowly. So close the gaps within each 32, fill up with zeros,
    # and add those windows where they belong.
    rows, size = chunk.shape

    def sources(digits: Array, kept: Array) -> Array:
        lane = lax.iota(jnp.uint32, WORD)
        within = sum((digits[j][:, None] >> lane & 1) << j for j in range(5))
        source = WORD * lax.iota(jnp.uint32, len(kept))[:, None] + within
        return jnp.where(lane < kept[:, None], source, size)

    def close_up(chunk: Array, row: Array, source: Array, at: Array) -> tuple[Array, Array]:
        values = chunk.reshape(-1).at[source + (size * row).astype(jnp.uint32)].get(mode="clip")
        return jnp.where(source < size, values, 0), at

    def append_row(row: Array, cells: Array) -> Array:
        # `at` passes through too: the writes then come after the read, and XLA updates in place.
        windows, start = apart(layout, close_up, chunk, row, source, at)
        cells = write(cells, start, jnp.zeros((1, size), cells.dtype), row)
        corners = jnp.stack(jnp.broadcast_arrays(row, start + running), axis=1)
        along_the_row = lax.ScatterDimensionNumbers((1,), (0,), (0, 1))
        return lax.scatter_add(cells, corners, windows, along_the_row, mode="promise_in_bounds")

    source = apart(layout, sources, bits.positions_of_ones(mask), lax.population_count(mask))
    return each(rows, append_row, cells)


def ends_of(cohorts: Array) -> Array:
    """(age,) where each cohort ends: how many are of that age or older."""
    return lax.scan(lambda total, n: (total + n,) * 2, jnp.int32(0), cohorts, reverse=True)[1]


def cohorts_of(ends: Array) -> Array:
    """Undo `ends_of`."""
    return ends - jnp.pad(ends[1:], (0, 1))


def at_least(ends: Array, age: Array) -> Array:
    """How many are of this age or older."""
    return jnp.where(age < len(ends), ends[jnp.clip(age, 0, len(ends) - 1)], 0)


def ages_in(layout: Layout, ends: Array, start: Array) -> Array:
    """(chunk,) the ages of the individuals from number `start` on."""
    edges = start, start + layout.chunk - 1
    oldest, youngest = ((ends[1:] > edge).sum(dtype=jnp.int32) for edge in edges)

    def add_a_year(k: Array, ages: Array) -> Array:
        return ages + (lax.iota(jnp.int32, layout.chunk) < ends[youngest + k + 1] - start)

    return each(oldest - youngest, add_a_year, jnp.full(layout.chunk, youngest))


def sift(
    layout: Layout,
    cells: Array,
    base: Array,
    cohorts: Array,
    choose: Callable[[Array, Array, Array, Carry], tuple[Array, Array, Carry]],
    notes: Carry,
    into: tuple[Array, Array] | None = None,
) -> tuple[Array, Array, Carry]:
    """Keep some of the group at slot `base`, in place or copied `into` (other cells, slot).

    `choose(start, chunk, present, notes)` returns the chunk to write, the mask of those to keep
    and new notes. This returns the cells that were written, the kept cohorts and the last notes.
    """
    ends = ends_of(cohorts)
    target, at = into or (cells, base)

    def body(start: Array, carry: tuple[Array, Array, Carry]) -> tuple[Array, Array, Carry]:
        target, kept, notes = carry
        chunk = read(layout, cells if into else target, base + start)
        present = bits.first(ends[0] - start, layout.chunk // WORD)
        chunk, mask, notes = choose(start, chunk, present, notes)
        running = bits.ones_before_each_word(mask)
        target = append(layout, target, at + kept[0], chunk, mask, running)
        return target, kept + bits.ones_before(mask, running, ends - start), notes

    carry = (target, jnp.zeros_like(ends), notes)
    target, kept, notes = each_chunk(layout.chunk, ends[0], body, carry)
    return target, cohorts_of(kept), notes


def merge(
    layout: Layout, target: Array, at: Array, source: Array, bases: Array, cohorts: Array
) -> Array:
    """Copy several groups into one, oldest first. `cohorts` is (group, age)."""
    starts = bases[:, None] + jax.vmap(ends_of)(cohorts) - cohorts
    # Most cohorts are far smaller than a chunk.
    size = layout.chunk // 8 if layout.cpu else layout.chunk
    oldest = (ends_of(cohorts.sum(axis=0)) > 0).sum() - 1

    def copy_cohort(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        target, at = carry
        cohort = index % len(bases), oldest - index // len(bases)

        def copy(done: Array, target: Array) -> Array:
            return write(target, at + done, read(layout, source, starts[cohort] + done, size))

        return each_chunk(size, cohorts[cohort], copy, target), at + cohorts[cohort]

    return each(len(bases) * (oldest + 1), copy_cohort, (target, at))[0]
