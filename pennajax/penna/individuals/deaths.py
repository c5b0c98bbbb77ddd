"""The rules that kill. Each takes a chunk and returns the mask of those it would kill."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pennajax.penna.individuals import bits, chunks, genome, trials
from pennajax.penna.individuals.bits import WORD
from pennajax.penna.individuals.layout import Layout
from pennajax.penna.individuals.parameters import Parameters
from pennajax.penna.individuals.randomness import Purpose
from pennajax.penna.records import CAUSES


class Chunk(NamedTuple):
    """Some individuals of one part, as the step begins, and what the rules need to judge them."""

    layout: Layout
    parameters: Parameters
    key: Array
    density: Array
    ends: Array
    start: Array
    cells: Array
    ages: Array

    def aged(self, age: Array) -> Array:
        """The mask of those of this age or older."""
        older = chunks.at_least(self.ends, age)
        return bits.first(older - self.start, self.layout.chunk // WORD)

    def all_with(self, purpose: Purpose, probability: Array) -> Array:
        """A mask with one probability for all."""
        return trials.even(self.layout, self.key, purpose, self.start, probability)

    def each_with(self, purpose: Purpose, probabilities: Array) -> Array:
        """A mask with a probability for each."""
        return trials.uneven(self.layout, self.key, purpose, self.start, probabilities)


def crowding(chunk: Chunk) -> Array:
    """Rule 1: everyone dies with probability n / capacity, times the weight of its age."""
    if chunk.layout.weighted_crowding:
        weights = chunk.parameters.crowding_weights.at[chunk.ages].get(mode="promise_in_bounds")
        return chunk.each_with(Purpose.CROWDING, chunk.density * weights)
    return chunk.all_with(Purpose.CROWDING, chunk.density)


def old_age(chunk: Chunk) -> Array:
    """Rule 2: nobody outlives the genome."""
    return chunk.aged(chunk.layout.genome_length + chunk.parameters.ageless.astype(jnp.int32))


def genetic(chunk: Chunk) -> Array:
    """Rule 2: one of new age a dies if its first a bits hold `threshold` ones."""
    layout, parameters = chunk.layout, chunk.parameters
    strings = acting_strings(layout, parameters, chunk.cells)
    active = jax.vmap(genome.active_mutations, (1, 0))(strings, chunk.ages + 1)
    excess = active - thresholds(layout, parameters, chunk.cells)
    if layout.soft_threshold:
        # A location without softness divides by zero, and gets the hard rule.
        fermi = jax.nn.sigmoid((excess.astype(jnp.float32) + 0.5) / parameters.softness)
        return chunk.each_with(Purpose.SOFT_THRESHOLD, fermi)
    return bits.pack(excess >= 0)


def hunting(chunk: Chunk) -> Array:
    """One of new age `hunted_from` or more dies with probability `hunting`."""
    hunted = chunk.aged(chunk.parameters.hunted_from - 1)
    return hunted & chunk.all_with(Purpose.HUNTING, chunk.parameters.hunting)


def _rules(layout: Layout) -> dict[str, Callable[[Chunk], Array]]:
    """The rules in force, by cause of death, in the order in which they act."""
    always = {"crowding": crowding, "old_age": old_age, "genetic": genetic}
    return always | ({"hunting": hunting} if layout.hunting else {})


def survive(
    layout: Layout,
    parameters: Parameters,
    key: Array,
    density: Array,
    cells: Array,
    base: Array,
    cohorts: Array,
) -> tuple[Array, Array, Array]:
    """Rules 1 and 2 for the part at slot `base`: cells, cohorts a year older, deaths by cause."""
    ends = chunks.ends_of(cohorts)

    def choose(start: Array, cells: Array, alive: Array, dead: Array) -> tuple[Array, Array, Array]:
        ages = chunks.ages_in(layout, ends, start)
        chunk = Chunk(layout, parameters, key, density, ends, start, cells, ages)
        killed = dict.fromkeys(CAUSES, jnp.int32(0))
        for cause, rule in _rules(layout).items():
            doomed = rule(chunk) & alive
            alive ^= doomed
            killed[cause] = bits.count(doomed)
        return cells, alive, dead + jnp.stack(list(killed.values()))

    nobody = jnp.zeros(len(CAUSES), jnp.int32)
    cells, alive, dead = chunks.sift(layout, cells, base, cohorts, choose, nobody)
    # Only an ageless location keeps anyone of the last age, and there they stay at it.
    return cells, jnp.pad(alive[:-1], (1, 0)).at[-1].add(alive[-1]), dead


def catastrophe(
    layout: Layout, key: Array, shares: Array, cells: Array, base: Array, cohorts: Array
) -> tuple[Array, Array]:
    """Each one of the part at slot `base` dies with the probability `shares[age]`."""
    ends = chunks.ends_of(cohorts)

    def choose(start: Array, cells: Array, alive: Array, _: None) -> tuple[Array, Array, None]:
        own = shares[chunks.ages_in(layout, ends, start)]
        return cells, alive & ~trials.uneven(layout, key, Purpose.CATASTROPHE, start, own), None

    return chunks.sift(layout, cells, base, cohorts, choose, None)[:2]


def acting_strings(layout: Layout, parameters: Parameters, cells: Array) -> Array:
    """(word, individual) the defects that count towards the threshold."""
    genomes = cells[: layout.genome_rows]
    if layout.sexual:
        return jax.vmap(genome.expressed, (1, None), 1)(genomes, parameters.dominant)
    return genomes


def thresholds(layout: Layout, parameters: Parameters, cells: Array) -> Array:
    """(individual,) each one's own threshold, or that of the location."""
    common = jnp.full(cells.shape[1], parameters.lowest_threshold)
    if layout.own_thresholds:
        own = cells[layout.row("threshold")].astype(jnp.int32)
        return jnp.where(parameters.own_threshold, own, common)
    return common
