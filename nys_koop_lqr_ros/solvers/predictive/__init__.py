"""The predictive law's compiled solver. Nothing here allocates."""
