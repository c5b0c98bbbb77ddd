"""Eigenvalues, and what they say about stability."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

# Growth below this share of the system's rates cannot be told from none.
NEUTRAL = 1e-9


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenvalues or multipliers, the fastest growing first.

    `growth` is the real part of a flow's eigenvalue, or a multiplier's modulus less one.
    """

    values: np.ndarray
    growth: np.ndarray
    noise: float

    @classmethod
    def of(cls, values: np.ndarray, *, discrete: bool, noise: float) -> "Spectrum":
        """Sort eigenvalues, or multipliers if `discrete`."""
        growth = np.abs(values) - 1 if discrete else values.real
        order = np.lexsort((-values.imag, -growth))
        return cls(values[order].astype(complex), growth[order], noise)

    @property
    def unstable(self) -> int:
        """The number of directions that grow."""
        return int(np.count_nonzero(self.growth > self.noise))

    @property
    def neutral(self) -> int:
        """The number of directions that neither grow nor decay."""
        return int(np.count_nonzero(np.abs(self.growth) <= self.noise))

    @property
    def stability(self) -> str:
        """One of "stable", "neutral" and "unstable"."""
        return "unstable" if self.unstable else "neutral" if self.neutral else "stable"

    def without_neutral(self, count: int) -> "Spectrum":
        """Leave out the `count` eigenvalues nearest to neutral."""
        kept = np.sort(np.argsort(np.abs(self.growth))[count:])
        return Spectrum(self.values[kept], self.growth[kept], self.noise)


def absent(state: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """Which parts of a non-negative state are zero, and stay so whatever the others do."""
    empty = state == 0
    while (fed := empty & jacobian[:, : len(state)][:, ~empty].any(axis=1)).any():
        empty &= ~fed
    return empty


def feasible_eigenvalues(matrix: np.ndarray, empty: np.ndarray, *, discrete: bool) -> np.ndarray:
    """The eigenvalues of a Jacobian, less those that only a negative population could excite.

    The `empty` parts of the state fall into groups that feed each other, such as the ages of an
    extinct species. Each group can only invade along its leading eigenvector, which is positive
    (Perron and Frobenius). Its other eigenvalues cross the axis with no bifurcation to show.
    """
    if not empty.any():
        return np.linalg.eigvals(matrix)
    edge = matrix[np.ix_(empty, empty)]
    count, groups = connected_components(edge != 0, connection="strong")
    values = [np.linalg.eigvals(matrix[np.ix_(~empty, ~empty)])]
    for group in range(count):
        own = np.linalg.eigvals(edge[np.ix_(groups == group, groups == group)])
        values.append(np.array([np.abs(own).max() if discrete else own.real.max()]))
    return np.concatenate(values)
