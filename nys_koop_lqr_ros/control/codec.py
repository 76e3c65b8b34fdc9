"""From the channels that a user knows to those that a law works on, and back."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_finite
from ..base.errors import NysKoopError
from ..models.koopman import KoopmanModel
from ..planning.bounds import Bounds
from ..planning.segmenter import Segmenter
from ..planning.shapes import resample
from ..planning.waypoints import Waypoints
from ..solvers.holding import Hold


class Codec:
    """The identity, for a law that works on the user's own channels. A field's is `FieldCodec`.

    It changes nothing, so it may run in any thread.

    Attributes:
        model: That of the law's channels.
        encode: Returns a whole state in the law's channels, and `decode` does the reverse.
    """

    def __init__(self, model: KoopmanModel) -> None:
        self.model, self._size = model, len(model.state_names)
        self.encode: Callable[[Array], Array] = np.asarray
        self.decode: Callable[[Array], Array] = np.asarray

    def checked(self, what: str, value: ArrayLike) -> Array:
        """Return a copy of a state or a reference that a user gave, or raise."""
        state, shape = np.array(self._numbers(what, value), ndmin=1), (self._size,)
        if state.shape != shape:
            raise NysKoopError(f"{what} must have shape {shape}, not {state.shape}.")
        return state

    def held(self, reference: Array, near: Array) -> Array:
        """Return the law's reference for a user's. The law's last one was `near`."""
        return reference

    def hold(self, reference: Array, keys: Array, hold: Hold) -> Hold:
        """Return how well a user's reference is held, given how well the law's `keys` are."""
        return hold

    def move(self, start: Array, speed: ArrayLike | None) -> tuple[Array, ArrayLike | None]:
        """Return the start and the speeds of a move in the law's channels."""
        return start, speed

    def path(self, times: ArrayLike, states: ArrayLike, near: Array, segmenter: Segmenter) -> Array:
        """Return the law's wanted state for each dt of a user's path. It aims at `near` now."""
        return resample(self.model, times, states)

    def set_point(
        self, values: Array, channels: Array | None, last: Array, bounds: Bounds
    ) -> tuple[Array, Array | None, list[str]]:
        """Return a node's set point for some `channels` as the law's, with cautions, or raise."""
        return values, channels, []

    def waypoints(
        self, path: Waypoints, near: Array, bounds: Bounds, segmenter: Segmenter | None
    ) -> Waypoints:
        """Return a node's sound path likewise. One with no `segmenter` is part of a stream."""
        return path

    def _numbers(self, what: str, value: ArrayLike) -> Array:
        return as_finite(what, value)
