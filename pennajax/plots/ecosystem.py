"""A run of a Lotka-Volterra system: time series, phase plane and age profile."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pennajax.plots.style import COLOURS

_RESOURCE_COLOUR = "0.55"


def draw(dataset: xr.Dataset) -> Figure:
    """The resource and populations in time, one against the other, and the last age profile."""
    crowded = json.loads(dataset.attrs["model"])["type"] == "CrowdedSpecies"
    resource_label = "Free share of capacity" if crowded else "Resource"
    by_age = "age_structure" in dataset
    figure = Figure(figsize=(9, 7.5))
    layout = [["population"] * 2, ["resource"] * 2, ["phase", "ages" if by_age else "phase"]]
    axes = figure.subplot_mosaic(layout, height_ratios=[1, 0.7, 1.4])  # type: ignore[arg-type]
    axes["resource"].sharex(axes["population"])
    time, resource = dataset["time"], dataset["resource"]
    population = dataset["population"].transpose("time", "species")

    axes["population"].plot(time, population, linewidth=1)
    axes["population"].set(ylabel="Population")
    axes["population"].tick_params(labelbottom=False)
    name_species(axes["population"], dataset)
    axes["resource"].plot(time, resource, color=_RESOURCE_COLOUR, linewidth=1)
    axes["resource"].set(xlabel="Time", ylabel=resource_label)
    for event in json.loads(dataset.attrs.get("events", "[]")):
        for name in ("population", "resource"):
            axes[name].axvline(event["time"], color="black", linestyle=":", linewidth=0.8)

    axes["phase"].plot(resource, population.where(population > 0), linewidth=0.6)
    last = population[-1].to_numpy()
    axes["phase"].plot(np.full(len(last), resource[-1]), last, "o", color="black")
    axes["phase"].set(
        xlabel=resource_label, ylabel="Population", title="Phase plane (dot: the end)"
    )
    if by_age:
        draw_ages(axes["ages"], dataset["age_structure"].isel(time=-1))
        axes["ages"].set_title(f"Age profile at time {float(time[-1]):g}")
    return figure


def draw_ages(axes: Axes, numbers: xr.DataArray) -> None:
    """One line a species, over the ages that hold anybody."""
    numbers = numbers.transpose("age", "species")
    axes.plot(numbers["age"], numbers.where(numbers > 0), marker="o", markersize=3)
    axes.set(xlabel="Age", ylabel="Population", xlim=(0, numbers.sizes["age"]))
    axes.set_ylim(bottom=0)


def name_species(axes: Axes, dataset: xr.Dataset) -> None:
    """A legend for the first lines drawn, if colours can tell them apart."""
    names = [str(name).replace("$", r"\$") for name in dataset["species"].to_numpy()]
    if 1 < len(names) <= len(COLOURS):
        lines = axes.lines[: len(names)]
        axes.legend(lines, names, ncols=len(names), loc="lower right", bbox_to_anchor=(1, 1))
