"""Working on the folds side by side. NumPy's products and solves let other threads run."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ...base.constants import FOLDS

Item = TypeVar("Item")
Result = TypeVar("Result")


def side_by_side(job: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return the results in order. They are those of one thread, to the last bit."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, FOLDS)) as pool:
        return list(pool.map(job, items))
