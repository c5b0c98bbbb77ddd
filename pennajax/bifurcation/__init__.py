"""Continuation of any f(state, parameter). Only the modules in `adapters` know any biology."""
