"""The law of koopman_excite, and the log of what it did."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..data.trajectory import Trajectory
from ..errors import NysKoopError
from ..limits import MAX_RESAMPLED_VALUES, require_within
from .channels import joint_and_field, shorten
from .policy import command_limits, vector
from .settings import ExciteSettings
from .signals import make_signal, wander


class Excitation:
    """u = offset + amplitude · signal + kp (pose − q) − kd q̇, within the limits."""

    def __init__(self, settings: ExciteSettings, states: Sequence[str], inputs: Sequence[str]):
        d, n_u, dt = len(states), len(inputs), settings.dt
        self.steps = round(min(settings.duration / dt, 1e18))
        if self.steps < 2:
            raise NysKoopError(f"duration must be at least two periods of dt = {dt:g} s.")
        size = self.steps * (d + 3 * n_u)
        require_within("values", size, MAX_RESAMPLED_VALUES, 8 * size, "Shorten the duration.")
        if not settings.amplitude:
            raise NysKoopError("amplitude is not set. Give the signal's peak, small at first.")
        band = settings.min_frequency, settings.max_frequency or 0.2 / dt
        if not band[0] <= band[1] <= 0.5 / dt:
            raise NysKoopError(
                f"min_frequency {band[0]:g} Hz and max_frequency {band[1]:g} Hz must rise in this "
                f"order and stay below {0.5 / dt:g} Hz, half the rate of the commands."
            )
        self.lower, self.upper, self._rate = command_limits(settings, n_u)
        self._states = states
        self._low = vector(settings, "state_min", d, -math.inf)
        self._high = vector(settings, "state_max", d, math.inf)
        if (self._low >= self._high).any():
            raise NysKoopError("state_min must be below state_max in every channel.")
        self._kp, self._kd = vector(settings, "kp", n_u, 0), vector(settings, "kd", n_u, 0)
        self._holds = bool(self._kp.any() or self._kd.any())
        self._pose = vector(settings, "hold_pose", n_u, 0) if settings.hold_pose else None
        if self._holds:
            if not np.isfinite([self.lower, self.upper]).all():
                raise NysKoopError("A PD hold (kp, kd) needs command_min and command_max.")
            self._q, self._v = _hold_channels(states, inputs, bool(self._kd.any()))
        elif settings.hold_pose or settings.pose_amplitude:
            raise NysKoopError("hold_pose and pose_amplitude need a hold. Set kp too.")
        signal = make_signal(settings.signal, self.steps, n_u, dt, band, settings.seed)
        moves = wander(self.steps, n_u, settings.pose_period / dt, settings.seed)
        self._feed = (
            vector(settings, "offset", n_u, 0)
            + vector(settings, "amplitude", n_u, 0) * signal
            + self._kp * vector(settings, "pose_amplitude", n_u, 0) * moves
        )
        self._step = 0
        self._last = np.zeros(n_u)

    def command(self, x: Array, elapsed: float) -> Array:
        outside = (x < self._low) | (x > self._high)
        if outside.any():
            i = int(outside.argmax())
            raise NysKoopError(
                f"{self._states[i]} is {x[i]:.4g}, outside state_min {self._low[i]:g} to "
                f"state_max {self._high[i]:g}"
            )
        u = self._feed[min(self._step, self.steps - 1)]
        self._step += 1
        if self._holds:
            if self._pose is None:
                self._pose = x[self._q]
            u = u + self._kp * (self._pose - x[self._q]) - self._kd * x[self._v]
        reach = self._rate * elapsed
        u = np.clip(u, self._last - reach, self._last + reach)
        self._last = np.clip(u, self.lower, self.upper)
        return self._last

    def reset(self, last_command: Array | None) -> None:
        if last_command is not None:
            self._last = last_command


class Recording:
    """States with the commands that answered them, cut into episodes wherever one was missed."""

    def __init__(self, steps: int, dt: float, states: Sequence[str], inputs: Sequence[str]) -> None:
        self._dt, self._states, self._inputs = dt, tuple(states), tuple(inputs)
        self._x, self._u = np.empty((steps, len(states))), np.empty((steps, len(inputs)))
        self._starts = [0]
        self._time = -math.inf
        self.rows = 0

    @property
    def full(self) -> bool:
        return self.rows == len(self._x)

    def add(self, x: Array, u: Array, time: float) -> None:
        """Append a row, at the plant's `time`."""
        if self.full:
            return
        if not 0 <= time - self._time < 1.75 * self._dt:
            self.cut()
        self._x[self.rows], self._u[self.rows], self._time = x, u, time
        self.rows += 1

    def cut(self) -> None:
        """Start a new episode with the next row."""
        if self.rows > self._starts[-1]:
            self._starts.append(self.rows)

    def runs(self) -> list[Trajectory]:
        """Return the episodes of at least two rows."""
        return [
            Trajectory(
                self._x[first:end],
                self._u[first:end],
                self._dt,
                state_names=self._states,
                input_names=self._inputs,
            )
            for first, end in zip(self._starts, [*self._starts[1:], self.rows], strict=True)
            if end - first >= 2
        ]


def _hold_channels(
    states: Sequence[str], inputs: Sequence[str], damped: bool
) -> tuple[list[int], list[int]]:
    """Return the position and the velocity of each input: its joint's, or else by their order."""
    places = [joint_and_field(name, "") for name in states]
    joints = [joint_and_field(name, "")[0] for name in inputs]
    fields = ("position", "velocity" if damped else "position")
    if any(field for _, field in places):
        if all((joint, field) in places for joint in joints for field in fields):
            q, v = ([places.index((joint, field)) for joint in joints] for field in fields)
            return q, v
    elif len(states) >= len(inputs) * (1 + damped):
        q = list(range(len(inputs)))
        return q, [index + damped * len(inputs) for index in q]
    raise NysKoopError(
        f"kp and kd need a position and a velocity in state_channels for each of "
        f"{shorten(inputs)}: JOINT/position and JOINT/velocity for the input JOINT/effort."
    )
