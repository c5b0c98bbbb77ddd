"""diffrax's Dopri8 with its stages written out."""

from typing import Any

import diffrax
import jax.numpy as jnp


class Dopri8(diffrax.Dopri8):
    """The same tableau and interpolation, for one vector and equations free of time and jumps.

    diffrax loops over the stages. Under `vmap` that loop masks all stages at each one, which costs
    more than the equations do.
    """

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> Any:
        length = terms.contr(t0, t1)
        slopes = [solver_state]

        def combined(weights: Any) -> Any:
            pairs = zip(weights.tolist(), slopes, strict=True)
            return length * sum(weight * slope for weight, slope in pairs if weight)

        for weights in self.tableau.a_lower:
            y1 = y0 + combined(weights)
            slopes.append(terms.vf(t0, y1, args))
        # The last stage is taken at the step's result, and is the first stage of the next step.
        dense = {"y0": y0, "y1": y1, "k": length * jnp.stack(slopes)}
        return y1, combined(self.tableau.b_error), dense, slopes[-1], diffrax.RESULTS.successful
