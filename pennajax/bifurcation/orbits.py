"""Where a map ends up, and its largest Lyapunov exponent, for many values of a parameter."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pennajax.bifurcation.system import System


def long_run(
    system: System, values: np.ndarray, *, transient: int, steps: int, samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """(value, sample, quantity) the orbits' last points, and (value,) the exponents per step."""
    starts = np.array([next(iter(system.guesses(value[None]))) for value in values])
    # Irregular weights, so that neither the start nor the disturbance keeps a symmetry.
    uneven = np.cos(np.arange(1, system.size + 1) ** 2)
    if system.quality != "local":
        starts *= 1 + 0.01 * uneven
    data = jax.tree.map(np.asarray, system.data)
    settings = (system.rule, system.nonnegative, samples)
    orbits, growth = _run(settings, data, system.readout, uneven, transient, steps, starts, values)
    return np.asarray(orbits), np.asarray(growth) / (steps * system.stride)


@partial(jax.jit, static_argnums=0)
@partial(jax.vmap, in_axes=(*[None] * 6, 0, 0))
def _run(
    settings: tuple[Any, bool, int],
    data: Any,
    readout: jax.Array,
    uneven: jax.Array,
    transient: jax.Array,
    steps: jax.Array,
    start: jax.Array,
    value: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    rule, nonnegative, samples = settings

    def advance(state: jax.Array) -> jax.Array:
        return rule(data, state, value[None])

    def stretch(step: jax.Array, carried: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        state, disturbance, growth = carried
        state, disturbance = jax.jvp(advance, (state,), (disturbance,))
        size = jnp.linalg.norm(disturbance)
        fresh = uneven / jnp.linalg.norm(uneven)
        disturbance = jnp.where(size > 0, disturbance / size, fresh)
        # A population that is gone cannot be disturbed.
        disturbance = jnp.where(nonnegative & (state == 0), 0, disturbance)
        return state, disturbance, growth + jnp.where(step < transient, 0, jnp.log(size))

    carried = (start, uneven / jnp.linalg.norm(uneven), jnp.zeros(()))
    state, _, growth = jax.lax.fori_loop(0, transient + steps, stretch, carried)
    return jax.lax.scan(lambda x, _: (advance(x), readout @ x), state, length=samples)[1], growth
