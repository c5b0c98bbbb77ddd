"""Dudek's age-structured Lotka-Volterra systems."""
