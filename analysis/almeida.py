"""Fig. 1 to 3 of de Almeida et al., "Theoretical approach to biological aging"."""

from dataclasses import replace
from typing import Any

import numpy as np
from gallery import BLUE, COLOURS, DOTS, GREEN, GREY, RED, SEED, Options, legend, main, panels
from matplotlib.figure import Figure

import pennajax as pj

# Both capacities give their population of about 300,000.
SALMON = pj.Penna(
    capacity=2e6, threshold=1, maturity=11, last_birth_age=11, birth_rate=10, census="before_births"
)
ITEROPAROUS = pj.Penna(
    capacity=2.6e7,
    genome_length=64,
    threshold=1,
    maturity=8,
    birth_rate=0.1,
    census="before_births",
)


def salmon_run(options: Options, **settings: Any) -> Any:
    model = replace(SALMON, capacity=options.size(SALMON.capacity, quick=2e4))
    steps = options.size(4000, quick=100)
    return pj.simulate(model, steps=steps, seed=SEED, **settings).sel(replicate=0)


def oscillations(options: Options) -> Figure:
    figure, (total, by_age) = panels(
        "De Almeida et al., Fig. 1: salmon oscillate, or stay at the fixed point",
        rows=2,
        x="time (steps)",
        y="density x",
        sharex=True,
    )
    model = replace(SALMON, capacity=options.size(SALMON.capacity, quick=2e4))
    steps = options.size(500, quick=100)
    settings: dict[str, Any] = {"steps": steps, "record_every": 1, "seed": SEED}
    run = pj.simulate(model, **settings).sel(replicate=0)
    theory, fixed = (
        pj.simulate(model, engine="mean-field", start=start, **settings).sel(replicate=0)
        for start in ("clean", "stationary")
    )
    snapshot = slice(steps - 44, steps)
    for source, style in ((run, DOTS), (theory, {}), (fixed, {"linestyle": ":"})):
        density = source.density.sel(time=snapshot)
        total.plot(density.time, density, color="black", **style)
        for age, colour in zip((1, 5, 12), COLOURS, strict=False):
            share = source.age_structure.sel(age=age, sample=snapshot) / model.capacity
            label = f"age {age}" if source is theory else None
            by_age.plot(share["sample"], share, color=colour, label=label, **style)
    total.set_title("All ages")
    by_age.set_yscale("symlog", linthresh=0.001, linscale=0.5)
    by_age.set(title="Single ages", ylabel="density x(a)", ylim=(-0.0005, 1))
    legend(figure, mean_field={}, simulation=DOTS, fixed_point={"linestyle": ":"})

    long = salmon_run(options, engine="mean-field", record_every=1)
    before, last = slice(-22, -11), slice(-11, None)
    old = long.age_structure.sel(age=12)
    print(f"  fixed point from {fixed.density.min():.7f} to {fixed.density.max():.7f}")
    print(f"  period {pj.stationary(model).period:g}, about {long.density[last].mean():.4f}")
    print(f"  age 12 fades at {np.log(old[last].sum() / old[before].sum()).item() / 11:.5f} a step")
    return figure


def survival(options: Options) -> Figure:
    figure, axes = panels(
        "De Almeida et al., Fig. 2: catastrophic senescence", x="age a", y="survival S(a) / S(1)"
    )
    ages = np.arange(1, 14)

    def relative(survival: Any) -> np.ndarray:
        return np.asarray(survival)[ages] / float(survival[1])

    exact = relative(pj.stationary(SALMON).survival)
    fixed = relative(salmon_run(options, start="stationary").survival)
    axes.plot(ages, exact, color=BLUE, label="from the fixed point")
    axes.plot(ages, fixed, color=BLUE, **DOTS)
    theory = relative(salmon_run(options, engine="mean-field", record_every=1).survival)
    clean = relative(salmon_run(options).survival)
    axes.plot(ages, theory, color=RED, label="from mutation-free newborns")
    axes.plot(ages, clean, color=RED, **DOTS)
    legend(figure, theory={}, simulation=DOTS)
    print(f"  exact {exact.round(3)}\n  largest gap {np.nanmax(abs(fixed - exact)):.4f}")
    print(f"  oscillating {clean.round(3)}\n  its mean field {theory.round(3)}")
    return figure


def mortality(options: Options) -> Figure:
    figure, axes = panels(
        "De Almeida et al., Fig. 3: mortality without crowding",
        x="age a",
        y="q(a) = −ln(S(a) / S(1))",
    )

    def normalised(survival: Any) -> np.ndarray:
        """Eq. 43 as it was meant. Nobody survives the last age, so q is infinite there."""
        survival = np.asarray(survival)
        return -np.log(np.where(survival > 0, survival, np.nan) / survival[1])

    model = replace(ITEROPAROUS, capacity=options.size(2.6e6, quick=1e5, full=2.6e7))
    exact = pj.stationary(model)
    short, long = options.size((10_000, 100_000), quick=(200, 400), full=(10_000, 3_000_000))
    ages = np.arange(model.genome_length + 1)
    for name, engine, steps, style in (
        ("simulation", "individuals", short, {"color": BLUE} | DOTS),
        ("mean field", "mean-field", short, {"color": BLUE}),
        ("mean field", "mean-field", long, {"color": RED}),
    ):
        run = pj.simulate(model, steps=steps, engine=engine, initial_density=0.01, seed=SEED)
        # The mean field never quite empties an age, so leave out those with under one individual.
        q = normalised(run.survival.where(run.mean_age_structure >= 1)[0])
        axes.plot(ages[2:], q[2:], label=f"{name}, {steps:,} steps", **style)
        print(f"  {name}, {steps}: density {run.mean_density[0]:.6f}, oldest {run.max_age[0]:g}")
    q = normalised(exact.survival)
    axes.plot(ages[2:], q[2:], "--", color="black", label="stationary theory")
    slope, level = np.polyfit(ages[10:26], np.log(q[10:26]), 1)
    line = np.exp(level + slope * ages)
    axes.plot(ages[5:34], line[5:34], ":", color=GREEN, label="Gompertz, ages 10 to 25")
    axes.axvline(model.maturity, color=GREY, linewidth=0.6, label="maturity")
    axes.set_yscale("log")
    legend(figure)
    print(f"  stationary: density {exact.density:.6f}, oldest {exact.death_age - 1}")
    print(f"  Gompertz slope {slope:.3f}, within {abs(q / line - 1)[10:26].max():.0%}")
    return figure


if __name__ == "__main__":
    main("almeida", [oscillations, survival, mortality])
