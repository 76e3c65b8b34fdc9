"""Trajectories in, Koopman models out."""
