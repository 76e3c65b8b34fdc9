"""The codec of a controller that was commissioned on states which its model takes otherwise."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_floats
from ..data.angles import nearest_turn
from ..models.koopman import KoopmanModel
from ..planning.segmenter import Segmenter
from .codec import Codec

ROBOT_STATES = "robot_states"
"""The setting that names all of the robot's states, if the model lacks or unwraps some."""


class RobotCodec(Codec):
    """It takes the robot's own states as well as the model's, and angles on any turn."""

    def __init__(self, model: KoopmanModel) -> None:
        super().__init__(model)
        self._all = list(model.settings[ROBOT_STATES])
        self._kept = [self._all.index(name) for name in model.state_names]
        self._angles = np.isin(model.state_names, model.settings.get("unwrap", []))
        self._centre = (model.data.state_min + model.data.state_max) / 2

    def checked(self, what: str, value: ArrayLike) -> Array:
        return self._turned(super().checked(what, self._picked(what, value)))

    def path(self, times: ArrayLike, states: ArrayLike, near: Array, segmenter: Segmenter) -> Array:
        own = self._picked("states", states)
        fits = own.shape[-1:] == self._centre.shape or len(self._centre) == 1
        return super().path(times, self._turned(own) if fits else own, near, segmenter)

    def _picked(self, what: str, value: ArrayLike) -> Array:
        x = as_floats(what, value)
        return x[..., self._kept] if x.shape[-1:] == (len(self._all),) else x

    def _turned(self, x: Array) -> Array:
        return np.where(self._angles, nearest_turn(x, self._centre), x)
