"""Models in, controllers out."""
