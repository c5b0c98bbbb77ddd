"""Fig. 1 to 5 of Sitarz, "Population Structure in the Penna Model"."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from gallery import BLUE, COLOURS, DOTS, GREEN, GREY, RED, SEED, Options, legend, main, panels
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

import pennajax as pj

MODEL = pj.Penna(capacity=1e7, birth_rate=1.2, maturity=4, mutations=1, threshold=4)
STEPS = 500
YEARS_A_STEP = 6
MIDDLE_AGES = (5, 10)  # The steps within his 25 to 60 years.
DEATHS, LIFE_TABLE = "poland.Deaths_1x1.txt", "poland.bltper_1x1.txt"


def has_poland(options: Options) -> bool:
    """Whether the Polish files are at hand. If not, say how to get them."""
    if options.data and all((options.data / name).is_file() for name in (DEATHS, LIFE_TABLE)):
        return True
    print(
        "  Not drawn: it needs two files of the Human Mortality Database (www.mortality.org).\n"
        f"  Save Poland's deaths 1x1 as {DEATHS} and its period life table 1x1 for both\n"
        f"  sexes as {LIFE_TABLE}, and give their folder as --data or PENNAJAX_DATA."
    )
    return False


def poland(options: Options, year: int) -> Any:
    """One year's deaths, with the years lived that the life table's death rates imply."""
    assert options.data
    return pj.read_life_table(options.data / DEATHS, exposures=options.data / LIFE_TABLE, year=year)


def simulated(capacity: float, threshold: int) -> xr.Dataset:
    model = replace(MODEL, threshold=threshold, capacity=capacity)
    return pj.simulate(model, steps=STEPS, seed=SEED).sel(replicate=0)


def expected(threshold: int, steps: int = STEPS) -> xr.Dataset:
    model = replace(MODEL, threshold=threshold)
    return pj.simulate(model, steps=steps, engine="mean-field").sel(replicate=0)


def age_structure(options: Options) -> Figure | None:
    if not has_poland(options):
        return None
    figure, axes = panels("Sitarz, Fig. 1: Poland", x="age (years)", y="people (thousands)")
    for year, style in ((1997, "-"), (1993, "--")):
        table = poland(options, year)
        axes.plot(table.age, table.exposures / 1e3, style, label=str(year))
        middle = table.between(40, 58)
        dip = middle.age[middle.exposures.argmin()]
        print(f"  {year}: {table.exposures.sum():.4g} people, dip at age {dip:g}")
    axes.set(xlim=(0, 100), ylim=(0, None))
    axes.legend()
    return figure


def mortality(options: Options) -> Figure | None:
    if not has_poland(options):
        return None
    table = poland(options, 1996).between(25, 60)
    law = pj.fit_gompertz(table, method="log-squares")
    run, theory = simulated(options.size(1e7, quick=2e4), 4), expected(4)
    ages = slice(MIDDLE_AGES[0] - 1, MIDDLE_AGES[1])
    q, mean_field = run.mortality.sel(age=ages), theory.mortality.sel(age=ages)
    years = YEARS_A_STEP * q.age

    figure, (linear, logarithmic) = panels(
        "Sitarz, Fig. 2: mortality in Poland and in the models",
        columns=2,
        x="age (years, 6 to a step)",
        y="q, rescaled to run from 0 to 1",
    )
    logarithmic.set(yscale="log", ylabel="q a year", title="On one scale")
    linear.set_title("In arbitrary units")

    def draw(age: Any, q: Any, ends: Any, step: int, **style: Any) -> None:
        linear.plot(age, (q - ends[0]) / (ends[-1] - ends[0]), **style)
        logarithmic.plot(age, 1 - (1 - q) ** (1 / step), **style)

    draw(table.age, table.q, table.q, 1, color=RED, label="Poland, 1996", ls="none", marker="s")
    draw(table.age, law.data.fitted, table.q, 1, color=RED, label="Gompertz law", ls="--")
    draw(years, q, q, YEARS_A_STEP, color=BLUE, label="Penna, simulation", **DOTS)
    draw(years, mean_field, q, YEARS_A_STEP, color=BLUE, label="Penna, mean field")
    logistic = 1 - (1 + MODEL.birth_rate) ** (-1 / YEARS_A_STEP)
    logarithmic.axhline(logistic, color=GREEN, linestyle=":", label="logistic")
    legend(figure)

    fit = pj.fit_gompertz(run.expand_dims("replicate"), ages=MIDDLE_AGES, method="log-squares")
    print(f"  Poland: slope {law.parameters['slope']:.4f}, q {table.q[0]:.5f} to {table.q[-1]:.5f}")
    print(f"  Penna: slope {fit.parameters['slope'] / YEARS_A_STEP:.4f}, q {q.values.round(3)}")
    oldest = run.age.where(run.age_structure > 0).max("age")
    print(f"  oldest at steps {oldest['sample'].values}: {oldest.values}")
    print(f"  oldest in the stationary state: {pj.stationary(MODEL).death_age - 1}")
    return figure


def critical_birth_rates(options: Options) -> Figure:
    figure, axes = panels(
        "Sitarz, Fig. 3: the population dies out below a critical birth rate",
        x="birth rate B",
        y="density n / N",
    )
    model = replace(MODEL, capacity=options.size(1e6, quick=2e4))
    thresholds: list[Any] = options.size([2, 4, 6, 8, None], quick=[4])
    rates = np.linspace(0.02, 0.2, options.size(10, quick=2))
    for threshold, colour in zip(thresholds, COLOURS, strict=False):
        species = replace(model, threshold=threshold)
        critical = pj.critical_birth_rate(species)
        fine = np.append(0, np.linspace(critical, 0.2, options.size(25, quick=3)))
        exact = [pj.stationary(replace(species, birth_rate=rate)).density for rate in fine]
        axes.plot(fine, exact, color=colour, label=f"T = {threshold or '∞'}")
        steps = options.size(1000, quick=STEPS, full=20_000)
        run, mean_field = (
            pj.sweep(
                species, {"birth_rate": rates}, steps=steps, seed=SEED, keep=[], engine=engine
            ).mean_density.squeeze()
            for engine in ("individuals", "mean-field")
        )
        axes.plot(rates, run, color=colour, **DOTS)
        axes.plot(rates, mean_field, ":", color=colour)
        gap = abs(run - mean_field).max()
        print(f"  T = {threshold}: critical {critical:.4f}, gap to the mean field {gap:.4f}")
    axes.axvspan(0.02, 0.03, color="0.88", label="human birth rates")
    legend(figure, stationary_theory={}, simulation=DOTS, mean_field={"linestyle": ":"})
    return figure


@cache
def threshold_scan(options: Options) -> dict[int, xr.Dataset]:
    capacity = options.size(1e6, quick=2e4, full=1e7)
    return {T: simulated(capacity, T) for T in options.size(list(range(1, 16)), quick=[4])}


def mortality_by_threshold(options: Options) -> Figure:
    figure, axes = panels(
        "Sitarz, Fig. 4: mortality flattens as the threshold rises",
        x="age (years, 6 to a step)",
        y="mortality q a step",
    )
    shades = ScalarMappable(BoundaryNorm(np.arange(0.5, 16), 230), colormaps["viridis"])
    ages = slice(MIDDLE_AGES[0] - 1, MIDDLE_AGES[1])
    for threshold, run in threshold_scan(options).items():
        q, colour = run.mortality.sel(age=ages), shades.to_rgba(np.array([threshold]))[0]
        theory = expected(threshold).mortality.sel(age=ages)
        axes.plot(YEARS_A_STEP * q.age, theory, color=colour)
        axes.plot(YEARS_A_STEP * q.age, q, color=colour, **DOTS)
        gap = abs(q - theory).max()
        print(f"  T = {threshold}: q {q.values.round(3)}, largest gap to the mean field {gap:.4f}")
    figure.colorbar(shades, ax=axes, label="threshold T", ticks=range(1, 16, 2))
    legend(figure, mean_field={}, simulation=DOTS)
    return figure


def gompertz(run: xr.Dataset) -> tuple[float, float]:
    """His q₀ and b, by least squares on q itself, with b for a year."""
    fit = pj.fit_gompertz(run.expand_dims("replicate"), ages=MIDDLE_AGES, method="squares")
    return fit.parameters["level"], fit.parameters["slope"] / YEARS_A_STEP


def gompertz_by_threshold(options: Options) -> Figure:
    figure, (level, slope) = panels(
        "Sitarz, Fig. 5: Gompertz's law, fitted from 30 to 60 years",
        columns=2,
        x="threshold T",
        y="level q₀",
    )
    slope.set_ylabel("slope b (a year)")
    runs = threshold_scan(options)
    for label, scan, style in (
        (f"simulation, {STEPS} steps", runs.values(), {"color": BLUE} | DOTS),
        (f"mean field, {STEPS} steps", map(expected, runs), {"color": BLUE}),
        ("mean field, 5,000 steps", (expected(T, 5000) for T in runs), {"color": GREY, "ls": "--"}),
    ):
        levels, slopes = np.transpose([gompertz(run) for run in scan])
        level.plot(list(runs), levels, label=label, **style)
        slope.plot(list(runs), slopes, **style)
        print(f"  {label}\n    q₀ {levels.round(3)}\n    b {slopes.round(4)}")
    for axes in (level, slope):
        axes.set_xticks(range(1, 16, 2))
    legend(figure)
    return figure


if __name__ == "__main__":
    main(
        "sitarz",
        [
            age_structure,
            mortality,
            critical_birth_rates,
            mortality_by_threshold,
            gompertz_by_threshold,
        ],
    )
