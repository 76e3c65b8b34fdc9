"""A field's controller as a node's commander. Its supervisor sees points, and its planner keys."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..control.controller import Controller
from ..control.encoded import TOO_FEW, EncodedController
from ..control.named_path import keys_along
from ..data.channels import choose_channels, shorten, vector
from ..planning.mailbox import Mailbox
from ..planning.waypoints import Waypoints
from .incoming.merging import Reading
from .incoming.stamps import Dropped
from .model_law import ModelLaw
from .policy import state_bounds
from .settings import ControllerSettings
from .setup import load_model

_SLACK = 3.0  # times what is usual: a point's residual, or how far a plan may stray
_SAME = 1e-3  # standard deviations: how exactly the nearest shape is found


def make_law(
    settings: ControllerSettings,
    controller: Controller | None = None,
    mailbox: Mailbox | None = None,
) -> ModelLaw:
    """Return the commander of a controller, by default that of `settings.model`."""
    controller = controller or load_model(settings)
    if isinstance(controller, EncodedController):
        return FieldLaw(settings, controller, mailbox)
    return ModelLaw(settings, controller, mailbox)


class FieldLaw(ModelLaw):
    """`states`, `trained` and `policy` are in points. All the rest is in keys."""

    def __init__(
        self, settings: ControllerSettings, whole: EncodedController, mailbox: Mailbox | None
    ) -> None:
        self._whole, self._task, self._encoder = whole, whole.task, whole.task.encoder
        names, data = whole.model.state_names, whole.model.data
        states = choose_channels("state_channels", settings.state_channels, names)
        super().__init__(self._for_keys(settings, states), whole.inner, mailbox)
        self.settings, self.states, self.trained = settings, states, whole.model
        nearest = self._encoder.nearest_keys
        self.router.also_call(dict(zip((*names, *states), [*nearest] * 2, strict=True)))
        # `own_path` has judged the named points, and the free ones may swing further.
        self.router.astray[:] = _SLACK * self.router.astray.max()
        self.points.designed[:] = [[-np.inf], [np.inf]]  # `own_reference` judges that, in points.
        # A key is no gripper, so it does not measure a command.
        interface = replace(self.policy.interface, measured=np.full(len(self.inputs), -1))
        bounds = state_bounds(settings, names, data, settings.max_distance)
        self.policy = replace(self.policy, bounds=bounds, interface=interface, fill=self._fill)
        self._seen = whole.reference
        self._stand_in: Array | None = None

    @property
    def seen(self) -> Array:
        return self._seen

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.shown(self.target) - self._seen))

    def own(self, x: Array) -> Array:
        return self._encoder.encode(x)

    def own_reference(self, reading: Reading) -> tuple[Reading, list[str]]:
        reference = np.full(len(self.states), np.nan)
        reference[slice(None) if reading.channels is None else reading.channels] = reading.values
        keys, cautions = self._task.held(reference, self.planner.target.reference), []
        self._require_inside(np.where(np.isnan(reference), self.shown(keys), reference))
        low, high = self._whole.reference_range
        beyond = np.fmax(low - reference, reference - high) > _SLACK * self._encoder.field.residual
        if beyond.any():
            names = shorten([self.states[j] for j in np.flatnonzero(beyond)])
            cautions.append(f"it is outside the designed range of references in {names}")
        if not self._task.hold(reference, keys).equilibrium:
            cautions.append(
                "no command can hold it, so the nearest shape that can be held is taken"
            )
        if cautions and self.settings.strict_reference:
            raise NysKoopError(f"{', and '.join(cautions)} (strict_reference)")
        # The same reference again must not start a new move.
        last = self.planner.target.reference
        same = np.abs((keys - last) / self.model.data.state_scale).max() < _SAME
        return Reading(last if same else keys, reading.stamp), cautions

    def own_path(self, path: Waypoints, planned: bool = True) -> Waypoints:
        namings = self.trained.state_names, self.states
        own = keys_along(path, namings, self._task, self.points.segmenter, self.target, planned)
        shapes = self.shown(own.values[0])
        for shape in (shapes.min(axis=0), shapes.max(axis=0)):
            self._require_inside(shape)
        return own

    def begin(self, x: Array, last_command: Array | None) -> None:
        super().begin(self.own(x), last_command)

    def brake(self, x: Array, last_command: Array | None) -> None:
        super().brake(self.own(x), last_command)

    def catch_up(self, x: Array, seconds: float, gap: bool) -> None:
        super().catch_up(self.own(x), seconds, gap)

    def command(self, x: Array, elapsed: float) -> Array:
        self._seen, predicted = x, self._predictor.predicted
        keys = predicted if predicted is not None and x is self._stand_in else self.own(x)
        return super().command(keys, elapsed)

    def predict(self) -> Array | None:
        keys = super().predict()
        self._stand_in = None if keys is None else self.shown(keys)
        return self._stand_in

    def holding_input(self, x: Array) -> Array:
        return super().holding_input(self.own(x))

    def _at_rest(self, x: Array) -> Array:
        return self._task.at_rest(x)

    def _fill(self, x: Array) -> tuple[Array, float]:
        shape, share = self._whole.shape(x)
        if not share:
            raise Dropped("hidden", TOO_FEW)
        return shape, share

    def _require_inside(self, shape: Array) -> None:
        if not self.policy.bounds.hold(shape):
            raise NysKoopError(f"it is {self.policy.bounds.explain(shape)}")

    def _for_keys(self, settings: ControllerSettings, states: tuple[str, ...]) -> Any:
        """Return the settings with each value for a point as one for a key."""
        keys, changes = self._encoder.keys, dict[str, Any](unwrap_channels=())
        changes["state_channels"] = tuple(states[key] for key in keys)
        for name in ("state_min", "state_max", "move_speed", "path_tolerance", "goal_tolerance"):
            if len(getattr(settings, name)) > 1:
                values = vector(settings, name, states, 0)
                least = self._encoder.for_keys(np.where(values > 0, values, np.inf))
                changes[name] = tuple(values[keys] if name.startswith("state") else least)
        return replace(settings, **changes)
