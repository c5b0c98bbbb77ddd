"""Periodic functions as piecewise polynomials on an adaptive mesh over one period, from 0 to 1.

`values[j, k]` is the function at the k-th of `DEGREE` equally spaced nodes of interval j. The
interval's end is the first node of the next one.
"""

import math

import numpy as np
from numpy.polynomial import legendre, polynomial

DEGREE = 4
FEWEST_INTERVALS, MOST_INTERVALS = 16, 512

_NODES = np.linspace(0, 1, DEGREE + 1)
_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))
_GAUSS = (legendre.leggauss(DEGREE)[0] + 1) / 2
AT_GAUSS = polynomial.polyval(_GAUSS, _COEFFICIENTS).T
"""From an interval's nodes to the values at its Gauss points."""
SLOPE_AT_GAUSS = polynomial.polyval(_GAUSS, polynomial.polyder(_COEFFICIENTS)).T
"""From an interval's nodes to the slopes at its Gauss points, for a width of 1."""

# Collocation errs by about _ERROR_CONSTANT · width⁵ · |fifth derivative| inside an interval,
# and by far less at the mesh points and in the period.
_ERROR_CONSTANT, _ERROR_ALLOWED = 2.2e-5, 3e-7


def closed(values: np.ndarray) -> np.ndarray:
    """The values with each interval's end added."""
    return np.concatenate([values, np.roll(values[:, :1], -1, axis=0)], axis=1)


def node_times(mesh: np.ndarray) -> np.ndarray:
    """(interval, node) the phase of each node."""
    return mesh[:-1, None] + np.diff(mesh)[:, None] * _NODES[:-1]


def node_weights(mesh: np.ndarray) -> np.ndarray:
    """(interval, node) weights that add up to 1, for averages over the period."""
    boole = _COEFFICIENTS.T @ (1 / np.arange(1, DEGREE + 2))
    weights = np.diff(mesh)[:, None] * boole
    weights[:, 0] += np.roll(weights[:, -1], 1)
    return weights[:, :-1]


def evaluate(mesh: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The function at any phases."""
    times = times % 1
    interval = np.minimum(np.searchsorted(mesh, times, side="right"), len(values)) - 1
    basis = polynomial.polyval((times - mesh[interval]) / np.diff(mesh)[interval], _COEFFICIENTS)
    return np.einsum("k...,...kn->...n", basis, closed(values)[interval])


def adapted(mesh: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A mesh that spreads the error evenly (de Boor), with as many intervals as that takes."""
    widths = np.diff(mesh)
    highest = math.factorial(DEGREE) * (_COEFFICIENTS[-1] @ closed(values))
    highest /= widths[:, None] ** DEGREE
    jumps = np.abs(highest - np.roll(highest, 1, axis=0)).max(axis=1)
    beyond = 2 * jumps / (widths + np.roll(widths, 1))
    density = ((beyond + np.roll(beyond, -1)) / 2) ** (1 / (DEGREE + 1))
    density += 0.1 * (density @ widths) + 1e-9
    total = np.append(0, np.cumsum(density * widths))
    needed = total[-1] * (_ERROR_CONSTANT / _ERROR_ALLOWED) ** (1 / (DEGREE + 1))
    count = int(np.clip(4 * math.ceil(needed / 4), FEWEST_INTERVALS, MOST_INTERVALS))
    return np.interp(np.linspace(0, total[-1], count + 1), total, mesh)
