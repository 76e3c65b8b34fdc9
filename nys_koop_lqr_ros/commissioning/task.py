"""The task that commissioning trains for, and what it is judged by."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..channels import kind_by_name
from ..data.trajectory import Trajectory
from ..identification.dynamics.draft import Draft
from ..identification.koopman.estimator import identify
from ..solvers.holding import rate_channels
from ..training.suggestions import references
from .room import Room
from .stillness import Answers

INNER = 0.8
"""Of the recorded commands' box: the part that targets lie in. The rest is for a command's lead."""
_TOLERATED = 0.15, 0.08  # of a pose's half range, under positions and under other commands
_SPEED_TIME = 0.1  # s: a speed weighs as the way that it makes in so long
_MOVES = 3.0  # resolutions: a state that spans less does not move, and gets no weight


@dataclass(frozen=True, eq=False)
class Task:
    """Flags for training, but for the caution.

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
    def chosen(cls, room: Room, runs: list[Trajectory], answers: Answers) -> "Task":
        """Positions are to follow their targets. Under other commands, all that moves is."""
        model = identify(runs, landmarks=0, include_state=True, scaling="standard")
        model = model.with_dynamics(Draft.of(runs).dynamics)
        data, names = model.data, model.state_names
        speeds = rate_channels(model) | _speeds_by_name(names)
        sent = np.clip([data.input_min, data.input_max], room.lower, room.upper)
        commands = sent.mean(axis=0) + INNER * (sent - sent.mean(axis=0))
        widths, errors = data.state_max - data.state_min, np.full(len(names), np.inf)
        flags = {"input_min": room.lower, "input_max": room.upper}
        if room.servos.all():
            poses, rest = room.measured, data.state_mean.copy()
            rest[list(speeds.values())] = 0
            box = np.array([rest, rest])
            reached = np.array([data.state_min, data.state_max])[:, poses]
            box[:, poses] = np.clip(commands, *reached)
            errors[poses] = available = _TOLERATED[0] * widths[poses] / 2
            flags |= {
                "reference": box.mean(axis=0),
                "reference_min": box[0],
                "reference_max": box[1],
            }
        else:
            moving = widths > _MOVES * answers.resolution
            moving[list(speeds.values())] = False
            poses = np.flatnonzero(moving if moving.any() else widths > 0)
            errors[poses], available = _TOLERATED[1] * widths[poses] / 2, 2 * room.half_width
            flags |= references(model, runs, room.limits[:2]).flags
        speeds = {pose: speed for pose, speed in speeds.items() if pose in poses}
        errors[list(speeds.values())] = errors[list(speeds)] / _SPEED_TIME
        flags |= {"tolerated_error": errors, "available_command": available}
        limits = {"rate_limit": room.speed, "acceleration_limit": room.acceleration}
        flags |= {name: limit for name, limit in limits.items() if np.isfinite(limit).any()}
        return cls(poses, speeds, commands, widths, flags)

    def flags(self, caution: float) -> dict[str, Any]:
        """Return them for a law that spends `caution` times less command on an error."""
        flags = self._flags | {"available_command": self._flags["available_command"] / caution}
        design = {"design": "scheduled", "estimator": "nystrom"}
        return design | {name: value.tolist() for name, value in flags.items()}


def _speeds_by_name(names: tuple[str, ...]) -> dict[int, int]:
    """Pair `elbow/position` with `elbow/velocity`, and `elbow.pos` with `elbow.vel`."""
    stems = [(name.replace(".", "/").rpartition("/")[0], kind_by_name(name)) for name in names]
    return {
        j: stems.index((stem, "velocity"))
        for j, (stem, kind) in enumerate(stems)
        if stem and kind == "position" and (stem, "velocity") in stems
    }
