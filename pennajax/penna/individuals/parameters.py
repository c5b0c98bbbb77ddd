"""A model's parameters as 32-bit arrays, so that changing one compiles nothing."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pennajax import checks
from pennajax.penna.individuals.bits import WORD
from pennajax.penna.individuals.layout import Layout
from pennajax.penna.model import Penna, breeding_ages, crowding_weights_by_age
from pennajax.penna.records import locations_of

NEVER = 2**30
"""A count that nothing reaches, and that 32 bits still hold."""


class Parameters(NamedTuple):
    """The parameters of one location. `parameters_of` stacks those of all locations."""

    capacity: Array
    counts_newborns: Array
    crowding_weights: Array
    ageless: Array
    """A `Logistic` location: nobody dies of genes or of old age, or is hunted."""
    lowest_threshold: Array
    thresholds: Array
    """How many thresholds can be drawn."""
    own_threshold: Array
    inherit_threshold: Array
    softness: Array
    hunting: Array
    hunted_from: Array
    parental_care: Array
    first_birth_age: Array
    last_birth_age: Array
    whole_births: Array
    extra_birth: Array
    whole_mutations: Array
    extra_mutation: Array
    back_mutation: Array
    crossover: Array
    dominant: Array
    first_mate_age: Array
    last_mate_age: Array


def parameters_of(layout: Layout, model: Any) -> Parameters:
    """The parameters of each location, along a first axis."""
    stack: Any = jnp.stack if checks.is_traced(model) else np.stack
    each = [_one_location(layout, location) for location in locations_of(model)]
    return jax.tree.map(lambda *values: stack(values), *each)


def threshold_range(threshold: int | tuple[int, int] | None) -> tuple[int, int]:
    """The lowest and the highest threshold that a newborn can have."""
    return threshold if isinstance(threshold, tuple) else (threshold or NEVER, threshold or NEVER)


def of_part(layout: Layout, parameters: Parameters, part: Array | int) -> Parameters:
    """The parameters that hold in one part."""
    return jax.tree.map(lambda values: values[part if layout.migrating else 0], parameters)


def _one_location(layout: Layout, location: Any) -> Parameters:
    length = layout.genome_length
    ageless = not isinstance(location, Penna)
    model = location
    if ageless:
        model = Penna(
            capacity=location.capacity,
            birth_rate=location.birth_rate,
            genome_length=length,
            threshold=None,
            mutations=0,
            maturity=1,
        )
    xp: Any = jnp if checks.is_traced(model) else np
    own = isinstance(model.threshold, tuple)
    low, high = threshold_range(model.threshold)
    dominant = np.isin(np.arange(1, WORD * layout.words + 1), model.dominant_loci)
    first_birth, last_birth = breeding_ages(model)
    first_mate, last_mate = model.mate_ages or (first_birth, last_birth)
    whole_numbers = {
        "lowest_threshold": min(low, NEVER),
        "thresholds": min(high - low + 1, NEVER),
        "hunted_from": model.hunted_from,
        "parental_care": model.parental_care,
        "first_birth_age": first_birth,
        "last_birth_age": last_birth,
        "whole_births": xp.minimum(model.birth_rate // 1, NEVER),
        "whole_mutations": model.mutations // 1,
        "first_mate_age": first_mate,
        "last_mate_age": min(last_mate, length),
    }
    fractions = {
        "capacity": model.capacity,
        "crowding_weights": crowding_weights_by_age(model),
        "softness": model.softness,
        "hunting": model.hunting,
        "extra_birth": model.birth_rate % 1,
        "extra_mutation": model.mutations % 1,
        "crossover": model.crossover,
    }
    switches = {
        "counts_newborns": model.census == "after_births",
        "ageless": ageless,
        "own_threshold": own,
        "inherit_threshold": model.inherit_threshold or ageless,
        "back_mutation": model.back_mutation,
    }
    fields: dict[str, Any] = {"dominant": np.packbits(dominant, bitorder="little").view("<u4")}
    for values, dtype in ((whole_numbers, "int32"), (fractions, "float32"), (switches, "bool")):
        fields |= {name: xp.asarray(value).astype(dtype) for name, value in values.items()}
    return Parameters(**fields)
