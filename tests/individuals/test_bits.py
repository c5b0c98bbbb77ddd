"""The bit tricks, the random bits and the compaction, against the obvious NumPy."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from agreement import FALSE_ALARM
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from jax.extend.random import threefry_2x32
from scipy import stats

import pennajax as pj
from pennajax.penna.individuals import bits, chunks, genome, randomness, trials
from pennajax.penna.individuals.layout import layout_for

word = st.integers(0, 2**32 - 1) | st.sampled_from([0, 1, 2**31, 2**32 - 1])
strings = arrays(np.uint32, 3, elements=word)
LAYOUT = layout_for([pj.Penna(capacity=100, genome_length=64)], 1000)
KEY = np.array([1, 2], np.uint32)


def flags(words):
    return np.array([int(one) >> i & 1 for one in np.ravel(words) for i in range(32)], bool)


@jax.jit
def string_facts(string, n):
    running = bits.ones_before_each_word(string)
    return {
        "unpacked": bits.unpack(string),
        "packed": bits.pack(bits.unpack(string)),
        "active": genome.active_mutations(string, n),
        "before": bits.ones_before(string, running, n),
        "death_age": genome.death_age(string, n, 90),
        "set": genome.mutate(string, n, False),
        "flipped": genome.mutate(string, n, jnp.bool_(True)),
        "digits": bits.positions_of_ones(string),
    }


@given(strings, st.integers(-40, 140))
def test_operations_on_a_string(string, n):
    got, plain = jax.device_get(string_facts(string, n)), flags(string)
    assert np.array_equal(got["unpacked"], plain)
    assert np.array_equal(got["packed"], string)
    assert got["active"] == got["before"] == plain[: max(n, 0)].sum()
    fatal = [locus for locus in range(1, 91) if plain[:locus].sum() >= n]
    assert got["death_age"] == min(fatal, default=91)
    assert np.array_equal(flags(got["set"]), plain | (np.arange(96) == n))
    assert np.array_equal(flags(got["flipped"]), plain ^ (np.arange(96) == n))
    for one, digits in zip(string, got["digits"].T, strict=True):
        ones = np.flatnonzero(flags(one))
        positions = sum(flags(digit) << j for j, digit in enumerate(digits))
        assert np.array_equal(positions[: len(ones)], ones)


@given(arrays(np.uint32, 256, elements=word, fill=word))
def test_counting_each_bit(words):
    expected = flags(words).reshape(-1, 32).sum(axis=0)
    assert np.array_equal(jax.jit(bits.count_each_bit)(words), expected)


@given(strings, strings, strings, st.integers(0, 96), st.booleans())
def test_pairs_of_strings(one, other, dominant, cut, swapped):
    pair = np.concatenate([one, other])
    head, tail = (flags(other), flags(one)) if swapped else (flags(one), flags(other))
    gamete = jax.jit(genome.gamete)(pair, 2 * cut + swapped)
    assert np.array_equal(flags(gamete), np.concatenate([head[:cut], tail[cut:]]))
    acting = np.where(flags(dominant), head | tail, head & tail)
    assert np.array_equal(flags(jax.jit(genome.expressed)(pair, dominant)), acting)


@given(arrays(np.uint32, 2, elements=word), arrays(np.uint32, (2, 5), elements=word))
def test_our_threefry_is_jaxs(key, counters):
    ours = jax.jit(randomness.threefry)(key, *counters)
    assert np.array_equal(np.concatenate(ours), threefry_2x32(key, counters.ravel()))


@partial(jax.jit, static_argnums=0)
def many_trials(kind, probability):
    starts = LAYOUT.chunk * jnp.arange(2**22 // LAYOUT.chunk)
    if kind is trials.uneven:
        probability = jnp.full(LAYOUT.chunk, probability)
    purpose = randomness.Purpose.CROWDING
    return jax.lax.map(lambda start: kind(LAYOUT, KEY, purpose, start, probability), starts)


@pytest.mark.parametrize("kind", [trials.even, trials.uneven])
def test_trials_are_binomial(kind):
    """4 million trials; the smallest chance lies below the resolution of 16 bits."""
    for probability in (5e-6, 0.2, 0.999):
        hits = np.bitwise_count(many_trials(kind, probability)).ravel().astype(int)
        assert stats.binomtest(hits.sum(), 2**22, probability).pvalue > FALSE_ALARM
    hits = np.bitwise_count(many_trials(kind, 0.5)).ravel()
    edges = [-1, *range(8, 24), 32]
    expected = len(hits) * np.diff(stats.binom.cdf(edges, 32, 0.5))
    observed = np.histogram(hits, np.add(edges, 0.5))[0]
    assert stats.chisquare(observed, expected).pvalue > FALSE_ALARM
    assert not np.any(many_trials(kind, 0.0))
    assert np.all(many_trials(kind, 1.0) == bits.ALL)
    assert np.all(many_trials(kind, 7.0) == bits.ALL)


@partial(jax.jit, static_argnums=0)
def sifted(layout, cells, cohorts):
    def keep_the_odd(start, chunk, present, notes):
        return chunk, present & bits.pack(chunk[0] & 1), notes

    return chunks.sift(layout, cells, jnp.int32(7), cohorts, keep_the_odd, None)[:2]


@pytest.mark.parametrize("cpu", [True, False])
@given(
    cohorts=arrays(np.int32, 4, elements=st.integers(0, 250)),
    share=st.sampled_from([0, 0.02, 0.5, 0.98, 1]),
    seed=st.integers(0, 2**32),
)
def test_compaction_keeps_order_rows_and_cohorts(cpu, cohorts, share, seed):
    layout, random = replace(LAYOUT, cpu=cpu), np.random.default_rng(seed)
    cells = random.integers(2**31, size=(2, layout.slots), dtype=np.uint32) * 2
    cells[0] += random.random(layout.slots) < share
    group, ages = cells[:, 7 : 7 + cohorts.sum()], np.repeat([3, 2, 1, 0], cohorts[::-1])
    odd = group[0] % 2 == 1
    result, kept = jax.device_get(sifted(layout, cells, cohorts))
    assert np.array_equal(result[:, :7], cells[:, :7])
    assert np.array_equal(result[:, 7 : 7 + odd.sum()], group[:, odd])
    assert np.array_equal(kept, np.bincount(ages[odd], minlength=4))


@given(arrays(np.int32, (2, 4), elements=st.integers(0, 120)), st.integers(0, 700))
def test_merging_sorts_by_age(cohorts, start):
    cells = np.arange(2 * LAYOUT.slots, dtype=np.uint32).reshape(2, -1)
    bases = np.array([0, 500], np.int32)
    ages = np.concatenate([np.repeat([3, 2, 1, 0], group[::-1]) for group in cohorts])
    slots = np.concatenate([np.arange(n) + at for n, at in zip(cohorts.sum(1), bases, strict=True)])
    merged = jax.jit(chunks.merge, static_argnums=0)(LAYOUT, 0 * cells, 0, cells, bases, cohorts)
    order = np.argsort(-ages, kind="stable")
    assert np.array_equal(np.asarray(merged)[:, : len(ages)], cells[:, slots[order]])
    ends = cohorts.sum(axis=0)[::-1].cumsum(dtype=np.int32)[::-1]
    in_chunk = jax.jit(chunks.ages_in, static_argnums=0)(LAYOUT, ends, start)
    expected = ages[order][start : start + LAYOUT.chunk]
    assert np.array_equal(np.asarray(in_chunk)[: len(expected)], expected)
