"""From a model and a problem to a law."""
