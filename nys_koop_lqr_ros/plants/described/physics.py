"""MuJoCo, stepped once a period under commands that arrive late."""

import math
from collections import deque
from typing import Any

import mujoco
import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from .description import Description, quiet
from .roles import Roles

LOCKING = 1e9  # inertia and damping under which no force moves a joint, with no constraint to solve
LONGEST_SUBSTEP = 0.002  # s, MuJoCo's default
PAYLOAD_RADIUS = 0.03  # m
_LAGS = (int(mujoco.mjtDyn.mjDYN_FILTER), int(mujoco.mjtDyn.mjDYN_FILTEREXACT))


class Physics:
    """A model and its data. A command acts `latency` periods after it is given."""

    def __init__(self, model: Any, dt: float, latency: float) -> None:
        self.model, self.data, self.dt, self.latency = model, mujoco.MjData(model), dt, latency
        self._substep = min(model.opt.timestep, LONGEST_SUBSTEP)
        self._sent: deque[Array] = deque(maxlen=int(latency) + 2)

    def place(self, qpos: Array, qvel: Array | float, ctrl: Array) -> None:
        """Start again, as if `ctrl` had been the command for a long time."""
        model, data = self.model, self.data
        mujoco.mj_resetData(model, data)
        data.qpos[:], data.qvel[:], data.ctrl[:] = qpos, qvel, ctrl
        lagging = np.isin(model.actuator_dyntype, _LAGS)
        data.act[model.actuator_actadr[lagging]] = ctrl[lagging]
        self._sent.extend([ctrl] * (int(self.latency) + 2))

    def step(self, ctrl: Array) -> None:
        """Advance by one period, in which the command in force may change part of the way."""
        self._sent.append(ctrl)
        share = self.latency % 1
        self.run(self._sent[0], share * self.dt)
        self.run(self._sent[1], (1 - share) * self.dt)

    def run(self, ctrl: Array, seconds: float) -> None:
        """Apply `ctrl` at once, for exactly this long."""
        substeps = math.ceil(seconds / self._substep - 1e-6)
        if substeps < 1:
            return
        self.model.opt.timestep, self.data.ctrl[:] = seconds / substeps, ctrl
        with quiet():
            mujoco.mj_step(self.model, self.data, substeps)
        if self.data.warning.number.any():  # MuJoCo has put the robot back, and would carry on
            raise NysKoopError(
                "The simulation diverged. Limit the commands, or give light joints an `armature`, "
                "then reset the plant."
            )


def finish_model(description: Description, roles: Roles, payload: float, carrier: Any) -> Any:
    """Return the model with its locked joints held, and `payload` kg on `carrier`.

    `carrier` is a body's number and a point in its frame.
    """
    if payload:
        body, point = carrier
        (parent,) = (b for b in description.spec.bodies if b.id == body)
        load = parent.add_body(pos=point, mass=payload, explicitinertial=True)
        load.ipos, load.inertia = [0, 0, 0], [0.4 * payload * PAYLOAD_RADIUS**2] * 3
    model = description.compile()
    if roles.locked:
        dofs = np.isin(model.dof_jntid, roles.locked)
        model.dof_armature[dofs] = model.dof_damping[dofs] = LOCKING
        model.jnt_limited[roles.locked], model.dof_frictionloss[dofs] = False, 0
        model.opt.tolerance /= LOCKING  # it is relative to the inertia, and friction would chatter
    return model


def set_joint_values(description: Description, joints: list[int], **values: Array | None) -> None:
    """Give joints a `frictionloss` or an `armature`, in the spec and in the model as read."""
    model = description.model
    by_number = {joint.id: joint for joint in description.spec.joints}
    for field, given in values.items():
        for joint, value in zip(joints, () if given is None else given, strict=False):
            setattr(by_number[joint], field, value)
            getattr(model, f"dof_{field}")[model.dof_jntid == joint] = value
