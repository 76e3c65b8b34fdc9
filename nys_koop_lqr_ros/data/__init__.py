"""Logs in, trajectories out."""
