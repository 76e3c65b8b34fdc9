"""What a URDF says that MuJoCo's own reader refuses or, in some versions, passes over."""

from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import mujoco
import numpy as np

_LEAST_MOMENT = 1e-12  # kg·m²
# Links with no mass between two joints, and inertias that no body could have, are common in URDFs.
_COMPILER = {
    "strippath": "false",
    "fusestatic": "false",
    "balanceinertia": "true",
    "boundmass": "1e-9",
    "boundinertia": str(_LEAST_MOMENT),
}


def urdf_spec(robot: Element) -> tuple[Any, list[str]]:
    """Return the MjSpec of a <robot>, with its mimic joints and effort limits, and notes."""
    notes = _strip_links(robot) + _mend_inertias(robot)
    _name_the_world(robot)
    _child(_child(robot, "mujoco"), "compiler").attrib.update(_COMPILER)
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(robot, encoding="unicode"))
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    joints, tied = {joint.name: joint for joint in spec.joints}, {e.name1 for e in spec.equalities}
    for element in robot.findall("joint"):
        name, mimic = element.get("name"), element.find("mimic")
        if name not in joints:
            continue
        if effort := _effort(element):
            joints[name].actfrcrange = [-effort, effort]
        if mimic is not None and name not in tied:
            tie = spec.add_equality(name1=name, name2=mimic.get("joint", ""))
            tie.type, tie.objtype = mujoco.mjtEq.mjEQ_JOINT, mujoco.mjtObj.mjOBJ_JOINT
            tie.data[:5] = float(mimic.get("offset", 0)), float(mimic.get("multiplier", 1)), 0, 0, 0
    for tie in spec.equalities:  # a mimic joint is geared, but MuJoCo's default tie is a spring
        tie.solref, tie.solimp[:2] = [0.005, 1], 0.999
    return spec, notes


def passive_joints(robot: Element) -> frozenset[str]:
    """Return the joints that have no motor.

    Those are the ones that <ros2_control> lists with no command interface, and those with an effort
    of 0 where others have more. An effort of 0 throughout is what CAD exporters leave.
    """
    efforts = {joint.get("name", ""): _effort(joint) for joint in robot.findall("joint")}
    listed = {joint.get("name", ""): joint for joint in robot.findall("ros2_control/joint")}
    commanded = {name for name in listed if listed[name].find("command_interface") is not None}
    weak = {name for name, effort in efforts.items() if effort == 0 and any(efforts.values())}
    return frozenset((weak | set(listed if commanded else ())) - commanded)


def _effort(joint: Element) -> float | None:
    limit = joint.find("limit[@effort]")
    return None if limit is None else abs(float(limit.attrib["effort"]))


def _name_the_world(robot: Element) -> None:
    """Call a root link from which another floats `world`, as MuJoCo knows no other such link."""
    children = {child.get("link") for child in robot.findall("joint/child")}
    roots = {p.get("link") for p in robot.findall("joint[@type='floating']/parent")} - children
    for path, key in (("link", "name"), ("joint/parent", "link")):
        for element in robot.findall(path):
            if element.get(key) in roots:
                element.set(key, "world")


def _strip_links(robot: Element) -> list[str]:
    """Remove what is only drawn, and the shapes of frames, to which MuJoCo would give a mass."""
    moved = {
        child.get("link")
        for joint in robot.findall("joint")
        for child in joint.findall("child")
        if joint.get("type") != "fixed"
    }
    has_masses, guessed = robot.find("link/inertial") is not None, []
    for link in robot.findall("link"):
        unused = link.findall("visual")
        if link.find("inertial") is None and link.find("collision") is not None:
            if link.get("name") in moved:
                guessed.append(link.get("name", ""))
            elif has_masses:
                unused += link.findall("collision")
        for element in unused:
            link.remove(element)
    for material in robot.findall("material"):
        robot.remove(material)
    if not guessed:
        return []
    return [f"With no <inertial>, these links get the density of water: {', '.join(guessed)}."]


def _mend_inertias(robot: Element) -> list[str]:
    """Replace each inertia that has a moment of zero or less, which MuJoCo refuses, by a ball's."""
    mended = []
    for link in robot.findall("link"):
        for inertia in link.findall("inertial/inertia"):
            keys = [[f"i{min(a, b)}{max(a, b)}" for a in "xyz"] for b in "xyz"]
            moments = np.linalg.eigvalsh([[float(inertia.get(k, 0)) for k in row] for row in keys])
            if moments[0] < _LEAST_MOMENT:
                moment = repr(max(float(np.abs(moments).mean()), _LEAST_MOMENT))
                for key in {key for row in keys for key in row}:
                    inertia.set(key, moment if key[1] == key[2] else "0")
                mended += [link.get("name", "")] if moments.any() else []
    if not mended:
        return []
    return [f"No body can have the inertia of {', '.join(mended)}, so each has that of a ball."]


def _child(parent: Element, tag: str) -> Element:
    found = parent.find(tag)
    return ElementTree.SubElement(parent, tag) if found is None else found
