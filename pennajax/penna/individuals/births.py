"""Rule 3: who has children, and what a child inherits."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pennajax.penna.individuals import bits, chunks, genome, trials
from pennajax.penna.individuals.bits import WORD
from pennajax.penna.individuals.layout import Layout
from pennajax.penna.individuals.parameters import Parameters
from pennajax.penna.individuals.randomness import CERTAIN, Purpose, below, chance, draw

Choice = Callable[[Array, Array], tuple[Array, Array]]


class Brood(NamedTuple):
    """A chunk of newborns that are still copies of their mothers."""

    layout: Layout
    parameters: Parameters
    key: Array
    mothers: Array
    """(row, individual)"""
    start: Array

    def draw(self, purpose: Purpose, nth: Array | int = 0) -> tuple[Array, Array]:
        """Two random words for each child."""
        return draw(self.key, purpose, self.start + lax.iota(jnp.int32, self.layout.chunk), nth)


def breed(
    layout: Layout, parameters: Parameters, key: Array, cells: Array, base: Array, cohorts: Array
) -> tuple[Array, Array]:
    """Put newborns after the survivors of the part at slot `base`; return the cells and births.

    Births that pass the room are counted, so that the caller sees the shortage.
    """
    ends = chunks.ends_of(cohorts)
    first, parents = _between(ends, parameters.first_birth_age, parameters.last_birth_age)
    if layout.sexual:
        males, male_count = _males(layout, parameters, cells, base, ends)
        fertile = parameters.whole_births + parameters.extra_birth > 0
        parents = jnp.where(fertile & (male_count > 0), parents, 0)
    nursery, room = base + ends[0], layout.room - ends[0]
    cells, born = _copy_mothers(
        layout, parameters, key, cells, (base + first, parents), (nursery, room)
    )

    def develop(start: Array, cells: Array) -> Array:
        brood = Brood(layout, parameters, key, chunks.read(layout, cells, nursery + start), start)
        fathers = _fathers(brood, cells, males, male_count) if layout.sexual else None
        return chunks.write(cells, nursery + start, _children(brood, fathers))

    return chunks.each_chunk(layout.chunk, jnp.where(born > room, 0, born), develop, cells), born


def most_after_a_step(parameters: Parameters, cohorts: Array) -> Array:
    """The size of the fullest part if nobody died and every parent had its most children."""
    new_age = 1 + lax.iota(jnp.int32, cohorts.shape[-1])
    breeding = (new_age >= parameters.first_birth_age) & (new_age <= parameters.last_birth_age)
    litter = (parameters.whole_births + (parameters.extra_birth > 0)).astype(jnp.float32)
    most = cohorts.sum(axis=-1) + litter * jnp.where(breeding, cohorts, 0).sum(axis=-1)
    # The factor covers the rounding of float32.
    return (1 + 1e-6) * most.max()


def _copy_mothers(
    layout: Layout,
    parameters: Parameters,
    key: Array,
    cells: Array,
    parents: tuple[Array, Array],
    nursery: tuple[Array, Array],
) -> tuple[Array, Array]:
    """⌊B⌋ copies of each mother, and one more with the remainder's probability.

    `parents` and `nursery` are each a slot and a size.
    """
    target, room = nursery

    def litter(
        parents: tuple[Array, Array], choose: Choice | None, carry: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """Add a copy of each parent, or of those that `choose(start, chunk)` masks."""
        first, total = parents

        def copy(start: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            cells, born = carry
            mothers = chunks.read(layout, cells, first + start)
            at = target + jnp.minimum(born, room)
            mask = bits.first(total - start, layout.chunk // WORD)
            if choose is None:
                cells = chunks.write(cells, at, chunks.apart(layout, jnp.copy, mothers))
            else:
                mothers, chosen = choose(start, mothers)
                mask &= chosen
                running = bits.ones_before_each_word(mask)
                cells = chunks.append(layout, cells, at, mothers, mask, running)
            return cells, jnp.minimum(born + bits.count(mask), 2**30)

        return chunks.each_chunk(layout.chunk, total, copy, carry)

    def females(start: Array, chunk: Array) -> tuple[Array, Array]:
        # Until a child's sex is drawn, that row says which mother it came from.
        row, who = layout.row("male"), start + lax.iota(jnp.int32, layout.chunk)
        return chunk.at[row].set(who.astype(jnp.uint32)), bits.pack(chunk[row] == 0)

    def lucky(start: Array, chunk: Array) -> tuple[Array, Array]:
        return chunk, trials.even(layout, key, Purpose.EXTRA_BIRTH, start, parameters.extra_birth)

    if layout.sexual:
        # The females gather where the first litter will lie, and are the parents from there.
        cells, gathered = litter(parents, females, (cells, jnp.int32(0)))
        parents = target, gathered
    first, total = parents
    whole = jnp.where(total > 0, parameters.whole_births, 0)
    carry = chunks.each(whole, lambda _, carry: litter(parents, None, carry), (cells, jnp.int32(0)))
    cells, born = litter((first, jnp.where(parameters.extra_birth > 0, total, 0)), lucky, carry)
    if layout.sexual:
        born = jnp.where(gathered > room, jnp.maximum(born, gathered), born)
    return cells, born


def _children(brood: Brood, fathers: Array | None) -> Array:
    """(row, individual) a child of each mother."""
    layout = brood.layout
    strings = brood.mothers[: layout.genome_rows]
    if fathers is None:
        rows = [_mutated(brood, Purpose.MUTATION, strings)]
    else:
        egg = _gametes(brood, Purpose.CROSSOVER, strings)
        sperm = _gametes(brood, Purpose.FATHER_CROSSOVER, fathers)
        rows = [
            _mutated(brood, Purpose.MUTATION, egg),
            _mutated(brood, Purpose.FATHER_MUTATION, sperm),
        ]
    rows += [
        chunks.apart(layout, lambda trait=trait: _TRAITS[trait](brood).astype(jnp.uint32))[None]
        for trait in layout.traits
    ]
    return jnp.concatenate(rows)


def _mutated(brood: Brood, purpose: Purpose, strings: Array) -> Array:
    """`mutations` positions, drawn with replacement; a fraction is the chance of one more."""
    layout, parameters = brood.layout, brood.parameters
    flip = parameters.back_mutation if layout.back_mutation else False

    def once(nth: Array, strings: Array) -> Array:
        whole = nth < parameters.whole_mutations
        odds = jnp.where(whole, CERTAIN, chance(parameters.extra_mutation))

        site = jax.vmap(genome.mutation_site, (0, None, None))
        sites = chunks.apart(
            layout, lambda: site(brood.draw(purpose, nth), odds, layout.genome_length)
        )
        return jax.vmap(genome.mutate, (1, 0, None), 1)(strings, sites, flip)

    return chunks.each(parameters.whole_mutations + (parameters.extra_mutation > 0), once, strings)


def _gametes(brood: Brood, purpose: Purpose, genomes: Array) -> Array:
    point = jax.vmap(genome.crossing_point, (0, None, None))
    odds, length = chance(brood.parameters.crossover), brood.layout.genome_length
    points = chunks.apart(brood.layout, lambda: point(brood.draw(purpose), odds, length))
    return jax.vmap(genome.gamete, (1, 0), 1)(genomes, points)


def _threshold(brood: Brood) -> Array:
    """The mother's threshold, or a fresh one from the range."""
    parameters = brood.parameters
    word = brood.draw(Purpose.THRESHOLD)[0]
    fresh = (parameters.lowest_threshold + below(word, parameters.thresholds)).astype(jnp.uint32)
    mothers = brood.mothers[brood.layout.row("threshold")]
    return jnp.where(parameters.inherit_threshold, mothers, fresh)


def _male(brood: Brood) -> Array:
    return brood.draw(Purpose.SEX)[0] & 1


def _mother(brood: Brood) -> Array:
    return brood.mothers[brood.layout.row("label")]


# `care.label_newborns` gives the labels, once the children have their slots.
_TRAITS = {"threshold": _threshold, "male": _male, "label": _mother, "mother": _mother}


def _between(ends: Array, youngest: Array, oldest: Array) -> tuple[Array, Array]:
    """The first individual within a range of ages, and how many there are."""
    first = chunks.at_least(ends, oldest + 1)
    return first, chunks.at_least(ends, youngest) - first


def _males(
    layout: Layout, parameters: Parameters, cells: Array, base: Array, ends: Array
) -> tuple[Array, Array]:
    """The slots of the males that females accept, and their number."""
    first, total = _between(ends, parameters.first_mate_age, parameters.last_mate_age)

    def collect(start: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        males, found = carry
        at = base + first + start
        male = bits.pack(chunks.read(layout, cells, at)[layout.row("male")] != 0)
        mask = male & bits.first(total - start, len(male))
        slots = (at + lax.iota(jnp.int32, layout.chunk))[None]
        running = bits.ones_before_each_word(mask)
        return chunks.append(layout, males, found, slots, mask, running), found + bits.count(mask)

    nobody = (jnp.zeros((1, layout.slots), jnp.int32), jnp.int32(0))
    return chunks.each_chunk(layout.chunk, total, collect, nobody)


def _fathers(brood: Brood, cells: Array, males: Array, male_count: Array) -> Array:
    """(word, individual) the genome of each mother's mate, who fathers all her litters."""
    layout = brood.layout

    def choose(mothers: Array) -> Array:
        words = chunks.apart(layout, lambda: draw(brood.key, Purpose.MATE, mothers)[0])
        return below(words, male_count)

    def look_up(table: Array, rows: int, columns: Array) -> Array:
        """In a loop of its own, many of these far reads are under way at once."""
        by_column = lax.GatherDimensionNumbers((1,), (1,), (1,))
        found = lax.gather(table, columns[:, None], by_column, (rows, 1), mode="promise_in_bounds")
        return chunks.apart(layout, jnp.copy, found).T

    chosen = chunks.apart(layout, choose, brood.mothers[layout.row("male")])
    return look_up(cells, layout.genome_rows, look_up(males, 1, chosen)[0])
