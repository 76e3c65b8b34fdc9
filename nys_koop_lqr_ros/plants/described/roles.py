"""Which of a description's joints are driven, swing freely, follow another or are held still."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import mujoco
import numpy as np

from ...base.arrays import Array
from ...base.errors import require_choice
from .description import Description

_GRIPPER = re.compile("gripper|finger|knuckle|jaw|claw|thumb", re.IGNORECASE)
_FINGER = re.compile(
    "finger|knuckle|thumb", re.IGNORECASE
)  # a link called gripper may be a wrist's
_JOINT, _TRANSMISSION = mujoco.mjtJoint, mujoco.mjtTrn


@dataclass(frozen=True, eq=False)
class Roles:
    """Joints and actuators by their numbers in the description.

    Attributes:
        free: The joints that move by themselves, in the description's order.
        driven: Those of them that have a motor of their own.
        followers: For a joint that follows another, that one and the polynomial between them.
        locked: The joints that are held still.
        actuators: The actuators that move no locked joint.
        by_tendons: Whether the robot is driven through tendons or sites, and not at its joints.
    """

    free: list[int]
    driven: list[int]
    followers: dict[int, tuple[int, Array]]
    locked: list[int]
    actuators: list[int]
    by_tendons: bool


def assign_roles(description: Description, named: Sequence[str]) -> Roles:
    """Leave the `named` joints free, or by default all but grippers and loose objects."""
    model = description.model
    if model.nu != len(model.actuator_trntype):
        raise description.error("an actuator takes several inputs. Replace it by a <motor>.")
    moves = [_moved_by(description, actuator) for actuator in range(model.nu)]
    direct = {a: int(model.actuator_trnid[a, 0]) for a in range(model.nu) if on_joint(model, a)}
    followers = _followers(description, set(direct.values()))
    joints = [joint for joint in range(model.njnt) if joint not in followers]
    names = {description.joint_name(joint): joint for joint in joints}
    for name in named:
        require_choice("joint", name, names)
    free = {names[name] for name in named} or set(joints) - _accessories(description, joints, moves)

    actuators = [a for a in range(model.nu) if moves[a] & free and moves[a] <= free | {*followers}]
    indirect = [a for a in actuators if a not in direct]
    by_tendons = bool(indirect) and (
        indirect == actuators or any(_on_cable(description, a) for a in indirect)
    )
    if indirect and not by_tendons:  # among joint motors, a coupled drive is a tool's
        free -= _tool(description, set().union(*(moves[a] for a in indirect))) - {*direct.values()}
        actuators = [a for a in actuators if a in direct]
    followers = {joint: tie for joint, tie in followers.items() if _lead(joint, followers) in free}
    locked = sorted(set(range(model.njnt)) - free - set(followers))
    if not free:
        raise description.error("it has no joint that moves, so there is nothing to control.")
    if locked and not named:
        held = ", ".join(description.joint_name(joint) for joint in locked)
        description.notes.append(f"Held still: {held}. To choose what moves, set `joints`.")
    motors = {direct[a] for a in actuators if a in direct}
    if not model.nu or (named and not actuators):
        motors = {joint for joint in free if model.joint(joint).name not in description.passive}
    return Roles(sorted(free), sorted(motors & free), followers, locked, actuators, by_tendons)


def on_joint(model: mujoco.MjModel, actuator: int) -> bool:
    """Return whether an actuator drives one joint directly."""
    direct = (int(_TRANSMISSION.mjTRN_JOINT), int(_TRANSMISSION.mjTRN_JOINTINPARENT))
    return model.actuator_trntype[actuator] in direct


def _on_cable(description: Description, actuator: int) -> bool:
    model = description.model
    if model.actuator_trntype[actuator] != int(_TRANSMISSION.mjTRN_TENDON):
        return False
    first = model.tendon_adr[model.actuator_trnid[actuator, 0]]
    return bool(model.wrap_type[first] != int(mujoco.mjtWrap.mjWRAP_JOINT))


def _moved_by(description: Description, actuator: int) -> set[int]:
    """Return the joints on which an actuator acts."""
    model = description.model
    kind, target = model.actuator_trntype[actuator], int(model.actuator_trnid[actuator, 0])
    if on_joint(model, actuator):
        return {target}
    if kind == int(_TRANSMISSION.mjTRN_BODY):  # adhesion, which needs contacts
        return set()
    if kind != int(_TRANSMISSION.mjTRN_TENDON):
        return _joints_above(description, model.site_bodyid[target])
    path = model.tendon_adr[target] + np.arange(model.tendon_num[target])
    if not _on_cable(description, actuator):
        return set(model.wrap_objid[path].tolist())
    sites = model.wrap_objid[path][model.wrap_type[path] == int(mujoco.mjtWrap.mjWRAP_SITE)]
    chains = [_joints_above(description, body) for body in model.site_bodyid[sites]]
    return set.union(*chains) - set.intersection(*chains)


def _joints_above(description: Description, body: int) -> set[int]:
    model, joints = description.model, set[int]()
    while body:
        joints.update(np.flatnonzero(model.jnt_bodyid == body).tolist())
        body = model.body_parentid[body]
    return joints


def _tool(description: Description, driven: set[int]) -> set[int]:
    """Return every joint beyond the bodies that carry `driven`, such as a gripper's linkage."""
    model = description.model
    carriers = [
        _joints_above(description, model.body_parentid[model.jnt_bodyid[j]]) for j in driven
    ]
    chains = {j: _joints_above(description, model.jnt_bodyid[j]) for j in range(model.njnt)}
    return driven | {j for j in chains if any(arm and arm < chains[j] for arm in carriers)}


def _followers(description: Description, motors: set[int]) -> dict[int, tuple[int, Array]]:
    model, followers = description.model, dict[int, tuple[int, Array]]()
    for tie in np.flatnonzero((model.eq_type == int(mujoco.mjtEq.mjEQ_JOINT)) & model.eq_active0):
        first, second = int(model.eq_obj1id[tie]), int(model.eq_obj2id[tie])
        terms = model.eq_data[tie, :5].copy()
        if first in motors and second not in motors and terms[1] and not terms[2:].any():
            first, second, terms = second, first, np.array([-terms[0], 1]) / terms[1]
        if min(first, second) >= 0 and _lead(second, followers) != first:
            followers[first] = (second, terms)
    return followers


def _lead(joint: int, followers: dict[int, tuple[int, Array]]) -> int:
    while joint in followers:
        joint = followers[joint][0]
    return joint


def _accessories(description: Description, joints: list[int], moves: list[set[int]]) -> set[int]:
    """Return the joints of grippers and of loose objects. Refuse a robot that is itself loose."""
    model, loose = description.model, set()
    trees = model.body_rootid[model.jnt_bodyid]
    for joint in np.flatnonzero(model.jnt_type == int(_JOINT.mjJNT_FREE)).tolist():
        tree = set(np.flatnonzero(trees == trees[joint]).tolist())
        driven = any(tree & moved for moved in moves) if moves else len(tree) > 1
        if driven or len(tree) == model.njnt:
            body = model.body(model.jnt_bodyid[joint]).name or "the robot"
            raise description.error(
                f"{body} has a floating base, and only a fixed base can be simulated. Remove its "
                "free joint (in a URDF, make it fixed), or set `joints` to those that are to move."
            )
        loose |= tree
    if worked := [trees[joint] for moved in moves for joint in moved]:
        loose |= set(np.flatnonzero(~np.isin(trees, worked)).tolist())
    named = {
        joint
        for joint in joints
        if _GRIPPER.search(model.joint(joint).name)
        or _FINGER.search(model.body(model.jnt_bodyid[joint]).name)
    }
    grippers = {j for j in joints if named & _joints_above(description, model.jnt_bodyid[j])}
    rest = set(joints) - grippers - loose
    is_hand = not (any(moved <= rest for moved in moves if moved) if moves else rest)
    return loose if is_hand else loose | grippers
