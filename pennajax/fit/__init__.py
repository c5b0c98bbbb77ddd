"""Fitting the models to mortality data and time series."""
