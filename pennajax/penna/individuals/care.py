"""Parental care: a young child dies if its mother has died.

Each individual carries a label and its mother's. Labels follow their owners through compaction and
migration, and are renewed once a step, when the dead drop out of the register.
"""

import jax.numpy as jnp
from jax import Array, lax

from pennajax.penna.individuals import bits, chunks
from pennajax.penna.individuals.layout import Layout

DEAD, NO_MOTHER, FIRST_LABEL = 0, 1, 2


def register(layout: Layout, cells: Array, sizes: Array) -> Array:
    """For each old label, `DEAD` or the new label, which follows from the slot."""
    labels = jnp.zeros(cells.shape[1] + FIRST_LABEL, jnp.uint32).at[NO_MOTHER].set(NO_MOTHER)

    def enter_part(part: Array, labels: Array) -> Array:
        def enter(start: Array, labels: Array) -> Array:
            at = part * layout.slots + start
            old = chunks.read(layout, cells, at)[layout.row("label")]
            present = start + lax.iota(jnp.int32, layout.chunk) < sizes[part]
            old, new = chunks.apart(
                layout, lambda: (jnp.where(present, old, DEAD), _labels(layout, at) * present)
            )
            return labels.at[old].set(new, mode="promise_in_bounds")

        return chunks.each_chunk(layout.chunk, sizes[part], enter, labels)

    return chunks.each(layout.parts, enter_part, labels)


def lose_orphans(
    layout: Layout, grown_at: Array, labels: Array, cells: Array, base: Array, cohorts: Array
) -> tuple[Array, Array]:
    """Renew the labels of the part at slot `base`, and remove the motherless below `grown_at`."""
    grown = chunks.at_least(chunks.ends_of(cohorts), grown_at)
    row = layout.row("label")

    def choose(start: Array, chunk: Array, alive: Array, _: None) -> tuple[Array, Array, None]:
        mothers = labels.at[chunk[row + 1]].get(mode="clip")
        mothers = chunks.apart(layout, jnp.copy, mothers)
        safe = bits.first(grown - start, len(alive)) | bits.pack(mothers != DEAD)
        renewed = jnp.vstack([chunk[:row], _labels(layout, base + start), mothers])
        return renewed, alive & safe, None

    return chunks.sift(layout, cells, base, cohorts, choose, None)[:2]


def label_newborns(layout: Layout, cells: Array, at: Array, unused: Array, born: Array) -> Array:
    """Label the newborns from slot `at` on as if they lay from slot `unused` on."""

    def label(start: Array, cells: Array) -> Array:
        labels = _labels(layout, unused + start)[None]
        return chunks.write(cells, at + start, labels, layout.row("label"))

    return chunks.each_chunk(layout.chunk, born, label, cells)


def _labels(layout: Layout, at: Array) -> Array:
    return (FIRST_LABEL + at + lax.iota(jnp.int32, layout.chunk)).astype(jnp.uint32)
