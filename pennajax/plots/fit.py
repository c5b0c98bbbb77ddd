"""The figure of a fit: data and fit above, residuals below."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from pennajax.plots.style import COLOURS

_RESIDUALS = {"log-squares": "ln(data / fit)", "squares": "data − fit"}


def draw(dataset: xr.Dataset) -> Figure:
    """Draw a fit to mortality by age, or to a time series."""
    figure = Figure(figsize=(7, 5.5))
    above, below = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    along = "time" if "time" in dataset.dims else "age"
    if along == "time":
        for name, colour in zip(dataset["series"].to_numpy(), COLOURS, strict=False):
            _compare(above, below, dataset.sel(series=name), along, f"{name}, ", colour, colour)
    else:
        _compare(above, below, dataset, along, "", *COLOURS[:2])
    method = dataset.attrs["method"]
    verdict = "" if dataset.attrs["converged"] == "true" else " (not converged)"
    above.set(title=dataset.attrs["title"] + verdict, ylabel=dataset.attrs["quantity"])
    if method != "squares":
        above.set_yscale("log", nonpositive="mask")
    above.legend(ncols=2 if along == "time" else 1)
    if along == "time":
        above.margins(y=0.2)
    below.axhline(0, color="grey", linewidth=0.8)
    below.set(xlabel=along, ylabel=_RESIDUALS.get(method, "deviance residual"))
    return figure


def _compare(
    above: Any, below: Any, part: xr.Dataset, along: str, label: str, dots: str, line: str
) -> None:
    if part["observed"].notnull().any():
        above.plot(part[along], part["observed"], "o", color=dots, alpha=0.6, label=f"{label}data")
        below.plot(part[along], part["residual"], "o", color=dots, alpha=0.6)
    above.plot(part[along], part["fitted"], color=line, label=f"{label}fit")
