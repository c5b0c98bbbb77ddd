"""A derivation as plain text, as LaTeX and as JSON keys."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import sympy
from sympy.printing.conventions import split_super_sub
from sympy.printing.latex import greek_letters_set

_GREEK = dict(
    zip(
        "αβγδεκλμνρστφω",
        "alpha beta gamma delta epsilon kappa lambda mu nu rho sigma tau phi omega".split(),  # noqa: SIM905
        strict=True,
    )
)
_ESCAPES = (
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
    | {mark: f"${mark}$" for mark in "<>|"}
    | {"^": r"\^{}", "~": r"\~{}", "\\": r"\textbackslash{}", "−": "$-$", "ń": r"\'n"}
    | {
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "→": r"$\to$",
        "·": r"$\cdot$",
        "±": r"$\pm$",
        "∞": r"$\infty$",
    }
)


def text(title: str, quantities: Sequence[Any], steps: Sequence[Any], results: Any) -> str:
    """Plain text, with one line an expression."""
    lines = [title, "", "Symbols"]
    lines += [f"  {quantity.symbol}: {quantity.meaning}" for quantity in quantities]
    lines += ["", "Steps"]
    for number, step in enumerate(steps, 1):
        lines.append(f"{number:3}. {step.text}")
        if step.expression is not None:
            lines.append(_indented(_readable(step.expression)))
    lines += ["", "Results"]
    for result in results:
        lines += [f"  {result.name}: {result.meaning}", _indented(_readable(result.expression))]
        if result.conditions:
            lines.append(_indented("if " + " and ".join(map(_readable, result.conditions))))
    return "\n".join(lines)


def latex(title: str, quantities: Sequence[Any], steps: Sequence[Any], results: Any) -> str:
    """A LaTeX fragment of three lists."""
    names = {quantity.symbol: quantity.latex or _word(quantity.symbol) for quantity in quantities}

    def formula(expression: Any) -> str:
        return str(sympy.latex(expression, symbol_names=names, mat_str="array"))

    def display(expression: Any) -> str:
        return "" if expression is None else f"\n\\[ {formula(expression)} \\]"

    def validity(conditions: Sequence[Any]) -> str:
        parts = " and ".join(f"${formula(part)}$" for part in conditions)
        return f"\nif {parts}." if parts else ""

    symbols = [f"${formula(q.symbol)}$: {_escaped(q.meaning)}" for q in quantities]
    argument = [_escaped(step.text) + display(step.expression) for step in steps]
    findings = [
        f"\\texttt{{{_escaped(result.name)}}}: {_escaped(result.meaning)}"
        f"{display(result.expression)}{validity(result.conditions)}"
        for result in results
    ]
    return "\n".join(
        [
            f"\\section*{{{_escaped(title)}}}",
            *_latex_list("Symbols", "itemize", symbols),
            *_latex_list("Steps", "enumerate", argument),
            *_latex_list("Results", "itemize", findings),
        ]
    )


def keys(quantities: Sequence[Any], steps: Sequence[Any], results: Any) -> dict[str, Any]:
    """Each result's name with its expression, then the conditions, steps and symbols."""
    return {result.name: _source(result.expression) for result in results} | {
        "conditions": {result.name: list(map(_source, result.conditions)) for result in results},
        "steps": [{"text": step.text, "expression": _source(step.expression)} for step in steps],
        "symbols": {quantity.symbol.name: quantity.meaning for quantity in quantities},
    }


def _source(expression: Any) -> str | None:
    """Text that `sympy.sympify` reads back."""
    return None if expression is None else re.sub(r"\s*\n\s*", " ", sympy.sstr(expression))


def _readable(expression: Any) -> str:
    if isinstance(expression, sympy.Equality):
        return f"{_readable(expression.lhs)} = {_readable(expression.rhs)}"
    if isinstance(expression, sympy.MatrixBase):
        return str(expression.table(sympy.StrPrinter()))
    if isinstance(expression, sympy.Tuple) and expression.has(sympy.Equality):
        return "\n".join(map(_readable, expression))
    return str(_source(expression))


def _indented(block: str) -> str:
    return "\n".join("       " + line for line in block.splitlines())


def _word(symbol: sympy.Symbol) -> str:
    """A name that is a word stands upright, and not as a product of its letters."""
    stem = split_super_sub(symbol.name)[0]
    if len(stem) == 1 or stem in greek_letters_set:
        return str(sympy.latex(symbol))
    return f"\\mathrm{{{_escaped(symbol.name)}}}"


def _escaped(prose: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in prose)


def _latex_list(heading: str, kind: str, items: Iterable[str]) -> list[str]:
    body = [f"\\item {item}" for item in items]
    return [f"\\subsection*{{{heading}}}", f"\\begin{{{kind}}}", *body, f"\\end{{{kind}}}"]
