"""A figure for an arm to draw in the air, as waypoints of its joints."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError

SECONDS, POINTS = 2.0, 61
_WAIT = 0.2  # s before it, since no command can act sooner than the latency
_REACH = 0.5  # of the span of references, for the joint that moves most
_EASE = 0.15  # the share of the time in which it gathers speed, and in which it stops
_FLAT = 0.05  # of the tool's freest direction: below this, the second one is none
_NUDGE = 1e-6  # in spans
_NEWTON_STEPS = 4


@dataclass(frozen=True, eq=False)
class Drawing:
    """`poses` at `times`, from the home pose, and the plane of the figure."""

    times: Array
    poses: Array
    tool: Callable[[Array], Array]
    axes: Array  # (2, 3)

    def trace(self, poses: Array) -> Array:
        """Return the tool's (n, 2) places in the plane, in metres from its first."""
        return (
            np.array([self.tool(pose) for pose in poses]) - self.tool(self.poses[0])
        ) @ self.axes.T


def star(tool: Callable[[Array], Array], home: Array, span: Array) -> Drawing:
    """Return a five-pointed star in the plane in which `tool(pose)` moves most freely."""

    def slopes(pose: Array) -> Array:
        return np.array([tool(pose + e) - tool(pose) for e in np.diag(_NUDGE * span)]).T / _NUDGE

    directions, gains, _ = np.linalg.svd(slopes(home))
    if len(gains) < 2 or not gains[1] > _FLAT * gains[0]:
        raise NysKoopError("To draw, the robot's last link must move in a plane. Try arm6.")
    share = np.linspace(0, 1, POINTS)
    pace = np.minimum(1, np.minimum(share, 1 - share) / _EASE)
    turned = np.append(0, np.cumsum(pace[1:] + pace[:-1]))
    angle = 2 * np.pi * turned / turned[-1]
    # A hypotrochoid, begun at a point nearest its centre.
    figure = 1j * (0.62 * np.exp(2j * angle) - 0.38 * np.exp(-3j * angle))
    points = np.column_stack([figure.real, figure.imag - figure.imag[0]])
    axes = directions[:, :2].T
    inverse = np.linalg.pinv(axes @ slopes(home))
    size = _REACH / np.abs(points @ inverse.T).max()
    poses, origin = [home], tool(home)
    for point in size * points[1:] @ axes:
        pose = poses[-1]
        for _ in range(_NEWTON_STEPS):
            pose = pose + span * (
                np.linalg.pinv(axes @ slopes(pose)) @ axes @ (origin + point - tool(pose))
            )
        poses.append(pose)
    return Drawing(_WAIT + SECONDS * share, np.array(poses), tool, axes)
