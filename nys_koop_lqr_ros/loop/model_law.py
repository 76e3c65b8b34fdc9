"""A model file as a node's law: what may run, how far from its data, and towards what."""

from pathlib import Path

import numpy as np

from ..arrays import Array, as_finite
from ..control.holding import find_hold
from ..control.loading import load_controller
from ..errors import NysKoopError
from .channels import shorten
from .policy import command_limits, make_policy
from .settings import ControllerSettings


class ModelLaw:
    """Loads `settings.model` and tightens its limits. `warnings` is for the node to log."""

    def __init__(self, settings: ControllerSettings) -> None:
        if not settings.model:
            raise NysKoopError("model is not set. Give the path of a file from `nys-koop train`.")
        try:
            self.controller = controller = load_controller(Path(settings.model).expanduser())
        except (NysKoopError, OSError, RuntimeError) as error:
            raise NysKoopError(f"model {settings.model} cannot be used: {error}") from None
        self._settings, self.model = settings, controller.model
        self.warnings = self._judge()
        limits = command_limits(settings, len(self.model.input_names))
        try:
            controller.tighten(*limits)
        except NysKoopError as error:
            raise NysKoopError(f"command_min and command_max do not fit: {error}") from None
        lower, upper = controller.lower, controller.upper
        self.policy = make_policy(
            settings,
            self.model.dt,
            lower,
            upper,
            fixed_rate=self.model.delays > 0,
            decimate=settings.decimate,
        )
        if not np.isfinite([lower, upper]).all():
            self.warnings.append(
                "Commands are unbounded. For hardware, set command_min and command_max."
            )
        if settings.on_fault == "zero" and ((lower > 0) | (upper < 0)).any():
            self.warnings.append("Zero is outside the limits: a fault leaves the nearest command.")

    def command(self, x: Array, elapsed: float) -> Array:
        u = self.controller.command(x, elapsed)
        if self.controller.distance > self._settings.max_distance > 0:
            raise NysKoopError(f"the state is {self._outside(x)}")
        return u

    def reset(self, last_command: Array | None) -> None:
        self.controller.reset(last_command)

    def vet_reference(self, reference: Array) -> list[str]:
        """Return the doubts about a reference, or raise if it must be refused. Changes nothing."""
        controller, data = self.controller, self.model.data
        as_finite("it", reference)
        if data.distances(reference).max() > self._settings.max_distance > 0:
            raise NysKoopError(f"it is {self._outside(reference)}")
        doubts = []
        low, high = controller.reference_range
        slack = 1e-6 * data.state_width
        beyond = np.flatnonzero((reference < low - slack) | (reference > high + slack))
        if len(beyond):
            names = shorten([self.model.state_names[i] for i in beyond])
            doubts.append(f"it is outside the designed range of references in {names}")
        limits = np.array([controller.lower, controller.upper])
        try:
            with np.errstate(all="ignore"):
                holdable = find_hold(self.model, reference, limits).holdable
        except np.linalg.LinAlgError:
            holdable = False
        if not holdable:
            doubts.append("no command within the limits can hold it")
        if doubts and self._settings.strict_reference:
            raise NysKoopError(f"{', and '.join(doubts)} (strict_reference)")
        return doubts

    def _judge(self) -> list[str]:
        check, path = self.controller.check, self._settings.model
        if check.verdict == "unchecked":
            return [f"The model {path} is unchecked. {check.summary}"]
        if check.verdict == "passed":
            return []
        failure = f"model {path} failed its design check. {check.summary}"
        if not self._settings.allow_failed_model:
            raise NysKoopError(f"{failure} To run it all the same, set allow_failed_model.")
        return [f"Running, as allow_failed_model asks, although the {failure}"]

    def _outside(self, x: Array) -> str:
        data = self.model.data
        worst = int(data.distances(x).argmax())
        return (
            f"far outside the training data: {self.model.state_names[worst]} is {x[worst]:.4g}, "
            f"and the data spans {data.state_min[worst]:.4g} to {data.state_max[worst]:.4g} "
            "(max_distance)"
        )
