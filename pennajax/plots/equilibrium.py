"""The equilibrium of a Lotka-Volterra system: age profile and eigenvalues."""

import xarray as xr
from matplotlib.figure import Figure

from pennajax.plots.ecosystem import draw_ages, name_species


def draw(dataset: xr.Dataset) -> Figure:
    """Numbers by age, and the spectrum if the result holds it."""
    spectrum = "eigenvalues_real" in dataset
    figure = Figure(figsize=(9 if spectrum else 5, 3.8))
    axes = figure.subplots(1, 1 + spectrum, squeeze=False)[0]
    draw_ages(axes[0], dataset["age_structure"])
    name_species(axes[0], dataset)
    verdict = "stable" if dataset["stable"] else "not stable"
    figure.suptitle(f"Equilibrium at resource {float(dataset['resource']):.6g}: {verdict}")
    if spectrum:
        axes[1].axvline(0, color="0.55", linewidth=0.8)
        axes[1].plot(dataset["eigenvalues_real"], dataset["eigenvalues_imag"], "o", color="black")
        axes[1].set(xlabel="Eigenvalue, real part", ylabel="Imaginary part")
    return figure
