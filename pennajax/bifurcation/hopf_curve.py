"""The curve of Hopf points in the plane of two parameters."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pennajax.bifurcation import arclength
from pennajax.bifurcation.arclength import Path
from pennajax.bifurcation.branches import Explorer
from pennajax.bifurcation.curve import Ending, Point, Span, Stuck, Update, passes
from pennajax.bifurcation.equilibria import Equilibria
from pennajax.bifurcation.locating import Crossing
from pennajax.bifurcation.normal_form import eigenvectors, first_lyapunov_coefficient
from pennajax.bifurcation.ranges import valid_part
from pennajax.bifurcation.reporting import stop_of
from pennajax.bifurcation.system import System
from pennajax.checks import InputError

# Off centre, since round numbers like to put a degenerate point in the very middle.
_LINES = (0.47, 0.0, 1.0, 0.23, 0.74)


class HopfPoints(Equilibria):
    """Equilibria at which an eigenvalue has no real part. A point's frame is that eigenvalue."""

    def update(self, anchor: Point, position: np.ndarray, normal: np.ndarray) -> Update:
        size = self.system.size
        value, jacobian = self.linearise(position)
        eigenvalue, left, right = eigenvectors(jacobian[:, :size], anchor.frame)
        if eigenvalue.imag <= 0:
            raise Stuck("the frequency falls to zero")
        real, imaginary = (self.system.bend(position, x)[0] for x in (right.real, right.imag))
        gradient = (left @ (real + 1j * imaginary)).real
        if not np.isfinite(gradient).all():
            raise Stuck("the second derivatives are not finite")
        value, bordered = np.append(value, eigenvalue.real), np.vstack([jacobian, gradient])
        change, tangent = self.solve(anchor, position, normal, value, bordered)

        def describe() -> tuple:
            ends = np.array([(span.low, span.high) for span in self.spans]).T
            try:
                self.system.check(np.clip(position[size:], *ends))
            except InputError as error:
                raise Stuck(f"the model refuses the parameters ({error})") from None
            return self.spectrum(position, jacobian, anchor.scale), eigenvalue

        return Update(change, tangent, describe)

    def reach(self, before: Point, point: Point) -> float:
        """Near a Bogdanov-Takens point the frequency's square falls along a straight line."""
        old, new = before.frame.imag**2, point.frame.imag**2
        length = before.length(point.position - before.position)
        return 0.7 * length * new / (old - new) if new < old else np.inf

    def ending(self, before: Point, point: Point) -> Ending | None:
        if self.reach(before, point) < 1e-6:
            return Ending("the frequency falls to zero, at a Bogdanov-Takens point")
        return None


def as_dataset(system: System, first: Span, second: Span, attributes: Any) -> xr.Dataset:
    """Follow the Hopf curves, and list their points. `stop` says why each ends where it does."""
    points: list[Point] = []
    curves: list[int] = []
    stops: list[str] = []
    for index, pair in enumerate(_follow_all(system, first, second)):
        back, forth = ([path.start, *(last for _, last in path.steps)] for path in pair)
        own = back[:0:-1] + forth
        notes = [""] * len(own)
        notes[0], notes[-1] = (stop_of(path, (first, second), {}) for path in pair)
        points, curves, stops = points + own, curves + [index] * len(own), stops + notes
    positions = np.reshape([point.position for point in points], (-1, system.size + 2))
    frequencies = np.array([point.frame.imag for point in points], float)
    coefficients = [first_lyapunov_coefficient(system, x.position, x.frame.imag) for x in points]
    variables = {
        first.name: ("point", positions[:, -2]),
        second.name: ("point", positions[:, -1]),
        "frequency": ("point", frequencies),
        "lyapunov_coefficient": ("point", np.array(coefficients, float)),
        "curve": ("point", np.array(curves, int)),
        "value": (("point", "quantity"), positions[:, :-2] @ system.readout.T),
        "stop": ("point", np.array(stops, str)),
    }
    coords = {"point": np.arange(len(points)), "quantity": list(system.labels)}
    return xr.Dataset(variables, coords, attributes)


def _follow_all(system: System, first: Span, second: Span) -> list[tuple[Path, Path]]:
    """Each Hopf curve that is met, as the two paths that lead away from where it was met."""
    curve = HopfPoints(system, first, second)
    found: list[tuple[Path, Path]] = []
    for position, crossing, axis in _seeds(system, first, second):
        paths = [path for pair in found for path in pair]
        if any(
            path.end.length(path.end.position - position) < 1e-5
            or any(passes(*step, position) for step in path.steps)
            for path in paths
        ):
            continue
        across = np.zeros(len(position))
        across[-1 - axis] = 1
        scale = curve.scale(position)
        anchor = Point(position, across, scale, crossing.point.spectrum, crossing.eigenvalue)
        try:
            start = curve.correct(anchor, position, across)
        except Stuck:
            continue
        start.position[-1 - axis] = position[-1 - axis]
        forth = arclength.follow(curve, start, [start.position])
        closed = forth.reason == arclength.JOINED
        back = start.heading(-start.tangent)
        found.append(
            (Path(back, reason=forth.reason) if closed else arclength.follow(curve, back), forth)
        )
    return found


def _seeds(system: System, *spans: Span) -> Iterator[tuple[np.ndarray, Crossing, int]]:
    """The Hopf points on a few lines across the rectangle, and the axis along which each lay."""
    refusals = []
    for axis, (span, other) in enumerate((spans, spans[::-1])):
        for share in _LINES:
            level = other.low * (1 - share) + other.high * share
            line = system.holding(level, None) if axis else system.holding(None, level)
            try:
                low, high, _ = valid_part(line, span.low, span.high)
            except InputError as error:
                refusals.append(error)
                continue
            explorer = Explorer(line, Span(span.name, low, high), switch=True, max_period=1)
            for trace in explorer.explore(low, high):
                for crossing in (x for step in trace.found for x in step if x.kind == "hopf"):
                    position = np.insert(crossing.point.position, system.size + 1 - axis, level)
                    yield position, crossing, axis
    if len(refusals) == 2 * len(_LINES):
        raise refusals[0]
