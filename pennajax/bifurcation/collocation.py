"""The linear algebra of Gauss collocation for a periodic orbit, after Doedel's AUTO.

Each interval's inner nodes are eliminated first, and then the mesh points, pair by pair and by
orthogonal transformations, so that a strongly unstable orbit loses no digits.
"""

import numpy as np
from scipy.linalg import eigvals

from pennajax.bifurcation.mesh import AT_GAUSS, DEGREE, SLOPE_AT_GAUSS


def transitions(jacobians: np.ndarray, forcing: np.ndarray) -> np.ndarray:
    """Solve y′ = jacobian · y + forcing · q on each interval, whose width counts as 1.

    Both are given as (interval, Gauss point, equation, ·). The result (interval, node, equation, ·)
    takes (y at the interval's start, q) to y at its later nodes, of which the last is its end.
    """
    count, _, size, _ = jacobians.shape
    blocks = -AT_GAUSS[:, None, :, None] * jacobians[:, :, :, None, :]
    np.einsum("jcili->jcli", blocks)[...] += SLOPE_AT_GAUSS[:, :, None]
    blocks = blocks.reshape(count, DEGREE * size, -1)
    sides = np.concatenate([-blocks[..., :size], forcing.reshape(count, DEGREE * size, -1)], -1)
    return np.linalg.solve(blocks[..., size:], sides).reshape(count, DEGREE, size, -1)


def periodic_solutions(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All periodic solutions, for `transitions` with q = (two unknowns, 1).

    Returns the values at the nodes and the two unknowns, each with a last axis of 3: two
    homogeneous solutions and a particular one. Last comes (P, Q), with P y(0) + Q y(1) = 0.
    """
    count, _, size, _ = steps.shape
    ends = steps[:, -1]
    back = np.broadcast_to(-np.eye(size), (count, size, size))
    starts, q, pencil = _reduce(np.concatenate([ends[..., :size], back, ends[..., size:]], -1))
    given = np.concatenate([starts, np.broadcast_to(q, (count, 3, 3))], axis=1)
    values = np.concatenate([starts[:, None], steps[:, :-1] @ given[:, None]], axis=1)
    return values, q[:2], pencil


def multipliers(pencil: np.ndarray, velocity: np.ndarray) -> tuple[float, np.ndarray]:
    """The Floquet multiplier along the orbit, which ought to be 1, and all the others."""
    start, end = pencil[0], -pencil[1]
    right = np.linalg.qr(velocity[:, None], mode="complete")[0]
    left = np.linalg.qr(end @ velocity[:, None], mode="complete")[0]
    start, end = left.T @ start @ right, left.T @ end @ right
    others = eigvals(start[1:, 1:], end[1:, 1:])
    # A multiplier beyond the range of rounding comes out as infinite.
    return float(start[0, 0] / end[0, 0]), np.where(np.isfinite(others), others, 1e300)


def _reduce(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve rows[j] · (y_j, y_j+1, q) = 0 around the circle."""
    count, size, _ = rows.shape
    if count == 1:
        start, end, rest = np.split(rows[0], [size, 2 * size], axis=1)
        left, sizes, right = np.linalg.svd(np.hstack([start + end, rest[:, :2]]))
        particular = right[:size].T @ (left.T @ -rest[:, 2] / sizes)
        solutions = np.vstack([np.column_stack([right[size:].T, particular]), [0, 0, 1]])
        return solutions[None, :size], solutions[size:], np.stack([start, end])
    pairs = count // 2
    early, late = rows[: 2 * pairs : 2], rows[1::2]
    outer = np.concatenate([early, late], axis=1)
    middle = np.concatenate([early[..., size : 2 * size], late[..., :size]], axis=1)
    outer[:, :size, size : 2 * size] = outer[:, size:, :size] = 0
    rotation, triangle = np.linalg.qr(middle, mode="complete")
    outer = rotation.mT @ outer
    kept, q, pencil = _reduce(np.concatenate([outer[:, size:], rows[2 * pairs :]]))
    around = [kept[:pairs], np.roll(kept, -1, axis=0)[:pairs], np.broadcast_to(q, (pairs, 3, 3))]
    values = np.empty((count, size, 3))
    values[::2] = kept
    values[1::2] = np.linalg.solve(triangle[:, :size], -outer[:, :size] @ np.hstack(around))
    return values, q, pencil
