"""An orbit diagram above the largest Lyapunov exponent."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from pennajax.plots.bifurcation import MOST_PANELS
from pennajax.plots.style import COLOURS


def draw(dataset: xr.Dataset) -> Figure:
    """A panel for each of the first quantities, and one for the exponent."""
    name = dataset.attrs["parameter"]
    values, quantities = dataset[name].to_numpy(), dataset["quantity"].to_numpy()[:MOST_PANELS]
    figure = Figure(figsize=(8, 2.5 + 2.5 * len(quantities)))
    ratios = [2] * len(quantities) + [1]
    *panels, below = figure.subplots(len(ratios), sharex=True, height_ratios=ratios)
    for axes, quantity in zip(panels, quantities, strict=True):
        orbits = dataset["value"].sel(quantity=quantity).to_numpy()
        across = np.repeat(values, orbits.shape[1])
        axes.plot(across, orbits.ravel(), ".", markersize=2, markeredgewidth=0, rasterized=True)
        axes.set_ylabel(str(quantity))
    below.axhline(0, color="grey", linewidth=0.8)
    below.plot(values, dataset["lyapunov_exponent"], color=COLOURS[1], linewidth=1)
    below.set(xlabel=name, ylabel="Lyapunov exponent")
    return figure
