"""Fitting the lifted linear model."""
