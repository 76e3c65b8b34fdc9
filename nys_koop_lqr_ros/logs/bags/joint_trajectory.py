"""The reference that a joint_trajectory_controller makes of its JointTrajectory commands.

It joins the points by straight lines, by cubics where they have velocities, and by quintics where
they have accelerations too. A new message replaces the old one, and the last point is held.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.arrays import Array
from ..channels import POINT_FIELDS
from ..streams import Remarks

FIELDS = tuple(POINT_FIELDS.values())
"""Position, its two derivatives, and effort."""

_STREAM_INTERVAL = 0.25  # s: single points that come faster are a servo's, not a planner's
_PROMPT = 2  # periods of the state: the way to a point that is due sooner cannot be seen


def nanoseconds(time: Any) -> int:
    """Return a Time or a Duration as one number, and anything else as 0."""
    return getattr(time, "sec", 0) * 10**9 + getattr(time, "nanosec", 0)


@dataclass(frozen=True, eq=False)
class Waypoints:
    """One message: `values` (points, FIELDS, joints), due `times` seconds after its `stamp`.

    A field that a point leaves empty is NaN. A controller refuses a message that is not `sound`.
    """

    stamp: int
    joints: tuple[str, ...]
    times: Array
    values: Array
    sound: bool

    @classmethod
    def of(cls, message: Any) -> "Waypoints":
        """Return the content of a JointTrajectory."""
        joints = tuple(message.joint_names)
        times = np.array([nanoseconds(point.time_from_start) / 1e9 for point in message.points])
        values = np.full((len(times), len(FIELDS), len(joints)), np.nan)
        sound = bool((np.diff(times) > 0).all())
        for row, point in zip(values, message.points, strict=True):
            for place, name in enumerate(POINT_FIELDS):
                given = getattr(point, name, ())
                if len(given) == len(joints):
                    row[place] = given
                elif len(given):
                    sound = False
        return cls(nanoseconds(message.header.stamp), joints, times, values, sound)


def are_set_points(messages: Sequence[Waypoints], received: Array, period: float) -> bool:
    """Tell whether the messages are commands as they stand: single points, prompt or streamed.

    A model of those has the controller inside it, and its own commands can take their place.
    """
    if any(len(message.times) > 1 for message in messages):
        return False
    streamed = len(received) > 10 and np.median(np.diff(received)) < _STREAM_INTERVAL
    return bool(streamed) or all((each.times <= _PROMPT * period).all() for each in messages)


@dataclass(frozen=True, eq=False)
class Command:
    """A message, with its receipt and its `start` in seconds on the states' clock."""

    waypoints: Waypoints
    received: float
    start: float

    @property
    def is_late(self) -> bool:
        """Whether its stamp puts its last point in the past."""
        times = self.waypoints.times
        return bool(self.waypoints.stamp and len(times) and self.start + times[-1] < self.received)


def accepted(topic: str, commands: list[Command], ros1: bool, remarks: Remarks) -> list[Command]:
    """Return the commands that a controller takes up. In ROS 1, an empty one stops the joints."""
    if sum(command.is_late for command in commands) > len(commands) / 2:
        remarks.warn(
            f"By their stamps, most trajectories on {topic} end before they arrive, so those seem "
            "to be from another clock. Each was started at its receipt."
        )
        commands = [replace(command, start=command.received) for command in commands]
    kept = [
        command
        for command in commands
        if command.waypoints.sound
        and not command.is_late
        and (ros1 or len(command.waypoints.times))
    ]
    remarks.tally(f"messages of {topic} that a controller refuses", len(commands) - len(kept))
    return kept


def reference(
    commands: list[Command], joint: str, time: Array, measured: Array | None, ros1: bool
) -> Array:
    """Return a joint's reference (time, FIELDS), NaN while it is unknown.

    `measured` (time, 2) is its position and velocity, from which ROS 2's controller sets out.
    ROS 1's sets out from its last reference, and follows that until the new trajectory starts.
    """
    result = np.full((len(time), len(FIELDS)), np.nan)
    begins = np.array([max(c.received, c.start) if ros1 else c.received for c in commands])
    begins = np.minimum.accumulate(begins[::-1])[::-1]
    edges = [*np.searchsorted(time, begins - 1e-9), len(time)]
    last = np.full(len(FIELDS), np.nan)
    if measured is not None:
        measured = np.column_stack([np.interp(begins, time, column) for column in measured.T])
    for index, (command, begin) in enumerate(zip(commands, begins, strict=True)):
        points = command.waypoints
        knots, values = np.array([begin]), last[np.newaxis].copy()
        if joint in points.joints and len(points.times):
            if measured is not None and not (ros1 and np.isfinite(last[0])):
                values[0, :3] = *measured[index], 0.0
            values[0, 1:] = np.nan_to_num(values[0, 1:])
            due = command.start + points.times
            # A point that is already due takes the place of the present state.
            ahead = int(due[0] > begin)
            knots = np.append(knots[:ahead], due)
            values = np.vstack([values[:ahead], points.values[:, :, points.joints.index(joint)]])
        else:
            values[0, 1:] = 0.0  # a joint that is left out is held
        rows = slice(edges[index], edges[index + 1])
        end = begins[min(index + 1, len(begins) - 1)]
        sampled = _spline(knots, values, np.append(time[rows], end))
        result[rows], last = sampled[:-1], sampled[-1]
    return result


def _spline(knots: Array, values: Array, time: Array) -> Array:
    """Return the FIELDS at each time, from their `values` at the `knots`."""
    from ...data.curve import Curve  # It loads numba, which other logs do without.

    final = values[-1].copy()
    final[1:] = np.nan_to_num(final[1:])
    result = np.tile(final, (len(time), 1))
    piece = np.maximum(np.searchsorted(knots, time, "right") - 1, 0)
    moving = piece < len(knots) - 1
    piece = piece[moving]
    a, b = values[piece], values[piece + 1]
    share = (time[moving] - knots[piece]) / np.diff(knots)[piece]
    found = a + share[:, np.newaxis] * (b - a)  # efforts, and whatever comes without positions
    curve = Curve(knots, values.T[:3, :, np.newaxis].copy()).at(time[moving].clip(knots[0]), 3)
    found[:, :3] = np.where(np.isfinite(b[:, :1]), curve[:, :, 0].T, found[:, :3])
    result[moving] = found
    return result
