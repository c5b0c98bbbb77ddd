"""The claims of each paper. A paper's modules are imported when it is asked for."""

from importlib import import_module

from pennajax.verify.claims import Claim

_MODULES = {
    "dudek": ("dudek", "dudek_ecosystem"),
    "sitarz": ("sitarz",),
    "magdon": ("magdon", "magdon_migration"),
    "almeida": ("almeida", "almeida_matrix"),
}


def claims_of(paper: str | None = None) -> list[Claim]:
    """The claims of one paper, or of all."""
    return [
        claim
        for name in (_MODULES if paper is None else [paper])
        for module in _MODULES[name]
        for claim in import_module(f"pennajax.verify.{module}").claims.listed
    ]
