"""A LeRobot follower behind a compensator."""

import atexit
import logging
import math
from contextlib import suppress
from importlib.util import find_spec
from threading import Timer
from time import perf_counter
from typing import TYPE_CHECKING, Any

from lerobot.robots import Robot

from .joints import calibrated_joints, joint_names, learned_path, motor_of, servo_bus

if TYPE_CHECKING:
    from .correction import Correction

logger = logging.getLogger(__name__)

MAX_CORRECTION = 10.0  # degrees: what a servo that lags by 0.1 s needs at 100°/s
_FRESH = 0.05  # s for which the loop's observation serves as the state
_RUNNING = 0.5  # s after an action, within which the loop has not paused
_QUIET = 3.0  # s in which compiled code comes from the cache
_BUS_ERRORS = (OSError, RuntimeError)


class CompensatedRobot(Robot):
    """A follower whose position commands are corrected. In all else it is that follower.

    Args:
        follower: Any robot that takes and measures `.pos` features.
        max_correction: How far a command may be from the action. For Feetech and Dynamixel servos
            it is in degrees, and 10 by default. Other robots need it, in their own unit.
    """

    def __init__(self, follower: Robot, max_correction: float | None = None) -> None:
        # Robot.__init__ is left out: the name, the id and the calibration are the follower's.
        self.follower = follower
        self._correction: Correction | None = None
        self._state: dict[str, Any] = {}
        self._state_time = -math.inf
        self._answer: dict[str, Any] = {}
        self._answer_time = -math.inf
        self._names = joint_names(follower)
        self._max_correction = _checked_bound(follower, max_correction)
        self._bus = servo_bus(follower)
        for flag in ("supports_command_hold", "supports_position_hold", "record_sent_action"):
            setattr(self, flag, getattr(follower, flag))
        _compile()

    def __del__(self) -> None:
        """Leave the follower connected, since others may hold it. Its own `__del__` ends that."""

    def __getattr__(self, name: str) -> Any:
        if name == "follower":  # It is absent while a copy is being made.
            raise AttributeError(name)
        return getattr(self.follower, name)

    @property
    def observation_features(self) -> dict[str, Any]:
        return self.follower.observation_features

    @property
    def action_features(self) -> dict[str, Any]:
        return self.follower.action_features

    @property
    def is_connected(self) -> bool:
        return self.follower.is_connected

    @property
    def is_calibrated(self) -> bool:
        return self.follower.is_calibrated

    def connect(self, calibrate: bool = True) -> None:
        self._close()
        self.follower.connect(calibrate)

    def calibrate(self) -> None:
        self._close()
        self.follower.calibrate()

    def configure(self) -> None:
        self.follower.configure()

    def hold(self) -> None:
        self._answer_time = -math.inf
        self.follower.hold()

    def get_observation(self) -> dict[str, Any]:
        observation = self.follower.get_observation()
        self._state = {name: observation[name] for name in self._names if name in observation}
        self._state_time = perf_counter()
        return observation

    def send_action(self, action: dict[str, Any], *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Send the corrected action. Return what the follower alone would, with no correction."""
        uncalibrated = self._bus is not None and not self._bus.calibration
        if uncalibrated or not any(name in action for name in self._names):
            return self.follower.send_action(action, *args, **kwargs)
        now, state = perf_counter(), self._take_state()
        correction = self._correction or self._open()
        command = correction.command(state, action, now)
        self._answer_time = -math.inf
        sent = self.follower.send_action(command, *args, **kwargs)
        self._answer = correction.confirm(action, command, sent or command)
        self._answer_time = now
        return dict(self._answer)

    def disconnect(self) -> None:
        try:
            # An arm that is stopped in motion would otherwise be left ahead of its last action.
            if perf_counter() - self._answer_time < _RUNNING:
                with suppress(*_BUS_ERRORS):
                    self.follower.send_action(self._answer)
            self.follower.disconnect()
        finally:
            self._close()

    def _take_state(self) -> dict[str, Any]:
        """Return the loop's new observation, or else our own read, which is empty if it fails."""
        fresh = perf_counter() - self._state_time < _FRESH
        self._state_time = -math.inf
        if fresh:
            return self._state
        try:
            if self._bus is None:
                return self.follower.get_observation()
            poses = self._bus.sync_read("Present_Position", [*map(motor_of, self._names)])
        except _BUS_ERRORS:
            return {}
        return {name: poses[motor_of(name)] for name in self._names}

    def _open(self) -> "Correction":
        """Begin to correct. Only by the first action is the calibration sure to be settled."""
        from .correction import Correction

        joints, path = calibrated_joints(self.follower), learned_path(self.follower)
        self._correction = Correction(joints, self._max_correction, path)
        atexit.register(self._close)  # LeRobot's commands skip `disconnect` after some errors.
        return self._correction

    def _close(self) -> None:
        self._state_time = self._answer_time = -math.inf
        if self._correction is not None:
            self._correction.save()
            self._correction = None
            atexit.unregister(self._close)


def _checked_bound(follower: Robot, max_correction: float | None) -> float:
    if not joint_names(follower):
        raise ValueError(
            f"{follower.name} has no joint to compensate, which takes a .pos feature that is both "
            "commanded and measured, and is no gripper. Use its type without `compensated_`."
        )
    if max_correction is None and servo_bus(follower) is None:
        raise ValueError(
            f"The unit of {follower.name}'s positions is unknown. Give --robot.max_correction in "
            "that unit: about 5 for degrees, or 0.1 for radians."
        )
    if max_correction is not None and not 0 <= max_correction < math.inf:
        raise ValueError(f"max_correction is {max_correction}. Give a finite number, zero or more.")
    return MAX_CORRECTION if max_correction is None else max_correction


def _compile() -> None:
    """Compile before anything is connected. LeRobot's other commands never import numba."""
    if find_spec("nys_koop_lqr_ros") is None:
        raise ImportError(
            "The plugin needs nys_koop_lqr_ros, which is not on PyPI. In a clone of its "
            "repository, run: pip install . ./plugins/lerobot"
        )
    from .correction import compile_compensator

    words = "Compiling the compensator before the robot is connected. This takes a minute, once."
    notice = Timer(_QUIET, logger.warning, [words])
    notice.start()
    try:
        compile_compensator()
    finally:
        notice.cancel()
