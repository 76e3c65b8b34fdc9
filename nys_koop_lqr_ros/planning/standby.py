"""What a fault needs, worked out beforehand, since it cannot wait for a planner."""

import numpy as np

from ..base.arrays import Array
from ..solvers.holding import holding_slope
from .set_points import SetPoints

_NEAR = 0.05  # standard deviations of a pose within which the slope of its input is good enough


class Standby:
    """The state of rest nearest a recent state, from which that of a later one is a short way."""

    def __init__(self, points: SetPoints, x: Array) -> None:
        model = points.segmenter.model
        self.segment = segment = points.segmenter.rest(points.rest(x))
        self._slope = holding_slope(model, segment.reference, segment.hold.effect)
        self._input_map, self._scale = model.input_map, model.data.state_scale
        # A speed's box is one value, so it is never shifted.
        box = points.router.bounds.well_inside(
            np.array([model.data.state_min, model.data.state_max])
        )
        self._low, self._high = np.where(points.speeds, 0.0, box)
        self._state = x.clip(self._low, self._high)

    def serves(self, x: Array) -> bool:
        """Whether a state is near enough."""
        return bool((np.abs(self._shift(x)) < _NEAR * self._scale).all())

    def pose(self, x: Array) -> Array:
        """Return the state of rest nearest `x`."""
        return self.segment.reference + self._shift(x)

    def holding_input(self, x: Array) -> Array:
        """Return the constant command that keeps the plant there."""
        return self._input_map.command(self.segment.hold.effect + self._slope @ self._shift(x))

    def _shift(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self._low), self._high) - self._state
