"""Keeping BLAS to one thread where more would be slower."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit the BLAS pools, as a context or a decorator, for work made of many small products.

    Waking threads costs more than such a product, and the pools of NumPy and SciPy starve each
    other when work alternates between them.
    """
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:  # it has no rosdep key, and only speed depends on it
        limits = nullcontext()
    else:
        limits = threadpool_limits(1, "blas")
    with limits:
        yield
