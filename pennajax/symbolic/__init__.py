"""Derivations by sympy. Nothing here shares a formula with the numerics."""
