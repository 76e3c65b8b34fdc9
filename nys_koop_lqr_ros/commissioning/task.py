"""The task that commissioning trains for, and what it is judged by."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..data.sampling import measure
from ..data.trajectory import Trajectory
from ..identification.dynamics.draft import Draft
from ..identification.koopman.estimator import identify
from ..solvers.roles import ChannelRoles
from ..training.suggestions import references
from .drive import ProbeResult
from .lag_fit import LagFit
from .room import Room

_INNER = 0.8
"""Of the recorded commands' box: the part that targets lie in. The rest is for a command's lead."""
_TOLERATED = 0.15, 0.08  # of a pose's half range, under positions and under other commands
_SPEED_TIME = 0.1  # s: a speed weighs as the way that it makes in so long
_LONGEST_LAG = 2.0  # response times
_MOVES = 2.0  # resolutions: a state that spans less does not move


@dataclass(frozen=True, eq=False)
class Task:
    """What a controller is trained for: the states to steer, their targets, and the flags.

    Attributes:
        poses: The states that are to follow targets.
        speeds: For each of those that has its speed measured, that state.
        commands: (2, n_u), the box of commands whose resting states are targets.
        widths: (d,), the range of each state in the log.
    """

    poses: Array
    speeds: dict[int, int]
    commands: Array
    widths: Array
    _flags: dict[str, Array]

    @classmethod
    def chosen(cls, room: Room, runs: list[Trajectory], probed: ProbeResult) -> "Task":
        """Steer the commanded positions, or else the states that the inputs can set one by one."""
        runs = flatten_noise(runs, probed)
        model = identify(runs, landmarks=0, include_state=True, scaling="standard")
        model = model.with_dynamics(Draft.of(runs).dynamics)
        data = model.data
        names = model.state_names
        speeds = ChannelRoles.of(model).speeds
        widths = data.state_max - data.state_min
        errors = np.full(len(names), np.inf)
        moving = widths > 0
        moving[list(speeds.values())] = False
        # A position's targets must have been reached too, which sag may not allow.
        sent = np.array([data.input_min, data.input_max])
        reached = np.array([data.state_min, data.state_max])[:, room.measured]
        sent = np.where(room.servos, np.clip(sent, *reached), sent)
        commands = _inner(np.clip(sent, room.lower, room.upper))
        if room.servos.all():
            poses = room.measured
            moving[poses] = False
            box = np.array([data.state_mean, data.state_mean])
            box[:, list(speeds.values())] = 0
            if not moving.any():  # Otherwise the box's corners would be states that cannot be.
                box[:, poses] = commands
            errors[poses] = available = _TOLERATED[0] * widths[poses] / 2
        else:
            held = references(model, runs, room.limits[:2]).flags
            rest = held.get("reference", data.state_mean)
            # The log dwells at the limits, where no law can correct.
            box = _inner(np.array([held.get(f"reference_{side}", rest) for side in ("min", "max")]))
            # To weigh more states than the commands can set has a law chase its model's errors.
            wide = max(runs, key=lambda run: run.steps * run.inputs.std(axis=0).sum())
            free = LagFit.of(wide, _LONGEST_LAG * probed.response).independent(moving)
            poses = free if len(free) else np.flatnonzero(moving if moving.any() else widths > 0)
            errors[poses] = _TOLERATED[1] * widths[poses] / 2
            available = 2 * room.half_width
        speeds = {pose: speed for pose, speed in speeds.items() if pose in poses}
        errors[list(speeds.values())] = errors[list(speeds)] / _SPEED_TIME
        limits = {"rate_limit": room.speed, "acceleration_limit": room.acceleration}
        flags = {
            "input_min": room.lower,
            "input_max": room.upper,
            "reference": box.mean(axis=0),
            "reference_min": box[0],
            "reference_max": box[1],
            "tolerated_error": errors,
            "available_command": available,
            **{name: limit for name, limit in limits.items() if np.isfinite(limit).any()},
        }
        return cls(poses, speeds, commands, widths, flags)

    def flags(self, caution: float) -> dict[str, Any]:
        """Return the flags of `train` for a law whose commands weigh `caution` times as much."""
        flags = self._flags | {"available_command": self._flags["available_command"] / caution**0.5}
        return {
            "design": "scheduled",
            "estimator": "nystrom",
            **{name: value.tolist() for name, value in flags.items()},
        }


def flatten_noise(runs: list[Trajectory], probed: ProbeResult) -> list[Trajectory]:
    """Make a constant of each state that shows only noise, as no model could forecast that."""
    data = measure(runs)
    still = data.state_max - data.state_min < _MOVES * probed.resolution
    return [replace(run, states=np.where(still, data.state_mean, run.states)) for run in runs]


def _inner(box: Array) -> Array:
    return box.mean(axis=0) + _INNER * (box - box.mean(axis=0))
