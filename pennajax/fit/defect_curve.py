"""Keeping a fit of Dudek's curve where no ε_a exceeds 1."""

from collections.abc import Collection

import numpy as np

from pennajax.checks import InputError
from pennajax.ecosystem.defects import curve
from pennajax.ecosystem.models import Model, species_of
from pennajax.ecosystem.parameters import with_parameters
from pennajax.fit.unknowns import Unknown

_MARGIN = 1e-9
# Growth and power at which the curve is evaluated to find how it depends on each.
_SMALL = 0.01
_CORNERS = ((0.0, 0.0), (_SMALL, 0.0), (0.0, _SMALL))


def curve_unknowns(
    free: Collection[str], *, maturity: int, max_age: int, growth: float, power: float
) -> tuple[Unknown, ...] | None:
    """Those of power and growth that are free, or None if no valid curve has the held ones.

    Only ε at maturity can exceed 1. Its logarithm is excess − by_growth·growth − by_power·power.
    """
    if maturity == 0:
        excess, by_growth, by_power = -1.0, 1.0, 1.0
    else:
        corners = [curve(maturity, max_age, *corner)[maturity] for corner in _CORNERS]
        excess, *moved = np.log(corners)
        by_growth, by_power = (round(float(excess - each) / _SMALL, 11) for each in moved)
        excess = float(excess) + _MARGIN
    growth_keeps_it = "growth" in free and by_growth > 0
    left = excess - (0 if "growth" in free else by_growth * growth)
    if by_growth < 0 or not ("power" in free or growth_keeps_it or left <= by_power * power):
        return None
    floor, slope = (excess / by_growth, -by_power / by_growth) if growth_keeps_it else (0.0, 0.0)
    unknowns = (
        Unknown("power", "positive", floor=0.0 if growth_keeps_it else left / by_power),
        Unknown("growth", "positive", floor=floor, floor_slope=slope, floor_on="power"),
    )
    return tuple(unknown for unknown in unknowns if unknown.name in free)


def with_curve(model: Model, species: int) -> Model:
    """The model with a species' listed defects replaced by the curve that they came from."""
    one = species_of(model)[species]
    if one.defects is None:
        return model
    # The logarithm of the curve is linear in growth and power.
    base, *moved = (np.log(curve(one.maturity, one.max_age, *at)[1:]) for at in _CORNERS)
    slopes = (np.transpose(moved) - base[:, None]) / _SMALL
    logarithms = np.log(np.fmax(one.defects[1:], 1e-300))
    growth, power = np.linalg.lstsq(slopes, logarithms - base)[0]
    if np.abs(base + slopes @ [growth, power] - logarithms).max() > 1e-4:
        raise InputError(
            "This species' defects do not follow Dudek's curve, so it has no growth or power. "
            "Free defects, or build the Species from max_age, growth and power."
        )
    shape = {"defects": None, "growth": growth, "power": power if one.maturity else 2.0}
    return with_parameters(model, shape, species=species)
