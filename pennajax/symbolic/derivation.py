"""What a derivation gives, and the worksheet on which a topic writes one.

sheet = Worksheet("logistic", "The logistic map")
B = sheet.symbol("B", "birth rate", of=lambda model: model.birth_rate, positive=True)
sheet.step("One step of the map", sympy.Eq(...))
sheet.result("fixed_point", solution, "The stationary density", when=[B < 2])
return sheet.finish()
"""

import json
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy

from pennajax import checks
from pennajax.checks import InputError
from pennajax.symbolic import printing

_JSON_EXTRAS = ("conditions", "steps", "symbols", "values", "latex")


@dataclass(frozen=True)
class Quantity:
    """A symbol, its meaning, and how to read its value from a model (None: it has none)."""

    symbol: sympy.Symbol
    meaning: str
    latex: str | None = None
    of: Callable[[Any], Any] | None = field(default=None, repr=False)
    solved: Callable[[dict[str, Any]], Any] | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Step:
    """One line of the argument."""

    text: str
    expression: Any = None


@dataclass(frozen=True)
class Result:
    """A sympy expression that holds when all its `conditions` do."""

    name: str
    expression: Any
    meaning: str
    conditions: tuple[Any, ...]
    _quantities: tuple[Quantity, ...] = field(repr=False)
    _check: Callable[[Any], None] | None = field(repr=False)

    def evaluate(self, model: Any = None, /, **values: Any) -> Any:
        """The value for a model: a number, a truth value, or a list, such as an equation's sides.

        Keywords give symbols that the model does not, such as an age, or override those it does.
        """
        known = _values(self._quantities, self._check, model, values)
        if (obstacle := self._obstacle(known)) is not None:
            raise InputError(obstacle)
        value = self._value(known)
        if value is None:
            raise InputError(f"{self.name} is not defined at {_listed(known)}. Change a value.")
        return value

    def _value(self, known: Mapping[str, Any]) -> Any:
        is_equation = isinstance(self.expression, sympy.Equality)
        return value_of(
            sympy.Tuple(*self.expression.args) if is_equation else self.expression, known
        )

    def _obstacle(self, known: Mapping[str, Any]) -> str | None:
        for condition in self.conditions:
            testable = all(symbol.name in known for symbol in condition.free_symbols)
            if testable and value_of(condition, known) is not True:
                return (
                    f"{self.name} holds only if {condition}, which fails at {_listed(known)}. "
                    "Change a value, or take another result."
                )
        parts = sympy.Tuple(self.expression, *self.conditions)
        if missing := sorted({symbol.name for symbol in parts.free_symbols} - set(known)):
            return (
                f"{self.name} needs a value for {', '.join(missing)}. Give a model that has one, "
                f"or a keyword such as {missing[0]}=2."
            )
        return None

    def _sympy_(self) -> Any:
        return self.expression


@dataclass(frozen=True, eq=False, repr=False)
class Derivation(Mapping[str, Result]):
    """The steps of a derivation, and its results by name: `derivation["density"].expression`."""

    topic: str
    title: str
    steps: tuple[Step, ...]
    results: Mapping[str, Result]
    _quantities: tuple[Quantity, ...]
    _check: Callable[[Any], None] | None

    def __getitem__(self, name: str) -> Result:
        if name not in self.results:
            raise KeyError(f"{name!r} is not a result. Choose from: {', '.join(self.results)}.")
        return self.results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    @property
    def symbols(self) -> dict[str, sympy.Symbol]:
        """The symbols by name, with their assumptions, for use in `subs`."""
        return {quantity.symbol.name: quantity.symbol for quantity in self._quantities}

    def evaluate(self, model: Any = None, /, **values: Any) -> dict[str, Any]:
        """The value of every result whose symbols are known and whose conditions hold."""
        known = _values(self._quantities, self._check, model, values)
        found = {
            name: result._value(known)
            for name, result in self.results.items()
            if result._obstacle(known) is None
        }
        return {name: value for name, value in found.items() if value is not None}

    def to_text(self) -> str:
        """The symbols, steps and results as plain text."""
        return printing.text(self.title, self._quantities, self.steps, self.results.values())

    def to_latex(self) -> str:
        """The same as a LaTeX fragment, which needs the package amsmath."""
        return printing.latex(self.title, self._quantities, self.steps, self.results.values())

    def to_json(self) -> str:
        """One object: each result's name with text for `sympy.sympify`, then the rest."""
        return json.dumps(printing.keys(self._quantities, self.steps, self.results.values()))

    def __repr__(self) -> str:
        return self.to_text()


class Worksheet:
    """Collects the symbols, steps and results of one topic.

    `check(model)` raises InputError for a model that the topic does not describe.
    """

    def __init__(self, topic: str, title: str, check: Callable[[Any], None] | None = None) -> None:
        self._topic, self._title, self._check = topic, title, check
        self._quantities: list[Quantity] = []
        self._steps: list[Step] = []
        self._results: dict[str, tuple[Any, str, tuple[Any, ...]]] = {}

    def symbol(
        self,
        name: str,
        meaning: str,
        *,
        of: Callable[[Any], Any] | None = None,
        solved: Callable[[dict[str, Any]], Any] | None = None,
        latex: str | None = None,
        **assumptions: bool,
    ) -> sympy.Symbol:
        """Declare a symbol. `of(model)` is its value, or None where the model has none.

        An unknown has `solved(values)` instead, which finds it from the other values by name.
        """
        if not name.isidentifier() or not isinstance(sympy.sympify(name), sympy.Symbol):
            raise ValueError(f"sympify would not read {name!r} back. Rename it and set latex=.")
        symbol = sympy.Symbol(name, **assumptions)
        self._quantities.append(Quantity(symbol, meaning, latex, of, solved))
        return symbol

    def step(self, text: str, expression: Any = None) -> Any:
        """Record a step, and hand its expression back."""
        self._steps.append(Step(text, None if expression is None else _expression(expression)))
        return expression

    def result(self, name: str, expression: Any, meaning: str, *, when: Iterable[Any] = ()) -> Any:
        """Record a result with its conditions of validity, and hand its expression back."""
        if name in self._results or name in _JSON_EXTRAS:
            raise ValueError(f"The name {name!r} is taken.")
        conditions = tuple(part for part in map(sympy.sympify, when) if part is not sympy.true)
        self._results[name] = (_expression(expression), meaning, conditions)
        return expression

    def finish(self) -> Derivation:
        """The finished derivation."""
        shared = (tuple(self._quantities), self._check)
        results = {name: Result(name, *parts, *shared) for name, parts in self._results.items()}
        return Derivation(self._topic, self._title, tuple(self._steps), results, *shared)


def _expression(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return sympy.Tuple(*map(_expression, value))
    return value.as_immutable() if isinstance(value, sympy.MatrixBase) else sympy.sympify(value)


def _values(
    quantities: tuple[Quantity, ...],
    check: Callable[[Any], None] | None,
    model: Any,
    given: Mapping[str, Any],
) -> dict[str, Any]:
    """Each known symbol's value, by name."""
    symbols = {quantity.symbol.name: quantity.symbol for quantity in quantities}
    known = {}
    if model is not None:
        if check is not None:
            check(model)
        known = {q.symbol.name: q.of(model) for q in quantities if q.of is not None}
    for name, value in given.items():
        symbol = symbols[checks.one_of("symbol", name, symbols)]
        known[name] = (checks.whole if symbol.is_integer else checks.number)(name, value)
        if symbol.is_nonnegative:
            checks.number(name, value, at_least=0, above=0 if symbol.is_positive else None)
    known = {name: _exact(value) for name, value in known.items() if value is not None}
    for quantity in quantities:
        name = quantity.symbol.name
        if quantity.solved and name not in known and (value := quantity.solved(known)) is not None:
            known[name] = _exact(value)
    return known


def value_of(expression: Any, known: Mapping[str, Any]) -> Any:
    """An expression as Python numbers, or None if a symbol is not known or it is not defined."""
    if any(symbol.name not in known for symbol in expression.free_symbols):
        return None
    return _plain(_substituted(expression, known))


def _exact(value: Any) -> Any:
    """Whole numbers stay exact. Others get 30 digits, against cancellation in the formulas."""
    if isinstance(value, sympy.Basic):
        return value
    if isinstance(value, numbers.Integral) or float(value).is_integer():
        return sympy.Integer(int(value))
    return sympy.Float(float(value), 30)


def _substituted(expression: Any, known: Mapping[str, Any]) -> Any:
    pairs = {symbol: known[symbol.name] for symbol in expression.free_symbols}
    try:
        return expression.xreplace(pairs).doit()
    except TypeError:  # An inequality with an undefined or complex side.
        return sympy.nan


def _plain(value: Any) -> Any:
    """A sympy value as Python numbers and lists, or None if it is not defined."""
    if value is sympy.true or value is sympy.false:
        return bool(value)
    if isinstance(value, sympy.ConditionSet):
        return _only_solution(value)
    if isinstance(value, sympy.MatrixBase):
        value = value.tolist()
    elif isinstance(value, sympy.Interval):
        value = [value.start, value.end]
    if isinstance(value, list | sympy.Tuple | sympy.FiniteSet):
        items = [_plain(item) for item in value]
        return None if None in items else items
    if not isinstance(value, sympy.Expr) or not value.is_number or value.has(sympy.nan, sympy.zoo):
        return None
    if value.is_Integer:
        return int(value)
    number = complex(value.evalf(30))
    return number if number.imag else number.real


def _only_solution(solutions: Any) -> Any:
    """The first whole number of a range that meets a condition, or a root inside an interval."""
    unknown, condition, candidates = solutions.args
    if isinstance(candidates, sympy.Range):
        meeting = (n for n in candidates if value_of(condition, {unknown.name: n}))
        return next(map(int, meeting), None)
    difference = condition.lhs - condition.rhs
    margin = sympy.Float("1e-25", 50)
    ends = (candidates.start + margin, candidates.end - margin)
    if difference.subs(unknown, ends[0]) * difference.subs(unknown, ends[1]) > 0:
        return None
    return float(sympy.nsolve(difference, unknown, ends, solver="bisect", prec=50, verify=False))


def _listed(known: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={float(value):g}" for name, value in known.items())
