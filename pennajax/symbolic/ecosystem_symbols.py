"""The symbols of the topic "ecosystem", and their values in an `Ecosystem`."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pennajax.checks import InputError
from pennajax.symbolic.derivation import Worksheet


class Symbols(NamedTuple):
    """Named as in the formulas; `declare` gives their meanings."""

    S: Any
    N: Any
    F: Any
    r: Any
    K: Any
    c: Any
    h: Any
    mu: Any
    rho: Any
    rho_2: Any
    R: Any
    R_2: Any
    B: Any
    defects: list[Any]

    @property
    def intake(self) -> Any:
        return self.S / (1 + self.h * self.S)

    def resource_rate(self, total: Any) -> Any:
        return self.r * self.S * (1 - self.S / self.K) - self.c * total * self.intake


def declare(sheet: Worksheet, count: int, maturity: int) -> Symbols:
    """Declare the symbols for a species with `count` ages."""

    def positive(name: str, meaning: str, of: Any = None) -> Any:
        return sheet.symbol(name, meaning, of=of, positive=True)

    def listed(model: Any, age: int) -> Any:
        from pennajax.ecosystem.species import defects_of

        one = model.species[0]
        fits = (one.max_age, max(one.maturity, 1)) == (count, maturity)
        return defects_of(one)[age] if fits and (one.last_birth_age or count) >= count else None

    return Symbols(
        S=sheet.symbol("S_t", "the resource", latex="S", positive=True),
        N=sheet.symbol("N_t", "the population, over all ages", latex="N", positive=True),
        F=positive("F", "the intake S / (1 + hS)"),
        r=positive("r", "regrowth", lambda model: model.regrowth),
        K=positive("K", "capacity", lambda model: model.capacity),
        c=positive("c", "consumption", lambda model: model.consumption),
        h=sheet.symbol("h", "handling time", of=lambda m: m.handling_time, nonnegative=True),
        mu=sheet.symbol("mu", "an eigenvalue of the Jacobian J"),
        rho=positive(
            "rho", "the Perron root of the Leslie matrix L", partial(_gain, "all_ages", 0)
        ),
        rho_2=positive("rho_2", "the same of a second species", partial(_gain, "all_ages", 1)),
        R=positive("R", "with births, offspring in a life at F = 1", partial(_gain, "births", 0)),
        R_2=positive("R_2", "the same of a second species", partial(_gain, "births", 1)),
        B=positive("B", "birth rate", lambda model: model.species[0].birth_rate),
        defects=[
            sheet.symbol(f"epsilon_{age}", f"defects at age {age}", of=partial(listed, age=age))
            for age in range(count)
        ],
    )


def _gain(coupling: str, index: int, model: Any) -> float | None:
    """ρ or R of one of a model's species, by linear algebra on its Leslie matrix."""
    from pennajax.ecosystem.species import defects_of

    if model.coupling != coupling or index >= len(model.species):
        return None
    one = model.species[index]
    spared = 1 - defects_of(one)
    ageing = np.diag(spared[1:-1], -1)
    births = np.zeros_like(ageing)
    births[0, max(one.maturity, 1) - 1 : one.last_birth_age] = one.birth_rate * spared[0]
    if coupling == "all_ages":
        return float(np.linalg.eigvals(ageing + births).real.max())
    return float((births @ np.linalg.inv(np.eye(one.max_age) - ageing))[0, 0])


def check(model: Any) -> None:
    """Refuse a model that the topic does not describe."""
    from pennajax.ecosystem.models import Ecosystem

    if not isinstance(model, Ecosystem):
        raise InputError(f"This topic describes an Ecosystem, not a {type(model).__name__}.")
    if any(np.any(one.graduation != 1) or np.any(one.removal != 1) for one in model.species):
        raise InputError(
            "These formulas take graduation and removal to be 1, as Dudek's Eq. 9 does. Use "
            "pj.equilibrium for other rates."
        )
