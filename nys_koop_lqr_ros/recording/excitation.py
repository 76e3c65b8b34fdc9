"""The commander of koopman_excite."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..base.constants import LEAST_FIELD
from ..base.errors import NysKoopError
from ..base.limits import MAX_RESAMPLED_VALUES, require_within
from ..core.limiter import Limiter
from ..data.channels import UNCLEAR, joint_and_field, shorten, vector
from ..runtime.interface import Interface, message_roles, zero_is_far
from ..runtime.policy import command_limits, make_policy, state_bounds
from ..runtime.settings import ExciteSettings
from .last_seen import LastSeen
from .pose_generator import PoseGenerator
from .signals import back_and_forth, make_signal, wander
from .standing import standing_effort

# The share of its wandering by which a pose must change for a joint to be sure to move. A hold is
# softer than a servo, and friction holds its joints longer.
_SERVO_REACH, _HOLD_REACH = 0.05, 0.2
_TIMEOUT, _TIMEOUT_STEPS = 0.5, 10  # the least seconds and steps that a robot has to answer


class Excitation:
    """A test signal as a commander: u = offset + amplitude · signal + kp (pose − q) − kd q̇.

    A position command is pose + amplitude · signal. Either kind keeps to the limits, and has its
    pose from the `pose_generator`.
    `topic` is where the commands go, if that is not the node's own topic.
    """

    objection = ""
    needs_planner = False

    def __init__(
        self,
        settings: ExciteSettings,
        states: Sequence[str],
        inputs: Sequence[str],
        topic: str = "",
    ) -> None:
        n_u = len(inputs)
        dt = settings.dt
        self.steps = round(min(settings.duration / dt, 1e18))
        if self.steps < 2:
            raise NysKoopError(f"duration must be at least two periods of dt = {dt:g} s.")
        size = self.steps * (len(states) + 3 * n_u)
        require_within("values", size, MAX_RESAMPLED_VALUES, 8 * size, "Shorten the duration.")
        if not settings.amplitude:
            raise NysKoopError("amplitude is not set. Give the signal's peak, small at first.")
        band = settings.min_frequency, settings.max_frequency or 0.2 / dt
        if not band[0] <= band[1] <= 0.5 / dt:
            raise NysKoopError(
                f"min_frequency {band[0]:g} Hz and max_frequency {band[1]:g} Hz must rise in this "
                f"order and stay below {0.5 / dt:g} Hz, half the rate of the commands."
            )
        limits = command_limits(settings, inputs)
        self.lower, self.upper = limits[:2]
        self._offset, amplitude, self._kp, self._kd, sway = (
            vector(settings, name, inputs, 0)
            for name in ("offset", "amplitude", "kp", "kd", "pose_amplitude")
        )
        far = zero_is_far(self._offset - amplitude, self._offset + amplitude)
        interface = _interface(settings, states, inputs, far, topic)
        self._servos, self._measured = interface.are("position"), interface.measured
        self._holds = bool(self._kp.any() or self._kd.any())
        self._pose = vector(settings, "hold_pose", inputs, 0) if settings.hold_pose else None
        if self._holds:
            if not np.isfinite([self.lower, self.upper]).all():
                raise NysKoopError("A PD hold (kp, kd) needs command_min and command_max.")
            self._q, self._v = _hold_channels(states, inputs, bool(self._kd.any()))
            if self._servos.any() and not settings.offset:
                raise NysKoopError("kp and kd are for efforts. Remove them for position commands.")
        elif (settings.hold_pose or settings.pose_amplitude) and not self._servos.all():
            raise NysKoopError("hold_pose and pose_amplitude need a hold. Set kp too.")
        if not settings.offset:
            self._offset[self._servos] = np.nan if self._pose is None else self._pose[self._servos]
        elif settings.hold_pose and not self._holds:
            raise NysKoopError("For positions, offset and hold_pose are the same. Leave one out.")
        field = settings.state_type == "point_cloud" and len(states) >= LEAST_FIELD
        rules = limits, state_bounds(settings, states), interface
        self.policy = make_policy(
            settings, dt, inputs, *rules, fixed_rate=True, fill=LastSeen(states) if field else None
        )
        if self.policy.on_fault == "brake" and not self._holds:
            raise NysKoopError("on_fault brake needs a PD hold. Set kp and kd.")
        self._signal = amplitude * make_signal(
            settings.signal, self.steps, n_u, dt, band, settings.seed
        )
        posed = self._kp > 0 if self._holds else self._servos & (self._measured >= 0)
        self._joints = np.array(self._q) if self._holds else self._measured
        # What a command of 1 is as a change of the pose.
        self._give = 1 / np.where(posed, self._kp, np.inf) if self._holds else 1.0 * posed
        share = _HOLD_REACH if self._holds else _SERVO_REACH
        reach = np.maximum(amplitude * self._give, share * sway * posed)
        self._box = np.where(self._servos, limits[:2], [[-np.inf], [np.inf]])
        timeout = max(round(max(_TIMEOUT, settings.pose_period / 2) / dt), _TIMEOUT_STEPS)
        way = sway * wander(self.steps, n_u, settings.pose_period / dt, settings.seed)
        self.pose_generator = PoseGenerator(way, reach, max(settings.pose_period / dt, 1), timeout)
        self._step = 0
        self._visited = np.empty((self.steps if self._holds else 0, 3, n_u))  # q, q̇ and u
        self._rest: Array | None = None

    def borrow(self, limiter: Limiter) -> None:
        self._limiter = limiter

    def is_ready(self, x: Array) -> bool:
        return True

    def begin(self, x: Array, last_command: Array | None) -> None:
        self._limiter.start(last_command)
        last = np.zeros(len(self._offset)) if last_command is None else last_command
        self._offset = np.where(np.isnan(self._offset), x[self._measured], self._offset)
        self._rest = None
        joints, pose = x[self._joints], last
        if self._holds:
            self._pose = joints if self._pose is None else self._pose
            # The arm may be anywhere by now. Lead it back, from the command that it has.
            pose = joints + (last - self._offset) * self._give * (self._step > 0)
        self.pose_generator.start(joints, pose)

    def brake(self, x: Array, last_command: Array | None) -> None:
        self._limiter.start(last_command)
        self._rest = self.holding_input(x) + self._kp * self.policy.bounds.well_inside(x)[self._q]

    def end(self, reason: str) -> None:
        """A test signal has no goal that must hear of it."""

    def catch_up(self, x: Array, seconds: float, gap: bool) -> None:
        """A test signal goes on where it was."""

    def command(self, x: Array, elapsed: float, arrival: tuple[float, int] | None) -> Array:
        u = self._excite(x) if self._rest is None else self._rest
        if self._holds:
            u = u - self._kp * x[self._q] - self._kd * x[self._v]
        u = self._limiter.follow(np.clip(u, self.lower, self.upper), elapsed)
        if self._rest is None and not self.pose_generator.waiting:
            if self._holds:
                self._visited[self._step % self.steps] = x[self._q], x[self._v], u
            self._step += 1
        return u

    def predict(self) -> None:
        return None

    def holding_input(self, x: Array) -> Array:
        if not (self._holds and self._step > 1):
            return np.nan_to_num(self._offset)
        q, speeds, u = self._visited[: self._step].swapaxes(0, 1)
        return standing_effort(q, speeds, u, x[self._q])

    def _excite(self, x: Array) -> Array:
        """Return the command but for the hold's feedback."""
        signal = self._signal[back_and_forth(self._step, self.steps)]
        self.pose_generator.watch(x[self._joints], None if self._holds else x[self._joints])
        home = self._pose if self._holds and self._pose is not None else self._offset
        pose, faded = self.pose_generator.lead(home, signal * self._give, self._box)
        signal = np.where(self._servos, faded * signal, signal)
        if (probe := self.pose_generator.probe) is not None:
            pose = pose + probe
            signal = np.zeros(len(pose))
        if self._holds:
            return self._offset + self._kp * pose + signal
        return np.where(self._servos, pose, self._offset) + signal


def _interface(
    settings: ExciteSettings, states: Sequence[str], inputs: Sequence[str], far: Array, topic: str
) -> Interface:
    """Return what the commands are, or raise where a guess could move the robot."""
    roles = message_roles(settings, states, inputs)
    measured = roles.positions
    poses = [i for i, kind in enumerate(roles.state_kinds) if kind in ("position", UNCLEAR)]
    unnamed = all(joint_and_field(name, "")[1] == "" for name in inputs)
    in_order = unnamed and (measured < 0).all() and len(poses) >= len(inputs)
    if settings.command_interface == "position" and in_order and not settings.displaces:
        measured = np.array(poses[: len(inputs)])
    interface = Interface(roles.input_kinds, measured, far)
    hints = f"{topic} {' '.join(settings.command_channels)}"
    if not settings.offset and interface.are(UNCLEAR).any() and "position" in hints:
        raise NysKoopError(
            "The commands' topic suggests positions, which would start from zero. Name the "
            "command_channels JOINT/position, or set command_interface."
        )
    if not settings.offset and (interface.are("position") & (measured < 0)).any():
        raise NysKoopError(
            "Position commands start from the measured pose, but state_channels lacks it. Add "
            f"JOINT/position for each of {shorten(inputs)}, or set offset."
        )
    return interface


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
