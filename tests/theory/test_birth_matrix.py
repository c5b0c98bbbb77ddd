"""The numerical and the symbolic birth matrix, against enumeration of every genome."""

from collections import Counter
from fractions import Fraction
from itertools import product
from math import comb

import numpy as np
import pytest
import sympy

import pennajax as pj
from pennajax.penna.birth_matrix import birth_matrix, death_ages


def class_of(genome, threshold):
    ones = [locus for locus, bit in enumerate(genome, 1) if bit]
    short = threshold - len(ones)
    return len(genome) + short if short > 0 else ones[threshold - 1]


def enumerated(length, threshold, mutations):
    """Every genome with every sequence of mutations, in exact rationals, from m = 1."""
    pairs, parents = Counter(), Counter()
    for genome in product((0, 1), repeat=length):
        for hits in product(range(length), repeat=mutations):
            child = [bit or locus in hits for locus, bit in enumerate(genome)]
            parent = class_of(genome, threshold)
            pairs[class_of(child, threshold), parent] += 1
            parents[parent] += 1
    classes = range(1, length + threshold + 1)
    return [[Fraction(pairs[m, p], parents[p] or 1) for p in classes] for m in classes]


@pytest.mark.parametrize(
    ("length", "threshold", "mutations"),
    [
        (10, 4, 1),
        (8, 1, 1),
        (7, 7, 1),
        (6, 2, 2),
        (5, 3, 3),
        (5, 6, 2),
        (4, 9, 1),
        (1, 1, 1),
        (4, 2, 0),
    ],
)
def test_both_matrices_equal_enumeration(length, threshold, mutations):
    counted = enumerated(length, threshold, mutations)
    options = {"genome_length": length, "threshold": threshold, "mutations": mutations}
    assert pj.derive("birth-matrix", **options)["birth_matrix"].expression == sympy.Matrix(counted)
    used = np.array(counted, dtype=float)[threshold - 1 :, threshold - 1 :]
    np.testing.assert_allclose(birth_matrix(length, threshold, mutations), used, rtol=1e-14)


def test_a_fraction_of_a_mutation_is_the_chance_of_one_more():
    once, twice = (np.array(enumerated(5, 2, count), dtype=float)[1:, 1:] for count in (1, 2))
    np.testing.assert_allclose(birth_matrix(5, 2, 1.25), 0.75 * once + 0.25 * twice)
    np.testing.assert_allclose(birth_matrix(5, 2, 0.25), 0.75 * np.eye(6) + 0.25 * once)


@pytest.mark.parametrize("threshold", [1, 4, 300])
def test_entries_stay_accurate_at_1024_bits(threshold):
    matrix = birth_matrix(1024, threshold, 1)
    np.testing.assert_allclose(matrix.sum(axis=0), 1, rtol=1e-13)
    for m, parent in [(threshold, 1025), (700, 1000), (1023, 1024)]:
        exact = Fraction(
            threshold * comb(m - 1, threshold - 1), 1024 * comb(parent - 1, threshold - 1)
        )
        assert matrix[m - threshold, parent - threshold] == pytest.approx(exact, rel=1e-12, abs=0)


def test_death_ages_stop_past_the_genome():
    assert death_ages(4, 3).tolist() == [3, 4, 5, 5, 5]
    assert death_ages(4, None).tolist() == death_ages(4, 99).tolist() == [5] * 5
