"""A controller for a field: an encoder in front of a controller for its keys."""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_floats, per_channel
from ..base.atomic import PathLike
from ..base.errors import NysKoopError
from ..core.segments import Segment
from ..data.field_step import fill
from ..models.archive import Archive
from ..models.koopman import KoopmanModel
from ..planning.learning.repeats import Outcome, Repeats
from ..planning.shapes import resample
from ..solvers.holding import Hold
from .controller import Controller
from .field_task import FieldTask
from .prediction import Predictor, usual_timeout

TOO_FEW = "too few of its points are seen, or agree with each other, to tell the shape"
KEYS = "keys"
"""Where a model file holds the controller of the keys."""


class EncodedController(Controller):
    """Takes and shows all the points. NaN is a hidden point in a state, and a free one in a target.

    Attributes:
        model: That of the points, which forecasts.
    """

    def __init__(self, model: KoopmanModel, inner: Controller) -> None:
        vars(self).update(vars(inner))
        asked = inner.law.problem.asked
        assert asked is not None
        self.model, self._inner, self.problem = model, inner, asked
        self.task = FieldTask(inner.model, asked.Q, asked.input_limit)
        self._encoder = encoder = self.task.encoder
        self._field, self._seen = encoder.field.for_step(), asked.reference.copy()
        self._visible = 1.0
        self._predictor, self._missed = Predictor(inner.model.dynamics), 0
        self._named = asked.reference, inner.reference
        fill(asked.reference.copy(), self._field, self._seen.copy())  # compiles

    def __reduce__(self) -> tuple[Any, ...]:
        return EncodedController, (self.model, self.inner), self.check

    def __setstate__(self, check: Any) -> None:
        self.check = check

    def __copy__(self) -> "EncodedController":
        twin = EncodedController(self.model, copy(self.inner))
        twin.check = self.check
        return twin

    def command(self, x: ArrayLike, elapsed: float | None = None) -> Array:
        shape, share = self.shape(x)
        keys = self._encoder.encode(shape) if share else self._stand_in()
        u = self.inner.command(keys, elapsed)
        self._predictor.steps.append((keys, u.copy()))
        self._seen, self._visible = shape if share else self._encoder.decode(keys), share
        self._missed = 0 if share else self._missed + 1
        return u

    def shape(self, x: ArrayLike) -> tuple[Array, float]:
        """Return a state made whole, and the share of it that was used: 0 if that is too little."""
        state = self._points("The state", x)
        share = fill(state, self._field, shape := np.empty(len(state)))
        return shape, share

    def reset(self, last_command: ArrayLike | None = None) -> None:
        self.inner.reset(last_command)
        self._predictor.steps.clear()

    def set_reference(self, reference: ArrayLike, *, stream: bool = False) -> Hold:
        reference = self._points("The reference", reference)
        keys = self.task.held(reference, self.inner.reference)
        hold = self.inner.set_reference(keys, stream=stream)
        self._named = reference, self.inner.reference
        return hold if stream else self.task.hold(reference, keys, hold)

    def prepare(self, reference: ArrayLike) -> Segment:
        return self.inner.prepare(self._held(reference))

    def follow(
        self, times: ArrayLike, states: ArrayLike, feedback: bool = True, learn: bool = False
    ) -> None:
        self.inner.follow(*self._path(times, states), feedback, learn)

    def plan(self, times: ArrayLike, states: ArrayLike) -> Array:
        return self.inner.plan(*self._path(times, states))

    @property
    def last_run(self) -> Outcome | None:
        return self.inner.last_run

    @property
    def repeats(self) -> Repeats:
        return self.inner.repeats

    def _updated(self) -> Repeats:
        return self.inner._updated()

    def prepare_path(self, times: ArrayLike, states: ArrayLike) -> Segment:
        return self.inner.prepare_path(*self._path(times, states))

    def prepare_move(
        self, start: ArrayLike, reference: ArrayLike, speed: ArrayLike | None = None
    ) -> Segment:
        if speed is not None:
            speed = self._encoder.for_keys(
                per_channel("speed", speed, len(self._seen), finite=False)
            )
        shape = self._encoder.field.fill(self._points("The start", start)[np.newaxis])[0][0]
        return self.inner.prepare_move(self._encoder.encode(shape), self._held(reference), speed)

    def warm_up(self) -> None:
        self.inner.warm_up()
        self.prepare(self.problem.reference)

    def save(self, path: PathLike) -> None:
        archive, self.inner.check = self.model.pack(), self.check
        keys = self.inner.pack()
        archive.header["controller"] = dict(keys.header["controller"])
        archive.arrays["holding_input"] = self.law.holding_input
        self.problem.pack(archive)
        self._encoder.pack(archive)
        archive.header[KEYS] = keys.header
        archive.arrays.update({f"{KEYS}_{name}": array for name, array in keys.arrays.items()})
        self.inner._pack_lessons(archive)
        archive.write(path, 3)

    @property
    def inner(self) -> Controller:
        """That of the keys, whose law, limits and memory this one shares."""
        return self._inner

    @property
    def visible(self) -> float:
        return self._visible

    @property
    def reference(self) -> Array:
        (named, keys), now = self._named, self.inner.reference
        shape = self._encoder.decode(now)
        return np.where(np.isnan(named) | (keys != now).any(), shape, named)

    @property
    def target(self) -> Array:
        keys = self.inner.target
        return (
            self._encoder.decode(keys) if (keys != self.inner.reference).any() else self.reference
        )

    @property
    def fixed_rate(self) -> bool:
        return self.inner.fixed_rate

    @property
    def holding_input(self) -> Array:
        return self.inner.holding_input

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self._seen - self.target))

    def _stand_in(self) -> Array:
        """Return the keys that the model expects, for as long as a node would wait for a state."""
        steps, waited = self._predictor.steps, (self._missed + 1) * self._dt
        if not steps or waited > usual_timeout(self._dt) + 1e-9:
            raise NysKoopError(f"The state cannot be used: {TOO_FEW}. Stop the robot.")
        keys = self._predictor.predict()
        return steps[-1][0] if keys is None else keys

    def _held(self, reference: ArrayLike) -> Array:
        return self.task.held(self._points("The reference", reference), self.inner.reference)

    def _path(self, times: ArrayLike, states: ArrayLike) -> tuple[Array, Array]:
        wanted = resample(self.inner.model, times, states, len(self._seen))
        keys = self.task.path(wanted, self.inner.target, self.segmenter)
        return self._dt * np.arange(len(keys)), keys

    def _points(self, what: str, value: ArrayLike) -> Array:
        points = np.array(as_floats(what, value), ndmin=1, order="C")
        if points.shape != self._seen.shape:
            raise NysKoopError(f"{what} must have shape {self._seen.shape}, not {points.shape}.")
        return points


def keys_of(archive: Archive) -> Archive:
    """Return the part of a model file that holds the controller of the keys."""
    prefix = f"{KEYS}_"
    arrays = {k.removeprefix(prefix): v for k, v in archive.arrays.items() if k.startswith(prefix)}
    return Archive(archive.header[KEYS], arrays)
