"""Paths that are planned whole, and played by the robot's driver."""
