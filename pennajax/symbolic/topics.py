"""The topics of `derive`. Topic "x-y" is `derive(**options)` in `symbolic/x_y.py`."""

import inspect
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pennajax import checks
from pennajax.checks import InputError

if TYPE_CHECKING:
    from pennajax.symbolic.derivation import Derivation

TOPICS = {
    "logistic": "Fixed points, stability, the 2-cycle and the ages of the logistic limit.",
    "birth-matrix": "The mutation matrix F in exact rationals, and the diagonal of F^M.",
    "semelparous": "One breeding age: catastrophic senescence and the critical birth rate.",
    "iteroparous": "Breeding until death: the density, the death age, the critical birth rate.",
    "ecosystem": "Equilibria and stability of Dudek's Lotka-Volterra systems.",
    "migration": "When migration between equal locations breaks their symmetry.",
}


def derive(topic: str, **options: Any) -> "Derivation":
    """Have sympy derive a topic's formulas from the model's equations.

    The topics are "logistic", "birth-matrix", "semelparous", "iteroparous", "ecosystem" and
    "migration". Print the answer to read it. `answer[name]` is one result, with `.expression`,
    `.conditions` and `.evaluate(model)`.
    """
    name = topic.replace("_", "-") if isinstance(topic, str) else topic
    module = checks.one_of("topic", name, TOPICS).replace("-", "_")
    function = import_module(f"pennajax.symbolic.{module}").derive
    accepted = inspect.signature(function).parameters
    if unknown := [option for option in options if option not in accepted]:
        advice = f"Choose from: {', '.join(accepted)}." if accepted else "It takes no options."
        raise InputError(f"{unknown[0]} is not an option of the topic {name}. {advice}")
    derivation: Derivation = function(**options)
    return derivation
