"""What every other package uses: errors, arrays, files, limits and numba's settings."""
