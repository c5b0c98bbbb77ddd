"""`pj.solve` beside SciPy and libroadrunner, in CPU time: python benchmarks/ecosystem.py

The system is Dudek's cycling one (maturity 20, 29 ages, coupling "births"), reported at each unit
of time. For equal accuracy, each solver gets the loosest tolerance, in half decades, that keeps the
resource and the population within 1e-6 of a tight solution at all those times.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
import roadrunner
from scipy.integrate import solve_ivp

import pennajax as pj

TIMES = np.linspace(0, 300, 301)
DEFECTS = pj.defect_fractions(maturity=20, max_age=29)
ACCURACY = 1e-6
BATCH = 1000


def system(defects: Any = DEFECTS, capacity: Any = 50, count: int = 1) -> Any:
    species = [
        pj.Species(maturity=20, defects=defects, birth_rate=rate)
        for rate in np.linspace(1.1, 1.2, count)
    ]
    return pj.Ecosystem(species=species, capacity=capacity, coupling="births")


def by_pennajax(rtol: float | None, capacity: Any = 50, defects: Any = DEFECTS) -> Any:
    solution = pj.solve(system(defects, capacity), TIMES, rtol=rtol)
    return solution.resource, solution.population[:, 0]


def by_scipy(method: str, rtol: float) -> Any:
    # The linear part is one matrix product, which is the quickest form in NumPy.
    linear = np.diag(np.r_[0, 1 - DEFECTS[1:-1]], -1) - np.diag(np.r_[0, np.ones(29)])

    def derivative(_: float, y: np.ndarray) -> np.ndarray:
        change = linear @ y
        change[0] = y[0] * (1.5 * (1 - y[0] / 50) - y[1:].sum())
        change[1] += 1.1 * y[0] * y[20:].sum()
        return change

    start = np.r_[1, np.full(29, 1 / 29)]
    y = solve_ivp(derivative, TIMES[[0, -1]], start, method, TIMES, rtol=rtol, atol=rtol / 100).y
    return y[0], y[1:].sum(axis=0)


def by_roadrunner(runner: Any, rtol: float, capacity: float = 50) -> Any:
    runner.reset()
    runner["capacity"] = capacity
    runner.integrator.relative_tolerance = rtol
    runner.integrator.absolute_tolerance = rtol / 100
    return np.array(runner.simulate(0, TIMES[-1], len(TIMES), ["S", "N0"])).T


def error(result: Any, truth: Any) -> float:
    return float(np.abs(np.divide(result, truth) - 1).max())


def loosest(solver: Callable[[float], Any], truth: Any) -> float:
    ladder = 10 ** np.arange(-4, -13, -0.5)
    return float(next(rtol for rtol in ladder if error(solver(rtol), truth) <= ACCURACY))


def seconds(work: Callable[[], Any], repeats: int = 7) -> float:
    """The shortest of several runs, so that a first one may compile."""
    spent = []
    for _ in range(repeats):
        begin = time.process_time()
        jax.block_until_ready(work())
        spent.append(time.process_time() - begin)
    return min(spent)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    truth = by_scipy("DOP853", 1e-13)
    runner = roadrunner.RoadRunner(pj.to_sbml(system()))
    solvers: dict[str, Any] = {"pennajax": by_pennajax}
    solvers |= {f"SciPy {name}": partial(by_scipy, name) for name in ("DOP853", "RK45", "LSODA")}
    solvers["libroadrunner"] = partial(by_roadrunner, runner)
    tolerances: dict[str, Any] = {name: loosest(solver, truth) for name, solver in solvers.items()}
    solvers["pennajax, defaults"], tolerances["pennajax, defaults"] = by_pennajax, None

    print("One warm solve")
    spent = {name: seconds(partial(solvers[name], rtol)) for name, rtol in tolerances.items()}
    for name, rtol in tolerances.items():
        reached = error(solvers[name](rtol), truth)
        print(
            f"  {name:20} error {reached:.1e}  {1e3 * spent[name]:7.1f} ms"
            f"  {spent[name] / spent['pennajax']:5.1f} times pennajax"
        )

    capacities = np.linspace(40, 60, BATCH)
    batch = jax.jit(jax.vmap(partial(by_pennajax, tolerances["pennajax"])))
    ours = seconds(partial(batch.lower(capacities).compile(), capacities), 1)
    one = partial(by_roadrunner, runner, tolerances["libroadrunner"])
    theirs = seconds(lambda: [one(capacity) for capacity in capacities], 1)
    print(f"A batch of {BATCH} capacities: {ours:.2f} s")
    print(f"  libroadrunner {theirs:.2f} s, {theirs / ours:.1f} times pennajax")

    def mean_population(defects: Any) -> Any:
        return by_pennajax(None, defects=defects)[1].mean()

    value, gradient = (
        seconds(partial(jax.jit(function), DEFECTS))
        for function in (mean_population, jax.grad(mean_population))
    )
    print(f"A gradient in all 30 defects: {1e3 * gradient:.1f} ms, {gradient / value:.1f} solves")

    print("Many species, with the defaults")
    for count in (1, 10, 100, 1000):
        work = partial(pj.solve, system(count=count), TIMES[::10], population=1 / count)
        steps = int(work().steps)
        taken = seconds(work, 2)
        each = 1e6 * taken / count / steps
        print(f"  {count:5} species {taken:7.3f} s, {each:5.1f} µs a species and step")


if __name__ == "__main__":
    main()
