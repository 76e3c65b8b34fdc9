"""Standing in for a cloud's hidden points while it is recorded, when there is no model yet."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..data.channels import shorten
from ..runtime.states import Dropped


class LastSeen:
    """A `Policy.fill` that puts each hidden point where it was last seen.

    It serves the limits and the grippers' start. The log keeps the gaps.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._last = np.full(len(names), np.nan)

    def __call__(self, x: Array) -> tuple[Array, float]:
        seen = np.isfinite(x)
        self._last = last = np.where(seen, x, self._last)
        if not seen.any():
            raise Dropped("hidden", "none of its points is seen")
        if never := [self._names[j] for j in np.flatnonzero(np.isnan(last)).tolist()]:
            raise Dropped("hidden", f"no message so far has shown {shorten(never)}")
        return last, float(seen.mean())
