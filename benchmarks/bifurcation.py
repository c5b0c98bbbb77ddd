"""Speed of continuation for 30 equations, beside AUTO-07p. Run it on an idle machine."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import auto07p
import numpy as np

import pennajax as pj

LIFE = {"maturity": 20, "max_age": 29, "growth": 0.25, "power": 2}
MODEL = pj.Ecosystem(species=pj.Species(**LIFE), coupling="births")


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - began, result


def warm(study: Callable[..., Any]) -> tuple[float, Any]:
    """The median of five calls, after one that compiles."""
    runs = [timed(study, MODEL, "capacity", (5, 50)) for _ in range(6)]
    return float(np.median([seconds for seconds, _ in runs[1:]])), runs[-1][1]


def branches() -> None:
    branch, diagram = warm(pj.continue_equilibrium)
    hopf, points = diagram.special_points[0].parameter, len(diagram.branches[0].parameter)
    print("The equilibrium from capacity 5 to 50, with its Hopf point (target: 0.2 s)")
    print(f"  pennajax: {branch:.3f} s, {points} points, Hopf at {hopf:.10f}")
    whole, diagram = warm(pj.continue_cycles)
    period, count = diagram.cycles[-1].period, len(diagram.cycles)
    ours = f"  pennajax: {whole:.3f} s with the equilibrium, {count} cycles, period {period:.8f}"
    heading = "The cycles from there to capacity 50, with multipliers (target: twice AUTO's time)"
    if not auto07p.AVAILABLE:
        print(heading, ours, "  AUTO: install auto-07p and gfortran to compare", sep="\n")
        return
    with tempfile.TemporaryDirectory() as name:
        auto07p.build(Path(name), pj.defect_fractions(**LIFE), LIFE["maturity"])
        rest, orbits = (
            sorted(run(Path(name)) for _ in range(5))[2]
            for run in (auto07p.equilibria, auto07p.cycles)
        )
    print(f"  AUTO:     {rest.seconds:.3f} s, {rest.steps} points, Hopf at {rest.capacity:.9f}")
    print(f"  ratio {branch / rest.seconds:.2f}", heading, ours, sep="\n")
    print(f"  AUTO:     {orbits.seconds:.3f} s, {orbits.steps} cycles, period {orbits.period:.8f}")
    print(f"  ratio {whole / orbits.seconds:.2f}")


def shell() -> None:
    flags = ["--vary", "capacity=5:50", "--coupling", "births", "--cycles", "--json"]
    command = [sys.executable, "-m", "pennajax", "bifurcate", *flags]
    cold = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    seconds, _ = timed(lambda: subprocess.run(command, env=cold, check=True, capture_output=True))
    print(f"Both from the shell, with nothing cached (target: 15 s)\n  {seconds:.1f} s")


def maps() -> None:
    print("Stability maps of 100 × 100, compiling included (target: 10 s)")
    capacity, growth = np.linspace(5, 50, 100), np.linspace(0.1, 1, 100)
    world = pj.Metapopulation([pj.Logistic()] * 2, leaving=(1, 0, 0))
    for model, grid in (
        (MODEL, {"capacity": capacity, "growth": growth}),
        (MODEL, {"power": np.linspace(1, 5, 100), "growth": growth}),
        (world, {"mobility": np.linspace(0, 0.3, 100), "birth_rate": np.linspace(0.1, 2, 100)}),
    ):
        print(f"  {' × '.join(grid)}: {timed(pj.stability_map, model, grid)[0]:.1f} s")
    seconds, result = timed(
        pj.stability_map, MODEL, {"maturity": range(1, 101), "max_age": range(1, 101)}
    )
    valid = int((result.stability != "invalid").sum())
    print(f"  maturity × max_age, {valid} valid cells of up to 101 equations: {seconds:.1f} s")


if __name__ == "__main__":
    branches()
    shell()
    maps()
