"""Rule 3: who has children, and what a child inherits."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pennajax.penna.individuals import bits, chunks, genome
from pennajax.penna.individuals.bits import WORD
from pennajax.penna.individuals.layout import Layout
from pennajax.penna.individuals.parameters import Parameters
from pennajax.penna.individuals.randomness import CERTAIN, Purpose, below, chance, draw, trials


class Brood(NamedTuple):
    """A chunk of possible parents, each about to have one child."""

    layout: Layout
    parameters: Parameters
    key: Array
    mothers: Array
    """(row, individual)"""
    children: Array
    """(individual,) a number for each child's random draws."""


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
        parents = jnp.where(male_count > 0, parents, 0)
    words = layout.chunk // WORD

    def litter(number: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        """One child for each parent; in the last litter, only for the lucky."""
        odds = jnp.where(number < parameters.whole_births, CERTAIN, chance(parameters.extra_birth))

        def bear(start: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            cells, born = carry
            who = start + lax.iota(jnp.int32, layout.chunk)
            mothers = chunks.read(layout, cells, base + first + start)
            brood = Brood(layout, parameters, key, mothers, number * parents + who)
            fathers = (
                _fathers(layout, key, cells, who, males, male_count) if layout.sexual else None
            )
            children = _children(brood, fathers)
            at = base + jnp.minimum(ends[0] + born, layout.room)
            mask = bits.first(parents - start, words)
            if layout.sexual:
                mask &= bits.pack(mothers[layout.row("male")] == 0)
            mask &= trials(key, Purpose.EXTRA_BIRTH, start, layout.chunk, odds)
            running = bits.ones_before_each_word(mask)
            cells = chunks.append(layout, cells, at, children, mask, running)
            return cells, jnp.minimum(born + bits.count(mask), 2**30)

        return chunks.each_chunk(layout.chunk, parents, bear, carry)

    litters = parameters.whole_births + (parameters.extra_birth > 0)
    return chunks.each(jnp.where(parents > 0, litters, 0), litter, (cells, jnp.int32(0)))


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

        def site(child: Array) -> Array:
            random = draw(brood.key, purpose, child, nth)
            return genome.mutation_site(random, odds, layout.genome_length)

        sites = chunks.apart(layout, jax.vmap(site), brood.children)
        return jax.vmap(genome.mutate, (1, 0, None), 1)(strings, sites, flip)

    return chunks.each(parameters.whole_mutations + (parameters.extra_mutation > 0), once, strings)


def _gametes(brood: Brood, purpose: Purpose, genomes: Array) -> Array:
    def point(child: Array) -> Array:
        random, odds = draw(brood.key, purpose, child), chance(brood.parameters.crossover)
        return genome.crossing_point(random, odds, brood.layout.genome_length)

    points = chunks.apart(brood.layout, jax.vmap(point), brood.children)
    return jax.vmap(genome.gamete, (1, 0), 1)(genomes, points)


def _threshold(brood: Brood) -> Array:
    """The mother's threshold, or a fresh one from the range."""
    parameters = brood.parameters
    word = draw(brood.key, Purpose.THRESHOLD, brood.children)[0]
    fresh = (parameters.lowest_threshold + below(word, parameters.thresholds)).astype(jnp.uint32)
    mothers = brood.mothers[brood.layout.row("threshold")]
    return jnp.where(parameters.inherit_threshold, mothers, fresh)


def _male(brood: Brood) -> Array:
    return draw(brood.key, Purpose.SEX, brood.children)[0] & 1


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


def _fathers(
    layout: Layout, key: Array, cells: Array, who: Array, males: Array, male_count: Array
) -> Array:
    """(word, individual) the genome of each female's mate, who fathers all her litters."""
    words = chunks.apart(layout, lambda who: draw(key, Purpose.MATE, who)[0], who)
    slots = males[0].at[below(words, male_count)].get(mode="promise_in_bounds")
    return cells.at[: layout.genome_rows, slots].get(mode="promise_in_bounds")
