"""Two wrappers that keep diffrax's checks of its arguments out of the compiled program.

Those checks call back into Python, which rules out `jax.export` for an accelerator and JAX's cache
of compiled programs on disk. `solve` and `integrate` check the same things themselves.
"""

from typing import Any

import diffrax
import equinox as eqx

_FIRST_STEP = 1e-3


class Controller(diffrax.PIDController):
    """Supplies the first step, so that `diffeqsolve` is given no `dt0` to check."""

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, dt0: Any, *rest: Any) -> Any:
        return super().init(terms, t0, t1, y0, _FIRST_STEP, *rest)


class Adjoint(diffrax.AbstractAdjoint):
    """Hands the loop the `times` as they were before their check, which is then dead code."""

    adjoint: Any
    times: Any

    def loop(self, *, saveat: Any, **keywords: Any) -> Any:
        saveat = eqx.tree_at(lambda saveat: saveat.subs[0].ts, saveat, self.times)
        return self.adjoint.loop(saveat=saveat, **keywords)
