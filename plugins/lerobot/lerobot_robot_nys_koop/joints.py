"""Which joints of a follower are corrected, and in what unit."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_SIGNED_RANGE, _GRIPPER_RANGE = "range_m100_100", "range_0_100"  # values of MotorNormMode


@dataclass(frozen=True)
class Joint:
    """A position feature, whose values times `scale` are the compensator's. So are the limits."""

    name: str
    scale: float = 1.0
    limit: float = float("inf")  # to either side of zero


def servo_bus(follower: Any) -> Any:
    """Return the follower's bus if it is one of Feetech or Dynamixel servos, and else None."""
    bus: Any = getattr(follower, "bus", None)
    if not hasattr(bus, "resolution"):
        return None
    names = [name for name in follower.action_features if name.endswith(".pos")]
    return bus if all(motor_of(name) in bus.motors for name in names) else None


def motor_of(name: str) -> str:
    """Return the motor of a position feature."""
    return name.removesuffix(".pos")


def joint_names(follower: Any) -> list[str]:
    """Return the positions that are both commanded and measured, but not those of grippers."""
    bus, names = servo_bus(follower), []
    for name in follower.action_features:
        if not name.endswith(".pos") or name not in follower.observation_features:
            continue
        finger = bus is not None and bus.motors[motor_of(name)].norm_mode == _GRIPPER_RANGE
        if not finger and "gripper" not in name.lower():
            names.append(name)
    return names


def calibrated_joints(follower: Any) -> list[Joint]:
    """Return the joints. Those of servos count in degrees, whatever the follower's unit is."""
    bus = servo_bus(follower)
    if bus is None:
        return [Joint(name) for name in joint_names(follower)]
    joints = []
    for name in joint_names(follower):
        motor, calibration = bus.motors[motor_of(name)], bus.calibration[motor_of(name)]
        steps = abs(calibration.range_max - calibration.range_min)
        limit = 180 * steps / (bus.resolution(motor.model) - 1)
        joints.append(Joint(name, limit / 100 if motor.norm_mode == _SIGNED_RANGE else 1.0, limit))
    return joints


def learned_path(follower: Any) -> Path:
    """Return the file for what is learned. Its name changes with what a position means."""
    bus = servo_bus(follower)
    calibration = follower.calibration if bus is None else bus.calibration
    meaning: list[Any] = [joint_names(follower), sorted(calibration.items())]
    # LeRobot applies a drive mode to normalised positions only, so those may be mirrored.
    if bus is None or any(motor.drive_mode for motor in calibration.values()):
        meaning.append(getattr(getattr(follower, "config", None), "use_degrees", None))
    digest = hashlib.sha256(repr(meaning).encode()).hexdigest()[:8]
    return follower.calibration_fpath.with_suffix(f".compensator-{digest}.npz")
