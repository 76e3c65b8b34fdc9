"""Fitting models to episodes."""
