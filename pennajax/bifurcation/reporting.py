"""From the branches that were followed to the `Diagram` that a user reads."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pennajax.bifurcation import arclength, mesh
from pennajax.bifurcation.arclength import Path
from pennajax.bifurcation.branches import Trace
from pennajax.bifurcation.curve import Point, Span
from pennajax.bifurcation.cycles import Cycles
from pennajax.bifurcation.diagram import Branch, Cycle, Diagram, SpecialPoint
from pennajax.bifurcation.equilibria import Equilibria
from pennajax.bifurcation.locating import BORDER, Crossing
from pennajax.bifurcation.normal_form import first_lyapunov_coefficient
from pennajax.bifurcation.system import System

_ON_CYCLES = {
    "fold": "cycle_fold",
    "branch_point": "cycle_branch_point",
    "flip": "period_doubling",
    "neimark_sacker": "torus",
    BORDER: BORDER,
}
_MEASURES = ("precision", "frequency", "lyapunov_coefficient")

Row = dict[str, Any]


def diagram_of(
    system: System, traces: list[Trace], limits: dict[float, str], attributes: dict[str, Any]
) -> Diagram:
    """Gather the traces. `limits` holds the model's complaint at each end that had to be moved."""
    table: list[Row] = []
    branches, points, cycles = [], [], []
    for index, trace in enumerate(traces):
        rows: list[Row] = []
        for point, crossing in _points(trace):
            row = _row(system, trace, point) | {"branch": index, "special": "", "stop": ""}
            if crossing is not None:
                points.append(special := _special(system, trace, crossing, row))
                row |= {name: getattr(special, name) for name in _MEASURES}
                row["special"] = special.kind
            elif "multipliers" in row and point is not trace.origin:
                cycles.append(_cycle(system, row))
            if point is trace.origin or (crossing and row["stability"] == "stable"):
                row["stability"] = "neutral"
            rows.append(row)
        rows[-1]["stop"] = stop = stop_of(trace.path, trace.curve.spans, limits)
        columns = ("parameter", "state", "stability", "period")
        arrays = (np.array([row[name] for row in rows]) for name in columns)
        branches.append(Branch(rows[0]["solution"], stop, trace.path.stalled, *arrays))
        for phase in range(len(rows[0]["values"])):
            table += [_at_phase(row, phase) for row in rows]
    special_points = [point for point in points if point.kind != BORDER]
    borders = [point for point in points if point.kind == BORDER]
    return Diagram(special_points, borders, branches, cycles, _dataset(system, table, attributes))


def stop_of(path: Path, spans: tuple[Span, ...], limits: dict[float, str]) -> str:
    """Where and why a path ends. A user is warned if that was short of the range."""
    values = path.end.position[-len(spans) :]
    where = ", ".join(f"{span.name}={x:.10g}" for span, x in zip(spans, values, strict=True))
    stop = f"Stopped at {where}: {path.reason}."
    limit = limits.get(path.end.parameter) if path.reason == arclength.RANGE else None
    if limit:
        stop = f"Stopped at {where}: the model is not valid beyond. {limit}"
    if path.stalled:
        warnings.warn(f"A branch is incomplete. {stop}", stacklevel=4)
    return stop


def _points(trace: Trace) -> Iterator[tuple[Point, Crossing | None]]:
    if trace.origin is not None and trace.origin is not trace.path.start:
        yield trace.origin, None
    yield trace.path.start, None
    for (_, last), found in zip(trace.path.steps, trace.found, strict=True):
        yield from ((crossing.point, crossing) for crossing in found)
        if not (found and found[-1].point is last):
            yield last, None


def _row(system: System, trace: Trace, point: Point) -> Row:
    curve = trace.curve
    row: Row = {"parameter": point.parameter, "stability": point.spectrum.stability}
    if isinstance(curve, Cycles):
        states = curve.states(curve.nodes(point.position))
        mean = np.tensordot(mesh.node_weights(point.frame), states)
        multipliers = np.append(point.spectrum.values, 1)
        row |= dict(zip(("minimum", "maximum"), curve.extremes(point), strict=True))
        return row | {
            "solution": "cycle",
            "period": float(np.exp(point.position[-2])),
            "state": states[0, 0],
            "values": [system.readout @ mean],
            "multipliers": multipliers[np.argsort(-np.abs(multipliers), kind="stable")],
        }
    assert isinstance(curve, Equilibria)
    return row | {
        "solution": "equilibrium" if curve.period == 1 else "cycle",
        "period": curve.period * system.stride if system.discrete else np.nan,
        "state": point.position[:-1],
        "values": curve.orbit(point.position)[:, :-1] @ system.readout.T,
    }


def _special(system: System, trace: Trace, crossing: Crossing, row: Row) -> SpecialPoint:
    kind, frequency, coefficient = crossing.kind, None, None
    if kind == "hopf":
        frequency = crossing.eigenvalue.imag
        coefficient = first_lyapunov_coefficient(system, crossing.point.position, frequency)
    elif kind == "neimark_sacker":
        frequency = float(np.angle(crossing.eigenvalue) / row["period"])
    if isinstance(trace.curve, Cycles):
        kind = _ON_CYCLES[kind]
    measures = (float(crossing.precision), frequency, coefficient)
    return SpecialPoint(kind, row["parameter"], *measures, row["branch"], row["state"])


def _cycle(system: System, row: Row) -> Cycle:
    least, greatest = (
        dict(zip(system.labels, row[name].tolist(), strict=True)) for name in ("minimum", "maximum")
    )
    return Cycle(
        stable=row["stability"] == "stable",
        minimum=least,
        maximum=greatest,
        **{name: row[name] for name in ("parameter", "period", "branch", "multipliers", "state")},
    )


def _at_phase(row: Row, phase: int) -> Row:
    """A periodic orbit of a map has a row for each of its points, and the first bears the notes."""
    notes = dict.fromkeys(_MEASURES) | {"special": "", "stop": ""} if phase else {}
    return row | notes | {"phase": phase, "value": row["values"][phase]}


def _dataset(system: System, table: list[Row], attributes: dict[str, Any]) -> xr.Dataset:
    variables: dict[str, Any] = {}
    for name in ("parameter", "branch", "phase", "solution", "stability", "special"):
        variables[name] = ("point", np.array([row[name] for row in table]))
    for name in ("period", *_MEASURES):
        variables[name] = ("point", np.array([row.get(name) for row in table], float))
    width = max(len(row.get("multipliers", ())) for row in table)
    nothing = np.full(len(system.labels), np.nan)
    for name in ("value", "minimum", "maximum") if width else ("value",):
        variables[name] = (("point", "quantity"), [row.get(name, nothing) for row in table])
    variables["stop"] = ("point", [row["stop"] for row in table])
    if width:
        multipliers = np.full((len(table), width), complex(np.nan, np.nan))
        for line, row in zip(multipliers, table, strict=True):
            line[: len(row.get("multipliers", ()))] = row.get("multipliers", ())
        variables["multipliers_real"] = (("point", "mode"), multipliers.real)
        variables["multipliers_imag"] = (("point", "mode"), multipliers.imag)
    coords = {"point": np.arange(len(table)), "quantity": list(system.labels)}
    return xr.Dataset(variables, coords, attributes)
