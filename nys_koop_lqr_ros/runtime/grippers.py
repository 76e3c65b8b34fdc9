"""Adding displacement commands up into gripper targets."""

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from .settings import LoopSettings


class Grippers:
    """The targets of n_u / 3 grippers, kept inside the workspace box."""

    def __init__(self, settings: LoopSettings, inputs: int, states: int) -> None:
        if inputs % 3:
            raise NysKoopError(
                f"command_type pose_array needs x, y, z for each gripper, not {inputs} inputs."
            )
        number = inputs // 3
        self._low, self._high = np.array(settings.workspace_min), np.array(settings.workspace_max)
        if not self._low.size == self._high.size == 3 or (self._low > self._high).any():
            raise NysKoopError(
                "command_type pose_array needs workspace_min and workspace_max: the lowest and "
                "the highest x, y, z that a gripper may go to."
            )
        self._points = list(settings.gripper_points)
        given = (len(self._points), len(settings.gripper_start))
        if given not in ((number, 0), (0, inputs)):
            raise NysKoopError(
                f"command_type pose_array needs either gripper_points ({number} indices) or "
                f"gripper_start ({inputs} numbers), to know where the grippers start."
            )
        if self._points and (states % 3 or max(self._points) >= states // 3):
            raise NysKoopError(
                f"gripper_points {self._points} are not among the points of a state of "
                f"{states} values. Count from 0, three values to a point."
            )
        self.orientations = _orientations(settings.gripper_orientation, number)
        self._targets: Array | None = None
        if settings.gripper_start:
            self._targets = self._inside(
                "gripper_start", np.reshape(settings.gripper_start, (-1, 3))
            )

    def release(self) -> None:
        """Start from the measured points again, where there are any: they may have been moved."""
        if self._points:
            self._targets = None

    def move(self, displacement: Array, state: Array | None) -> Array | None:
        """Return the new (grippers, 3) targets, or None while their start is unknown."""
        if self._targets is None:
            if state is None:
                return None
            self._targets = self._inside("gripper_points", state.reshape(-1, 3)[self._points])
        self._targets = np.clip(self._targets + displacement.reshape(-1, 3), self._low, self._high)
        return self._targets

    def _inside(self, name: str, start: Array) -> Array:
        # Clipping a start into the box would make the gripper jump.
        if ((start < self._low) | (start > self._high)).any():
            raise NysKoopError(
                f"{name} puts the grippers at {start.round(4).tolist()}, outside the box from "
                "workspace_min to workspace_max."
            )
        return start


def _orientations(values: tuple[float, ...], number: int) -> Array:
    if len(values) in (0, 4, 4 * number):
        quaternions = np.reshape(values or (0.0, 0.0, 0.0, 1.0), (-1, 4))
        norms = np.linalg.norm(quaternions, axis=1, keepdims=True)
        if (np.abs(norms - 1) < 0.01).all():
            return np.broadcast_to(quaternions / norms, (number, 4))
    raise NysKoopError(
        f"gripper_orientation must be a unit quaternion x, y, z, w, or {number} of them in a row."
    )
