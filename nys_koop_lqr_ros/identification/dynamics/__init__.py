"""Fitting the nonlinear model of one step."""
