"""JointTrajectory topics as streams: the controller's reference at the time of each state."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ..clocks import Clock, ReceivedStream
from ..pace import measure_pace
from ..streams import Remarks, Stream
from .joint_trajectory import FIELDS, Command, Waypoints, accepted, are_set_points, reference


@dataclass(frozen=True, eq=False)
class FollowedTrajectories:
    """A topic's `messages` by their place in the bag, and the joint and field of each channel."""

    messages: dict[int, Waypoints]
    channels: list[tuple[str, str]]
    state_names: list[str]
    ros1: bool

    def __call__(
        self, stream: ReceivedStream, clock: Clock, states: list[Stream], remarks: Remarks
    ) -> Stream | None:
        """Return the reference, or None where the messages are commands as they stand."""
        time = states[0].time
        pace = measure_pace([time])
        messages = [self.messages[place] for place in stream.place.tolist()]
        received = clock.of_receipts(stream.received)
        if pace is None or are_set_points(messages, received, pace.period):
            return None
        starts = clock.of_stamps(np.array([message.stamp for message in messages]))
        commands = [
            Command(message, receipt, start if message.stamp else receipt)
            for message, receipt, start in zip(messages, received, starts, strict=True)
        ]
        commands = accepted(stream.topic, commands, self.ros1, remarks)
        remarks.note(
            f"{stream.topic} holds trajectories. Its channels are the reference that a "
            "joint_trajectory_controller makes of them with splines."
        )
        joints = {
            joint: reference(commands, joint, time, self._measured(joint, states), self.ros1)
            for joint in dict(self.channels)
        }
        values = np.column_stack([joints[j][:, FIELDS.index(field)] for j, field in self.channels])
        first = int(np.argmax(np.isfinite(values).all(axis=1)))
        return Stream(stream.columns, time[first:], values[first:])

    def _measured(self, joint: str, states: list[Stream]) -> Array | None:
        """Return a joint's position and velocity, as far as they are among the states."""
        found = np.full((len(states[0].time), 2), np.nan)
        for stream in states:
            for column, values in zip(stream.columns, stream.values.T, strict=True):
                good = np.isfinite(values)
                for place, field in enumerate(FIELDS[:2]):
                    endings = tuple(
                        f"{sign}{joint}/{field}" for sign in (":", "feedback.", "actual.")
                    )
                    if good.any() and self.state_names[column].endswith(endings):
                        found[:, place] = np.interp(states[0].time, stream.time[good], values[good])
        return found if np.isfinite(found[0, 0]) else None
