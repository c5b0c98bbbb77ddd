"""From a life table or a simulated run to the likelihood that suits it."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import gammaln, xlogy

from pennajax import checks
from pennajax.checks import InputError
from pennajax.fit import likelihoods
from pennajax.fit.result import Evidence
from pennajax.tables.life_table import LifeTable

_SQUARES = ("log-squares", "squares")
# The methods that each basis of a table allows, the default first.
_METHODS = {
    "probabilities": _SQUARES,
    "exposures": ("poisson", *_SQUARES),
    "cohort": ("binomial", *_SQUARES),
    "lifetimes": ("lifetimes", *_SQUARES),
    "census": ("log-squares",),
}
_CHANCE = "chance of death in one unit of age"
_RATE = "death rate"


class Mortality(NamedTuple):
    """Data made ready for a fit."""

    likelihood: likelihoods.Likelihood
    evidence: Evidence
    rough_age: np.ndarray
    rough_rate: np.ndarray
    """Positive death rates at `rough_age`, to choose a start from."""

    @property
    def last_age(self) -> float:
        """Where the last class ends."""
        return float(self.likelihood.age[-1] + self.likelihood.width[-1])


def prepare(source: Any, ages: Any, method: str | None) -> Mortality:
    """Select the ages, both ends included, and the likelihood."""
    table = _as_table(source)
    if ages is not None:
        table = table.between(*_age_range(ages))
    allowed = _METHODS[table.basis]
    if method is not None and method not in allowed:
        raise InputError(
            f"method={method!r} does not suit a table of {table.basis}. Choose from: "
            f"{', '.join(allowed)}."
        )
    if table.basis == "census":
        return _census(table)
    if not table.q.any():
        raise InputError("Nobody dies at these ages, so there is nothing to fit. Widen ages.")
    method = method or allowed[0]
    if method in _SQUARES:
        return _squares(table, method)
    return {"poisson": _poisson, "binomial": _binomial, "lifetimes": _lifetimes}[method](table)


def _age_range(ages: Any) -> tuple[float, float]:
    if isinstance(ages, str) or not hasattr(ages, "__len__") or len(ages) != 2:
        raise InputError(f"ages={ages!r} is not a range. Give the first and the last age.")
    first, last = (checks.number("ages", end, at_least=0) for end in ages)
    if first > last:
        raise InputError(f"ages=({first:g}, {last:g}) is empty. Put the smaller end first.")
    return first, last


def _as_table(source: Any) -> LifeTable:
    if isinstance(source, LifeTable):
        return source
    result = source.to_dataset() if hasattr(source, "to_dataset") else source
    if not isinstance(result, xr.Dataset):
        from pennajax.tables.reading import read_life_table

        return read_life_table(source)
    if result.attrs.get("kind") == "life_table":
        arrays: dict[str, Any] = {str(name): result[name].to_numpy() for name in result.variables}
        return LifeTable(basis=result.attrs["basis"], **arrays)
    if "survival" not in result or "age" not in result.survival.dims:
        raise InputError("This result has no survival by age. Give a life table or a Penna run.")
    if result.sizes.get("location", 1) > 1:
        raise InputError("This run has several locations. Choose one: run.isel(location=0).")
    survival = result.survival.mean([dim for dim in result.survival.dims if dim != "age"])
    q = (1 - survival).dropna("age")
    if not q.size:
        raise InputError("Nobody lived in the last half of this run. Give one that survives.")
    return LifeTable(age=q.age.to_numpy(), width=np.ones(q.size), q=q.to_numpy(), source="The run")


def _poisson(table: Any) -> Mortality:
    keep = table.exposures > 0
    deaths, exposures = table.deaths[keep], table.exposures[keep]
    data = likelihoods.Poisson(table.age[keep], table.width[keep], deaths, exposures)
    saturated = np.sum(xlogy(deaths, deaths) - deaths - gammaln(deaths + 1))
    rate = deaths / exposures
    notes = _left_out(table, keep, "no time was lived there")
    evidence = Evidence(
        "poisson", "counts", len(rate), saturated, _by_age(data, rate, _RATE), notes
    )
    return _with_rates(data, evidence, rate)


def _binomial(table: Any) -> Mortality:
    keep = table.at_risk > 0
    deaths, at_risk = table.deaths[keep], table.at_risk[keep]
    data = likelihoods.Binomial(table.age[keep], table.width[keep], deaths, at_risk)
    saturated = gammaln(at_risk + 1).sum()
    for count in (deaths, at_risk - deaths):
        saturated += np.sum(xlogy(count, count / at_risk) - gammaln(count + 1))
    chance = _unit_chance(deaths / at_risk, table.width[keep])
    notes = _left_out(table, keep, "nobody was at risk there")
    observed = _by_age(data, chance, _CHANCE)
    evidence = Evidence("binomial", "counts", len(chance), saturated, observed, notes)
    return _with_rates(data, evidence, chance)


def _lifetimes(table: Any) -> Mortality:
    """Those alive at the first age enter there, and those who outlive the last are censored."""
    entered = table.lifetimes >= table.age[0]
    lifetimes = table.lifetimes[entered]
    first, end = table.age[0], table.age[-1] + table.width[-1]
    died = table.died[entered] & ((lifetimes < end) | (lifetimes.max() <= end))
    lifetimes = np.minimum(lifetimes, end)
    if lifetimes.max() <= first:
        raise InputError(
            f"Nobody lives past age {first:g}, so there is nothing to fit. Widen ages."
        )
    shares = np.linspace(0, 1, int(np.clip(died.sum() // 8, 2, 25)) + 1)[1:-1]
    edges = np.unique([first, *np.quantile(lifetimes[died], shares), lifetimes.max()])
    deaths = np.histogram(lifetimes[died], edges)[0].astype(float)
    # The even grid keeps intervals short, so that the information is summed accurately.
    times = np.unique(np.concatenate([lifetimes, edges, np.linspace(first, edges[-1], 256)]))
    times = np.pad(times, (0, -len(times) % 128), mode="edge")  # few shapes to compile
    watched = len(lifetimes) - np.searchsorted(np.sort(lifetimes), times[:-1], side="right")
    dying = np.bincount(np.searchsorted(times, lifetimes[died]), minlength=len(times))
    classes = np.searchsorted(edges[1:-1], times[:-1], side="right")
    exposures = np.bincount(classes, watched * np.diff(times))
    data = likelihoods.Lifetimes(
        edges[:-1], np.diff(edges), deaths, exposures, times, 1.0 * watched, 1.0 * dying, classes
    )
    note = (
        f"{len(lifetimes)} individuals and {died.sum()} deaths; residuals are of {len(deaths)} "
        "age classes."
    )
    observed = _by_age(data, deaths / exposures, _RATE).assign_coords(age=data.age + data.width / 2)
    evidence = Evidence("lifetimes", "individuals", len(deaths), 0.0, observed, (note,))
    return _with_rates(data, evidence, deaths / exposures)


def _squares(table: Any, method: str) -> Mortality:
    logarithmic = method == "log-squares"
    keep = (table.q > 0) | (not logarithmic)
    chance = _unit_chance(table.q[keep], table.width[keep])
    data = likelihoods.Squares(table.age[keep], table.width[keep], chance, logarithmic)
    notes = _left_out(table, keep, "q = 0 has no logarithm")
    evidence = Evidence(method, "unknown", len(chance), None, _by_age(data, chance, _CHANCE), notes)
    return _with_rates(data, evidence, chance)


def _census(table: Any) -> Mortality:
    keep = table.population > 0
    age, width, population = table.age[keep], table.width[keep], table.population[keep]
    density, middle = population / width, age + width / 2
    decline = -np.diff(np.log(density)) / np.diff(middle)
    if not (decline > 0).any():
        raise InputError(
            "This census never falls with age, so it is not of a stationary population. Choose "
            "other ages, or give two censuses."
        )
    data = likelihoods.Census(age, width, population)
    notes = (
        "The census is taken to be of a stationary population.",
        *_left_out(table, keep, "a count of 0 has no logarithm"),
    )
    observed = _by_age(data, density, "number alive per unit of age")
    evidence = Evidence("log-squares", "unknown", len(age) - 1, None, observed, notes)
    return Mortality(data, evidence, age[1:][decline > 0], decline[decline > 0])


def _unit_chance(q: np.ndarray, width: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log1p(-q) / width)


def _by_age(data: likelihoods.Likelihood, values: np.ndarray, label: str) -> xr.DataArray:
    return xr.DataArray(values, coords={"age": data.age}, attrs={"long_name": label})


def _with_rates(data: Any, evidence: Evidence, rate: np.ndarray) -> Mortality:
    return Mortality(data, evidence, (data.age + data.width / 2)[rate > 0], rate[rate > 0])


def _left_out(table: LifeTable, keep: np.ndarray, reason: str) -> tuple[str, ...]:
    ages = [f"{age:g}" for age in table.age[~keep]]
    listed = ", ".join(ages[:8]) + (f" and {len(ages) - 8} more" if len(ages) > 8 else "")
    return (f"Left out ages {listed}: {reason}.",) if ages else ()
