"""The exact stationary population."""

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator


def draw(dataset: xr.Dataset) -> Figure:
    """The age structure and the mortality; the death ages and defects where there are any."""
    density = float(dataset["density"].max())
    lived = dataset.isel(age=(dataset["age_structure"] > 0).to_numpy())
    extras = [name for name in ("newborns", "defects") if name in dataset and density > 0]
    figure = Figure(figsize=(8, 6 if extras else 3.2))
    if density == 0:
        critical = float(dataset["critical_birth_rate"].max())
        figure.text(0.5, 0.5, f"Extinct. Critical birth rate {critical:.6g}", ha="center")
        return figure
    figure.suptitle(f"Stationary density {density:.6g}")
    rows = 2 if extras else 1
    ages, deaths, *others = (figure.add_subplot(rows, 2, 1 + k) for k in range(2 + len(extras)))

    ages.semilogy(lived["age"], lived["age_structure"], "o-")
    ages.set(xlabel="age", ylabel="n(a) / capacity")
    deaths.semilogy(lived["age"], lived["mortality"], "o-", label="all causes")
    genetic = lived["genetic_mortality"]
    deaths.semilogy(lived["age"], genetic.where(genetic > 0), "s-", label="genes alone")
    deaths.set(xlabel="age", ylabel="mortality")
    deaths.legend()
    for name, axes in zip(extras, others, strict=True):
        if name == "newborns":
            born = dataset[name][: int(dataset["death_age"])]
            axes.bar(born["programmed_death_age"], born / born.sum())
            axes.set(xlabel="death age", ylabel="share of newborns")
        else:
            axes.plot(dataset["locus"], dataset[name], "o-")
            axes.set(xlabel="locus", ylabel="share of defective bits", ylim=(-0.03, 1.03))
    for axes in figure.axes:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return figure
