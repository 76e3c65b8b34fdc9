"""The nys-koop command."""

import os

# The wheels of NumPy and SciPy each bring a BLAS whose idle threads spin for 2²⁶ cycles. Where
# work alternates between the two, they starve each other. This must precede their import.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
