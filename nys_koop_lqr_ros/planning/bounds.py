"""Where the state may be: within state_min and state_max, and near the training data."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..base.arrays import Array, as_finite
from ..base.errors import NysKoopError
from ..base.jit import compiled
from ..data.sampling import DataRange

LEAP = 0.25
"""The change of a channel between two states, in widths of its range, that no motion explains."""
INSET = 0.02
"""How far inside the bounds a brake comes to rest, in widths, so that a reset can succeed."""


class Bounds:
    """A box of states. `width` is each channel's recorded range, else its allowed one, else 1."""

    def __init__(
        self,
        names: Sequence[str],
        limits: tuple[Array, Array],
        data: DataRange | None = None,
        max_distance: float = 0.0,
    ) -> None:
        self.names, self._data = names, data
        self._min, self._max = limits
        if (self._min >= self._max).any():
            raise NysKoopError("state_min must be below state_max in every channel.")
        self.low, self.high = self._min, self._max
        span = self._max - self._min
        self.width = np.where(np.isfinite(span), span, 1.0) if data is None else data.state_width
        if data is not None and max_distance > 0:
            self.low = np.maximum(self.low, data.state_min - max_distance * self.width)
            self.high = np.minimum(self.high, data.state_max + max_distance * self.width)
        self.hold = partial(_between, self.low, self.high)
        """Whether a state is inside."""
        self.hold(self.width)  # compiles, so that no state waits for it

    def require(self, x: Array) -> None:
        """Refuse a target at which the state would be a fault."""
        if not self.hold(as_finite("it", x)):
            raise NysKoopError(f"it is {self.explain(x)}")

    def well_inside(self, x: Array) -> Array:
        """Return the nearest state with some room around it, as a place to come to rest."""
        inset = INSET * np.minimum(self.width, self.high - self.low)
        return np.clip(x, self.low + inset, self.high - inset)

    def near(self, x: Array) -> bool:
        """Whether `x` is at most one width outside."""
        return bool(((x >= self.low - self.width) & (x <= self.high + self.width)).all())

    def leaps(self, before: Array, x: Array) -> bool:
        """Whether a channel got outside by more than motion explains."""
        outside = (x < self.low) | (x > self.high)
        return bool((outside & (np.abs(x - before) > LEAP * self.width)).any())

    def beyond_limits(self, x: Array) -> str:
        """Say which channel is outside state_min and state_max, if one is."""
        for i in np.flatnonzero((x < self._min) | (x > self._max)).tolist():
            return (
                f"outside its limits: {self.names[i]} is {x[i]:.4g}, with state_min "
                f"{self._min[i]:g} and state_max {self._max[i]:g}"
            )
        return ""

    def explain(self, x: Array) -> str:
        """Say how `x`, which is not inside, is outside."""
        data = self._data
        if (limits := self.beyond_limits(x)) or data is None:
            return limits
        with np.errstate(over="ignore"):
            worst = int(data.distances(x).argmax())
        return (
            f"far outside the training data: {self.names[worst]} is {x[worst]:.4g}, "
            f"and the data spans {data.state_min[worst]:.4g} to {data.state_max[worst]:.4g} "
            "(max_distance)"
        )


@compiled
def _between(low: Array, high: Array, x: Array) -> bool:
    """With caches as cold as between messages, NumPy would take longer than the control law."""
    inside = True
    for j in range(len(low)):
        inside &= low[j] <= x[j] <= high[j]
    return inside
