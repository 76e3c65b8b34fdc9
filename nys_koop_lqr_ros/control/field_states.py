"""A field's measured states, in which points may be hidden."""

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.field_step import fill
from ..models.koopman import KoopmanModel
from .prediction import Predictor, usual_timeout

TOO_FEW = "too few of its points are seen, or agree with each other, to tell the shape"


class FieldStates:
    """An estimator of a field's shape, for one thread. `model` is that of its keys.

    Attributes:
        seen: The last state that was answered, made whole.
        visible: The share of its channels that was used.
    """

    def __init__(self, model: KoopmanModel, reference: Array) -> None:
        assert model.encoder is not None
        self._encoder, self._dt = model.encoder, model.dt
        self._tables, self._predictor = model.encoder.field.for_step(), Predictor(model.dynamics)
        self.seen, self.visible = reference.copy(), 1.0
        self._keys = self._encoder.encode(reference)
        self._age = self._missed = 0
        self.made_whole(self.seen)  # compiles

    def made_whole(self, x: Array) -> tuple[Array, float]:
        """Return a state made whole, and the share of it that was used: 0 if that is too little."""
        shape = np.empty(len(x))
        return shape, fill(x, self._tables, shape)

    def keys_of(self, x: Array) -> Array:
        """Return the keys of a state.

        The model stands in for one that tells too little, for as long as a node would wait.
        """
        shape, share = self.made_whole(x)
        if share:
            keys = self._encoder.encode(shape)
        elif not self._age or (self._missed + 1) * self._dt > usual_timeout(self._dt) + 1e-9:
            raise NysKoopError(f"The state cannot be used: {TOO_FEW}. Stop the robot.")
        else:
            predicted = self._predictor.predict(self._age)
            keys = self._keys if predicted is None else predicted
            shape = self._encoder.decode(keys)
        self._offered = keys, shape, share
        return keys

    def answered(self, u: Array) -> None:
        """Note the command for the state whose keys were asked for last."""
        self._keys, self.seen, self.visible = self._offered
        self._predictor.add((self._keys, u, bool(self.visible)))
        self._age += 1
        self._missed = 0 if self.visible else self._missed + 1

    def forget(self) -> None:
        """Begin another run."""
        self._age = 0
