"""From a running robot to a controller that was tried on it. docs/commissioning.md describes it."""
