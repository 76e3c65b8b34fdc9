"""Giving each driven joint one actuator that takes torques, or positions, in SI units."""

from dataclasses import dataclass

import mujoco
import numpy as np

from ...base.arrays import Array
from .description import Description
from .linkage import Linkage
from .physics import LONGEST_SUBSTEP, set_joint_values
from .roles import Roles, on_joint

SERVO_RATE = 20.0  # rad/s: an added servo lags by about 0.1 s, as industrial arms do
SERVO_STICKING = 0.002  # of the span: how far from its command friction may stop that servo
SPARE_ACCELERATION = 100.0  # spans/s² that a guessed effort limit allows beyond holding the pose
_PLAIN_DYNAMICS = [
    int(getattr(mujoco.mjtDyn, f"mjDYN_{name}")) for name in ("NONE", "FILTER", "FILTEREXACT")
]


@dataclass(frozen=True, eq=False)
class Drives:
    """One entry for each driven joint.

    Attributes:
        command: "torque" or "position".
        actuators: Its actuator's number.
        scale: That actuator's control for a command of 1.
        stiffness: The force per unit of position error; 0 under torques.
        weakest: The smaller of the largest forces in the two directions.
        low: The least command, −∞ for a position with no limit.
        high: The greatest.
    """

    command: str
    actuators: Array
    scale: Array
    stiffness: Array
    weakest: Array
    low: Array
    high: Array


def fit_drives(
    description: Description, roles: Roles, linkage: Linkage, home: Array, span: Array, command: str
) -> Drives:
    """Keep the description's actuators that take `command`, and put new ones in place of others."""
    model, spec = description.model, description.spec
    own = {int(model.actuator_trnid[a, 0]): a for a in roles.actuators if on_joint(model, a)}
    kinds = [_kind(description, own[joint]) if joint in own else "" for joint in roles.driven]
    if command == "auto":
        command = "position" if set(kinds) == {"position"} else "torque"
        if own and set(kinds) != {command}:
            description.notes.append(
                "Its actuators are not all motors or all position servos, so it takes torques."
            )
    kept = [own[joint] for joint, kind in zip(roles.driven, kinds, strict=True) if kind == command]
    for number, actuator in enumerate(list(spec.actuators)):
        if number not in kept:
            spec.delete(actuator)
    forces, guessed = _force_limits(description, roles, own, linkage, home, span)
    servos = [joint for joint in own if own[joint] in kept and command == "position"]
    if assumed := [text for joint, text in guessed.items() if joint not in servos]:
        description.notes.append(f"It gives no effort limits, so assuming: {', '.join(assumed)}.")
    inertia = np.diag(linkage.inertia(home))
    damping, friction = linkage.drag(home)
    kp = SERVO_RATE * (SERVO_RATE * inertia + damping) + friction / (SERVO_STICKING * span)
    gains = np.column_stack([kp, 2 * np.sqrt(kp * inertia)])[linkage.driven]

    rows, added = [], len(kept)
    for joint, kind, force, gain in zip(roles.driven, kinds, forces, gains, strict=True):
        if kind == command:
            number = sorted(kept).index(own[joint])
            scale, stiffness, limits = _units(description, own[joint], command)
            gear, bias = model.actuator_gear[own[joint], 0], model.actuator_biasprm[own[joint]]
            gain[1] = -bias[2] * gear**2 * (joint not in guessed)
        else:
            _add_actuator(description, joint, force, gain if command == "position" else None)
            number, added = added, added + 1
            scale, stiffness, limits = 1.0, gain[0], np.array([-np.inf, np.inf])
        if command == "torque":
            stiffness, limits = 0.0, force
        elif model.jnt_limited[joint]:
            limits = np.clip(limits, *model.jnt_range[joint])
        rows.append((number, scale, stiffness, np.abs(force).min() or np.ptp(force), *limits))
    if command == "position":
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST  # for stiff servos
        _steady_servos(description, roles, linkage, home, gains[:, 1])
        if not kept and linkage.driven.all():  # a maker's servo does not sag under the arm's weight
            for body in spec.bodies[1:]:
                body.gravcomp = 1.0
    numbers, *columns = np.array(rows).T
    return Drives(command, numbers.astype(int), *columns)


def _steady_servos(
    description: Description, roles: Roles, linkage: Linkage, home: Array, kd: Array
) -> None:
    """Add the inertia that keeps a servo at its force limit from chattering at every substep.

    MuJoCo integrates a saturated servo explicitly. The cost is at most one substep of lag.
    """
    model, lightest = description.model, 1 / np.diag(np.linalg.inv(linkage.inertia(home)))
    lacking = np.maximum(kd * LONGEST_SUBSTEP - lightest[linkage.driven], 0)
    present = model.dof_armature[model.jnt_dofadr[roles.driven]]
    set_joint_values(description, roles.driven, armature=present + lacking)


def _kind(description: Description, actuator: int) -> str:
    model = description.model
    gain, bias = model.actuator_gainprm[actuator, 0], model.actuator_biasprm[actuator]
    fixed = model.actuator_gaintype[actuator] == int(mujoco.mjtGain.mjGAIN_FIXED)
    if not (fixed and gain and model.actuator_dyntype[actuator] in _PLAIN_DYNAMICS):
        return "other"
    if model.actuator_biastype[actuator] == int(mujoco.mjtBias.mjBIAS_NONE) or not bias.any():
        return "torque"
    return "position" if bias[1] < 0 and not bias[0] else "other"


def _units(description: Description, actuator: int, kind: str) -> tuple[float, float, Array]:
    """Return an actuator's control for a command of 1, its stiffness and its range of commands."""
    model = description.model
    gear, gain = model.actuator_gear[actuator, 0], model.actuator_gainprm[actuator, 0]
    kp = -model.actuator_biasprm[actuator, 1]
    scale = 1 / (gear * gain) if kind == "torque" else kp * gear / gain
    limits = _range(model.actuator_ctrllimited[actuator], model.actuator_ctrlrange[actuator])
    return scale, kp * gear**2, np.sort(limits / scale)


def _range(limited: bool, values: Array) -> Array:
    return values if limited else np.array([-np.inf, np.inf])


def _force_limits(
    description: Description,
    roles: Roles,
    own: dict[int, int],
    linkage: Linkage,
    home: Array,
    span: Array,
) -> tuple[Array, dict[int, str]]:
    """Return the least and the greatest force of each driven joint, and which are guessed."""
    model, rng, rows, unlimited = description.model, np.random.default_rng(0), [], {}
    poses = home + 2 * span * rng.uniform(-1, 1, (50, len(home)))
    load = np.abs([linkage.load(pose) for pose in poses]).max(axis=0)
    damping, friction = linkage.drag(home)
    moving = span * (SPARE_ACCELERATION * np.diag(linkage.inertia(home)) + 10 * damping)
    guesses = (2 * (load + friction) + moving)[linkage.driven]
    for joint, guess in zip(roles.driven, guesses, strict=True):
        force = _range(model.jnt_actfrclimited[joint], model.jnt_actfrcrange[joint])
        if (a := own.get(joint)) is not None:
            limits = _range(model.actuator_forcelimited[a], model.actuator_forcerange[a])
            force = np.clip(force, *np.sort(limits * model.actuator_gear[a, 0]))
            if _kind(description, a) == "torque":
                force = np.clip(force, *_units(description, a, "torque")[2])
        if not np.isfinite(force).all():
            force = float(f"{guess:.2g}") * np.array([-1, 1])
            unlimited[joint] = f"{description.joint_name(joint)} ±{force[1]:g}"
        rows.append(force)
    return np.array(rows), unlimited


def _add_actuator(description: Description, joint: int, force: Array, gains: Array | None) -> None:
    """Add a motor, or with `gains` (kp, kd) a position servo. The file's defaults do not apply."""
    (element,) = (j for j in description.spec.joints if j.id == joint)
    element.name = description.joint_name(joint)
    actuator = description.spec.add_actuator(target=element.name)
    actuator.trntype, actuator.dyntype = mujoco.mjtTrn.mjTRN_JOINT, mujoco.mjtDyn.mjDYN_NONE
    actuator.gaintype, actuator.biastype = mujoco.mjtGain.mjGAIN_FIXED, mujoco.mjtBias.mjBIAS_AFFINE
    actuator.gear[0], actuator.inheritrange = 1, 0
    actuator.ctrllimited, actuator.forcelimited, actuator.forcerange = False, True, force
    actuator.gainprm[0] = 1 if gains is None else gains[0]
    actuator.biasprm[:3] = 0 if gains is None else [0, *-gains]
