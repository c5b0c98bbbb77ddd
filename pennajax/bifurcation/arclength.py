"""Pseudo-arclength continuation with step control (Keller)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pennajax.bifurcation.curve import ALIGNED, ROUNDING, Curve, Point, Stuck, passes

FIRST_STEP = 1e-2
SHORTEST_STEP = 1e-8
# The last stretch before a population reaches zero is extrapolated, as the equations are
# singular there and may mean nothing beyond.
_EDGE_GAP = 1e-6

RANGE = "it reached the end of the range"
EDGE = "a population reached zero"
JOINED = "it joined a known branch"


@dataclass
class Path:
    """The steps taken from `start`. A step's two ends share their scale and frame.

    `corners` are the numbers of the steps that cross a kink in the equations. `reason` says why
    the path ends, and `stalled` that the curve goes on but could not be followed.
    """

    start: Point
    steps: list[tuple[Point, Point]] = field(default_factory=list)
    corners: set[int] = field(default_factory=set)
    reason: str = RANGE
    stalled: bool = False

    @property
    def end(self) -> Point:
        """The last point."""
        return self.steps[-1][1] if self.steps else self.start

    def finished(self, reason: str, *, stalled: bool = False) -> "Path":
        """Record why the path ends."""
        self.reason, self.stalled = reason, stalled
        return self


def follow(curve: Curve, start: Point, known: Sequence[np.ndarray] = ()) -> Path:
    """Follow the curve along the tangent of `start` until it ends or meets a `known` position."""
    path, point, step = Path(start), start, FIRST_STEP
    while len(path.steps) < curve.most_steps:
        (to_end, index, bound), to_edge = _way_to_end(curve, point), _way_to_edge(curve, point)
        if to_end < SHORTEST_STEP:
            return path.finished(RANGE)
        if (nearest := to_edge.min(initial=np.inf)) < _EDGE_GAP:
            path.steps.append((point, _on_edge(point, to_edge)))
            if to_end > 10 * _EDGE_GAP:
                return path.finished(EDGE)
            path.end.position[index] = bound
            return path.finished(RANGE)
        if nearest < 1.1 * to_end:
            step = min(step, 0.9 * nearest)
        try:
            new = _advance(curve, point, step)
        except Stuck as error:
            if (step := min(step, to_end) / 2) >= SHORTEST_STEP / 4:
                continue
            if to_end < 100 * SHORTEST_STEP:
                return path.finished(RANGE)
            if (beyond := _round_corner(curve, point)) is None:
                return path.finished(f"{error}, however short the step", stalled=True)
            path.corners.add(len(path.steps))
            new, step = beyond, FIRST_STEP / 16
        for position in known:
            if point.length(position - point.position) > 1e-7 and passes(point, new, position):
                path.steps.append((point, replace(new, position=position, spectrum=point.spectrum)))
                return path.finished(JOINED)
        path.steps.append((point, new))
        if _runs_away(curve, start, point) and _runs_away(curve, start, new):
            return path.finished("the state grows without bound", stalled=True)
        if ending := curve.ending(point, new):
            return path.finished(ending.reason, stalled=ending.stalled)
        # Aim at half the angle allowed, and never more than double the step.
        angle = np.arccos(min(1.0, point.cosine(point.tangent, new.tangent)))
        step *= np.clip(0.6 * np.arccos(ALIGNED) / (angle + 1e-12), 0.5, 2)
        step = min(step, curve.longest_step, curve.reach(point, new))
        point = curve.adapt(new)
    return path.finished(f"the limit of {curve.most_steps} steps was reached", stalled=True)


def inside(curve: Curve, point: Point) -> bool:
    """Whether the point lies within the ranges and has no negative population."""
    values = point.position[-len(curve.spans) :]
    within = all(span.low <= x <= span.high for span, x in zip(curve.spans, values, strict=True))
    return within and bool((point.position[: curve.nonnegative] >= 0).all())


def _advance(curve: Curve, point: Point, step: float) -> Point:
    """Take one step, or a shorter one that lands on the end of a range."""
    to_end, index, bound = _way_to_end(curve, point)
    guess, normal = point.position + min(step, to_end) * point.tangent, point.tangent
    if to_end <= step:
        guess[index] = bound
        normal = np.zeros_like(guess)
        normal[index] = point.tangent[index]
    new = curve.correct(point, guess, normal)
    if to_end <= step:
        new.position[index] = bound
    if not inside(curve, new):
        raise Stuck("the branch leaves the feasible region")
    if curve.loses(point, new):
        raise Stuck("a population becomes too rare to follow")
    chord = new.position - point.position
    if min(point.cosine(point.tangent, new.tangent), point.cosine(point.tangent, chord)) < ALIGNED:
        raise Stuck("the branch turns too sharply")
    return new


def _runs_away(curve: Curve, start: Point, point: Point) -> bool:
    """Whether the state has grown large, and goes on growing while the parameters stand still."""
    count = len(curve.spans)
    usual = max(np.abs(start.position[:-count]).max(), start.scale[:-count].max())
    still = np.abs(point.tangent[-count:] / point.scale[-count:]).max() < 1e-6
    return bool(still and np.abs(point.position[:-count]).max() > 100 * usual)


def _way_to_end(curve: Curve, point: Point) -> tuple[float, int, float]:
    """How far along the tangent a range ends, which unknown that concerns, and its value there."""
    ways = [(np.inf, -1, 0.0)]
    for index, span in enumerate(curve.spans, start=-len(curve.spans)):
        if abs(slope := point.tangent[index]) > 1e-10 * point.scale[index]:
            bound = span.high if slope > 0 else span.low
            ways.append(((bound - point.position[index]) / slope, index, bound))
    return min(ways)


def _way_to_edge(curve: Curve, point: Point) -> np.ndarray:
    """How far along the tangent each population reaches zero."""
    state, slope = point.position[: curve.nonnegative], point.tangent[: curve.nonnegative]
    falling = slope < -ROUNDING * point.scale[: curve.nonnegative]
    return np.divide(state, -slope, out=np.full_like(state, np.inf), where=falling)


def _on_edge(point: Point, to_edge: np.ndarray) -> Point:
    position = point.position + to_edge.min() * point.tangent
    state, scale = position[: len(to_edge)], point.scale[: len(to_edge)]
    state[(to_edge < 10 * _EDGE_GAP) | (state < ROUNDING**1.5 * scale)] = 0
    return replace(point, position=position)


def _round_corner(curve: Curve, point: Point) -> Point | None:
    """The curve's continuation beyond a kink just ahead, such as a probability reaching 1."""
    probe = point.position + 1e-6 * point.tangent
    try:
        onward = point.heading(curve.update(point, probe, point.tangent).tangent).tangent
    except Stuck:
        return None
    if not point.cosine(point.tangent, onward) < ALIGNED:
        return None
    for direction in (onward, -onward):
        try:
            new = curve.correct(point, probe + 1e-5 * direction, direction)
        except Stuck:
            continue
        if inside(curve, new) and point.cosine(new.tangent, direction) > 0.999:
            return new
    return None
