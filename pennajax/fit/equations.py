"""The equations that a time series can be fitted with: Dudek's, and the classical ones."""

from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pennajax.ecosystem import flow
from pennajax.ecosystem.equations import lived_ages, rates_of
from pennajax.ecosystem.models import Model
from pennajax.ecosystem.parameters import parameter_names, with_parameters
from pennajax.fit.shooting import SeriesProblem
from pennajax.fit.unknowns import Values

AGE_MODES = 6


class AgeStructured(SeriesProblem):
    """An `Ecosystem` or `CrowdedSpecies`. The population is that of all species together."""

    model: Model
    shares: Array
    """(species, age) how the starting population is spread."""
    species: int = eqx.field(static=True)
    """Whose parameters are fitted."""
    max_steps: int = eqx.field(static=True)

    def model_at(self, values: Values) -> Model:
        """The model with the free parameters set."""
        names = [each.name for each in self.unknowns if each.name in parameter_names(self.model)]
        changes = {name: values[name] for name in names}
        if "defects" in changes:
            changes["defects"] = jnp.append(changes["defects"], 1.0)
        several = len(self.shares) > 1 and not all(hasattr(self.model, name) for name in names)
        return with_parameters(self.model, changes, species=self.species if several else None)

    def equations(self, values: Values) -> tuple[Any, Any]:
        rates = rates_of(self.model_at(values))
        method = flow.method_of("tsit5", 1e-6, 1e-6, self.max_steps, diffrax.ForwardMode())
        count, width = self.shares.shape
        waves = np.cos(np.pi * np.outer(np.arange(AGE_MODES) + 1, (np.arange(width) + 0.5) / width))
        shares = self.shares * jnp.exp(values["age_structure"] @ waves)
        start = flow.state_of(
            values["resource"] / values["resource_scale"],
            values["population"] * shares / shares.sum(),
            lived_ages(self.model),
        )

        def advance(state: flow.State, shift: Array, times: Array) -> Any:
            state = state._replace(logs=state.logs + jnp.repeat(shift, np.array([1, count])))
            stretch = flow.advance(rates, state, times / values["time_scale"], method)
            saved = stretch.saved
            resource, population, _ = flow.numbers_of(rates, saved)
            sizes = jnp.stack([resource * values["resource_scale"], population.sum(axis=1)], axis=1)
            state = state._replace(logs=saved.logs[-1], shares=saved.shares[-1])
            return _unless_failed(stretch.status == flow.SOLVED, state, jnp.log(sizes), start)

        return start, advance


class Classical(SeriesProblem):
    """dS/dt = (regrowth − consumption · N) S and dN/dt = (conversion · S − death_rate) N."""

    def equations(self, values: Values) -> tuple[Any, Any]:
        def velocity(_: Any, logs: Array, __: Any) -> Array:
            resource, population = jnp.exp(logs)
            prey = values["regrowth"] - values["consumption"] * population
            return jnp.stack([prey, values["conversion"] * resource - values["death_rate"]])

        start = jnp.log(jnp.stack([values["resource"], values["population"]]))

        def advance(state: Array, shift: Array, times: Array) -> Any:
            solution: Any = diffrax.diffeqsolve(
                diffrax.ODETerm(velocity),
                diffrax.Tsit5(),
                t0=0.0,
                t1=times[-1],
                dt0=None,
                y0=state + shift,
                saveat=diffrax.SaveAt(ts=times),
                stepsize_controller=diffrax.PIDController(rtol=1e-11, atol=1e-11),
                adjoint=diffrax.ForwardMode(),
                throw=False,
            )
            return _unless_failed(
                diffrax.is_okay(solution.result), solution.ys[-1], solution.ys, start
            )

        return start, advance


def _unless_failed(solved: Array, state: Any, logs: Array, start: Any) -> tuple[Any, Array]:
    """After a failure the loss is NaN anyway, and the start is a state that solves quickly."""
    state = jax.tree.map(lambda new, old: jnp.where(solved, new, old), state, start)
    return state, jnp.where(solved, logs, jnp.nan)
