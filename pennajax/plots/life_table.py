"""Mortality by age on a logarithmic scale, beside the survival that it implies."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure


def draw(dataset: xr.Dataset) -> Figure:
    """Draw a life table, or the age structure of a census."""
    age, width, q = (dataset[name].to_numpy() for name in ("age", "width", "q"))
    labels = (dataset.attrs.get(name) for name in ("source", "year", "sex"))
    figure = Figure(figsize=(9, 3.8))
    figure.suptitle(", ".join(str(label) for label in labels if label), parse_math=False)
    if dataset.attrs["basis"] == "census":
        axes = figure.subplots()
        axes.bar(age, dataset["population"] / width, width, align="edge")
        axes.set(xlabel="Age", ylabel="Population per unit of age")
        return figure
    left, right = figure.subplots(1, 2)
    # Per unit of age, so that classes of unequal width lie on one curve.
    drawn = (q > 0) & (q < 1)
    left.plot((age + width / 2)[drawn], -np.log1p(-q[drawn]) / width[drawn], "o")
    left.set(xlabel="Age", ylabel="Hazard, −ln(1 − q) / width")
    left.set_yscale("log" if drawn.any() else "linear")
    ends = age + width
    unbroken = np.append(True, np.logical_and.accumulate(np.isclose(ends[:-1], age[1:])))
    right.plot([age[0], *ends[unbroken]], [1, *np.cumprod(1 - q[unbroken])])
    right.set(xlabel="Age", ylabel=f"Share surviving from age {age[0]:g}", ylim=(0, 1.02))
    return figure
