"""Fit every ε_a through the ODE, with pennajax and with SciPy's finite differences.

Both minimise the same loss from the same start: squared residuals of the logarithms of a noisy
cycling series, plus the smoothness penalty, over 29 defects and the two starting values. Times are
CPU seconds, and pennajax is timed warm.
"""

import time
from collections.abc import Callable

import numpy as np
from scipy import integrate, optimize, special

import pennajax as pj

MATURITY, MAX_AGE, BIRTH_RATE, REGROWTH, CAPACITY = 20, 29, 1.1, 1.5, 50.0
TIMES = np.arange(101.0)
NOISE, SMOOTHNESS, RTOL = 0.05, 0.01, 1e-7
Solver = Callable[[Callable, np.ndarray], np.ndarray]


def with_solve_ivp(velocity: Callable, start: np.ndarray) -> np.ndarray:
    span = (0, TIMES[-1])
    return integrate.solve_ivp(velocity, span, start, "DOP853", TIMES, rtol=RTOL, atol=1e-10).y.T


def with_odeint(velocity: Callable, start: np.ndarray) -> np.ndarray:
    return integrate.odeint(velocity, start, TIMES, rtol=1e-9, atol=1e-11, tfirst=True)


def solution(solver: Solver, defects: np.ndarray, resource: float, population: float) -> np.ndarray:
    """(time, 2) the resource and the population, in plain NumPy."""
    passing = 1 - defects[:MAX_AGE]

    def velocity(_: float, state: np.ndarray) -> np.ndarray:
        change = np.empty_like(state)
        change[0] = state[0] * (REGROWTH * (1 - state[0] / CAPACITY) - state[1:].sum())
        change[1] = BIRTH_RATE * state[0] * passing[0] * state[MATURITY:].sum() - state[1]
        change[2:] = passing[1:] * state[1:-1] - state[2:]
        return change

    states = solver(velocity, np.append(resource, np.full(MAX_AGE, population / MAX_AGE)))
    return np.stack([states[:, 0], states[:, 1:].sum(axis=1)], axis=1)


def residuals(point: np.ndarray, solver: Solver, data: np.ndarray) -> np.ndarray:
    logits, starts = point[:MAX_AGE], np.exp(point[MAX_AGE:])
    misfit = np.log(data / solution(solver, special.expit(logits), *starts))
    return np.append(misfit, np.sqrt(SMOOTHNESS) * np.diff(logits, 2))


def compare(data: np.ndarray, growth: float, power: float) -> None:
    guess = pj.defect_fractions(maturity=MATURITY, max_age=MAX_AGE, growth=growth, power=power)
    guess = np.fmax(guess, 1e-3)
    series = {"time": TIMES, "resource": data[:, 0], "population": data[:, 1]}
    model = pj.Ecosystem(species=pj.Species(defects=guess, maturity=MATURITY), coupling="births")

    def show(name: str, seconds: float, point: np.ndarray, remark: str = "") -> None:
        loss = np.sum(residuals(point, with_solve_ivp, data) ** 2)
        print(f"  {name:<21}{seconds:6.2f} s  loss {loss:.6f}  {remark}", flush=True)

    print(f"From the curve with growth {growth} and power {power}:")
    for _ in ("cold", "warm"):
        begin = time.process_time()
        found = pj.fit_ecosystem(series, model, free="defects", smoothness=SMOOTHNESS).parameters
        warm = time.process_time() - begin
    starts = np.log([found["resource"], found["population"]])
    show("pennajax", warm, np.append(special.logit(found["defects"][:-1]), starts))

    start = np.append(special.logit(guess[:-1]), np.log(data[0]))
    for name, solver in (("solve_ivp", with_solve_ivp), ("odeint", with_odeint)):
        begin = time.process_time()
        result = optimize.least_squares(residuals, start, args=(solver, data))
        spent = time.process_time() - begin
        show(f"SciPy with {name}", spent, result.x, f"{spent / warm:.1f} times as long")


def main() -> None:
    truth = pj.defect_fractions(maturity=MATURITY, max_age=MAX_AGE, growth=0.25, power=2)
    data = solution(with_solve_ivp, truth, 1, 1)
    data *= np.exp(NOISE * np.random.default_rng(0).standard_normal(data.shape))
    compare(data, growth=0.3, power=1.5)
    compare(data, growth=0.6, power=4)


if __name__ == "__main__":
    main()
