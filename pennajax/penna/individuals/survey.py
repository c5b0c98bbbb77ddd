"""Counting mutations, defects and death ages among the living."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from pennajax.penna.individuals import bits, chunks, deaths, genome
from pennajax.penna.individuals.bits import WORD
from pennajax.penna.individuals.layout import Population
from pennajax.penna.individuals.parameters import Parameters, of_part
from pennajax.penna.individuals.step import by_location, each_part
from pennajax.penna.records import Survey


def survey(
    parameters: Parameters, population: Population, loads: int, axis: str | None = None
) -> Survey:
    """The costly counts, with μ from 0 to `loads` − 1. Defects count both strings of a pair."""
    layout = population.layout
    length = layout.genome_length

    def count_part(_: None, part: Array, base: Array) -> tuple[None, Survey]:
        own = of_part(layout, parameters, part)
        ends = chunks.ends_of(population.cohorts[part])
        adults = chunks.at_least(ends, own.first_birth_age)

        def classify(cells: Array, ages: Array, present: Array) -> tuple[Array, Array]:
            """Each one's bin in the two histograms; the absent fall past the end."""
            strings = deaths.acting_strings(layout, own, cells)
            thresholds = deaths.thresholds(layout, own, cells)
            active = jax.vmap(genome.active_mutations, (1, 0))(strings, ages)
            fatal = jax.vmap(genome.death_age, (1, 0, None))(strings, thresholds, length)
            return (
                jnp.where(present, ages * loads + active, (length + 1) * loads),
                jnp.where(present, fatal - 1, length + 1),
            )

        def count_chunk(start: Array, counts: Survey) -> Survey:
            cells = chunks.read(layout, population.cells, base + start)
            who = start + lax.iota(jnp.int32, layout.chunk)
            ages = chunks.ages_in(layout, ends, start)
            load, fatal = chunks.apart(layout, classify, cells, ages, who < ends[0])

            def defects(among: Array) -> Array:
                def count(words: Array) -> Array:
                    return bits.count_each_bit(
                        chunks.apart(layout, jnp.where, who < among, words, 0)
                    )

                return lax.map(count, cells[: layout.genome_rows]).reshape(-1)

            return Survey(
                counts.active_mutations.at[load].add(1, mode="promise_in_bounds"),
                counts.defects + defects(ends[0]),
                chunks.each(
                    (start < adults).astype(jnp.int32),
                    lambda _, total: total + defects(adults),
                    counts.adult_defects,
                ),
                counts.death_ages.at[fatal].add(1, mode="promise_in_bounds"),
            )

        def by_locus(by_bit: Array) -> Array:
            return by_bit.reshape(-1, layout.words * WORD).sum(axis=0)[:length]

        loci = layout.genome_rows * WORD
        sizes = (length + 1) * loads + 1, loci, loci, length + 2
        nobody = Survey(*(jnp.zeros(size, jnp.int32) for size in sizes))
        counts = chunks.each_chunk(layout.chunk, ends[0], count_chunk, nobody)
        return None, Survey(
            counts.active_mutations[:-1].reshape(length + 1, loads),
            by_locus(counts.defects),
            by_locus(counts.adult_defects),
            counts.death_ages[:-1],
        )

    counts = each_part(layout, count_part, None, axis)[1]
    return Survey(*(by_location(layout, count) for count in counts))
