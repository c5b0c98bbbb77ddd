"""How a population lies in memory, and everything else that is fixed when the step is compiled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import equinox as eqx
import jax
from jax import Array

from pennajax import checks
from pennajax.penna.individuals.bits import WORD
from pennajax.penna.model import Penna, crowding_weights_by_age
from pennajax.penna.records import locations_of

MOST_SLOTS = 2**31 - 1
CAPACITY_OF_A_PART = 500_000
MOST_PARTS = 64


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Sizes, and which optional rules are compiled in.

    A population is cut into `parts`: the locations of a metapopulation, or shares of one large
    population that devices can work on side by side. Their number follows from the model alone, so
    a seed gives the same run on any number of devices.
    """

    genome_length: int
    parts: int
    migrating: bool
    sexual: bool
    own_thresholds: bool
    parental_care: bool
    hunting: bool
    weighted_crowding: bool
    soft_threshold: bool
    back_mutation: bool
    room: int
    """Individuals that a part can hold."""
    cpu: bool

    @property
    def words(self) -> int:
        """Words in one string of a genome."""
        return -(-self.genome_length // WORD)

    @property
    def genome_rows(self) -> int:
        return self.words * (2 if self.sexual else 1)

    @property
    def traits(self) -> tuple[str, ...]:
        """What an individual carries beside its genome, a row each."""
        return (
            ("threshold",) * self.own_thresholds
            + ("male",) * self.sexual
            + ("label", "mother") * self.parental_care
        )

    @property
    def rows(self) -> int:
        return self.genome_rows + len(self.traits)

    def row(self, trait: str) -> int:
        return self.genome_rows + self.traits.index(trait)

    @property
    def chunk(self) -> int:
        """Individuals handled at once: within a CPU's cache, or enough to fill an accelerator."""
        if not self.cpu:
            return min(_power_of_two(self.room), 2**20)
        wanted = _power_of_two(8 * math.sqrt(self.room))
        return min(wanted, _power_of_two(self.room), _power_of_two(2**16 / self.rows), 2**14)

    @property
    def slots(self) -> int:
        """Slots of a part. The last chunk is read and written whole, so it may pass `room`."""
        return self.room + self.chunk

    @property
    def bytes(self) -> int:
        """The size of one population."""
        return 4 * self.rows * self.parts * self.slots

    def with_room(self, room: float) -> "Layout":
        """Room for at least this many in a part, rounded so that like models share their code."""
        size = _power_of_two(max(room, 128))
        vast = size * self.parts * self.rows > 2**24
        return replace(self, room=3 * size // 4 if vast and room <= 3 * size / 4 else size)


class Population(eqx.Module):
    """The living. In each part they lie dense and oldest first, so no one stores an age."""

    cells: Array
    """(row, part × slot) genomes and traits."""
    cohorts: Array
    """(part, age) how many there are of each age."""
    time: Array
    """() steps taken."""
    needed: Array
    """() the most room that a part has asked for. Past `Layout.room`, the population is void."""
    layout: Layout = eqx.field(static=True)


def layout_for(models: Sequence[Any], room: float) -> Layout:
    """A layout that suits each of the models that a run passes through.

    `room` is for one location, or for the whole of a single population.
    """
    rules, migrating = rules_of(models), hasattr(models[0], "locations")
    # Mates and mothers are looked up across the whole population, so those stay in one part.
    whole = migrating or rules["sexual"] or rules["parental_care"]
    shares = 1 if whole else _shares(models[0].capacity)
    return Layout(
        parts=len(models[0].locations) if migrating else shares,
        migrating=migrating,
        room=0,
        cpu=jax.default_backend() == "cpu",
        **rules,
    ).with_room(room / shares)


def rules_of(models: Sequence[Any]) -> dict[str, Any]:
    """The fields of a `Layout` that say what these models' rules need."""
    pennas = [one for model in models for one in locations_of(model) if isinstance(one, Penna)]
    return {
        "genome_length": pennas[0].genome_length,
        "sexual": pennas[0].sexual,
        "own_thresholds": any(isinstance(one.threshold, tuple) for one in pennas),
        "parental_care": any(one.parental_care > 1 for one in pennas),
        "hunting": any(checks.is_on(one.hunting) for one in pennas),
        "weighted_crowding": any(one.crowding_weights is not None for one in pennas),
        "soft_threshold": any(checks.is_on(one.softness) for one in pennas),
        "back_mutation": any(one.back_mutation for one in pennas),
    }


def bound(model: Any, founders: float) -> float:
    """A size that one closed population passes with a chance below 10⁻³⁰ a step, or infinity.

    Of n individuals, n(1 − n/c) ≤ c/4 survive on average, and each leaves 1 + B. Where newborns
    are not counted in n, they raise the survivors by that factor too. Bernstein's inequality bounds
    the luck. Nothing bounds an age that crowding spares.
    """
    penna = isinstance(model, Penna)
    weakest = min(crowding_weights_by_age(model)) if penna else 1
    if weakest == 0:
        return math.inf

    def lucky(mean: float) -> float:
        return mean + 12 * math.sqrt(mean) + 48

    def with_children(parents: float) -> float:
        # Sexual mothers gather among the newborns' slots, however few children they have.
        whole, extra = divmod(max(model.birth_rate, penna and model.sexual), 1)
        return parents * (1 + whole) + min(lucky(parents * extra), parents * math.ceil(extra))

    survivors = lucky(model.capacity / weakest / 4)
    if penna and model.census == "before_births":
        survivors = max(lucky(with_children(survivors)), founders)
    return max(with_children(survivors), founders)


def _shares(capacity: float) -> int:
    return min(1 << max(int(capacity // CAPACITY_OF_A_PART).bit_length() - 1, 0), MOST_PARTS)


def _power_of_two(at_least: float) -> int:
    return 1 << (math.ceil(at_least) - 1).bit_length()
