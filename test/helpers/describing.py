"""Small robot descriptions for tests."""

import pytest

from nys_koop_lqr_ros.plants import make_plant

pytest.importorskip("mujoco", reason="MuJoCo is not installed: install [mujoco]")

INERTIAL = (
    '<inertial><origin xyz="0 0 -0.2"/><mass value="1"/>'
    '<inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial>'
)
LIMIT = '<limit lower="-2" upper="2" effort="20" velocity="3"/>'
ROD = '<geom type="capsule" fromto="0 0 0 0 0 -0.3" size="0.02" mass="1"/>'


def link(name, parent, kind="revolute", inside=INERTIAL, joint=LIMIT):
    """A URDF link with the joint, of the same name, that carries it."""
    return (
        f'<link name="{name}_link">{inside}</link><joint name="{name}" type="{kind}">'
        f'<parent link="{parent}_link"/><child link="{name}_link"/>'
        f'<origin xyz="0 0 -0.3"/><axis xyz="0 1 0"/>{joint}</joint>'
    )


def urdf(*parts):
    return f'<robot name="test"><link name="base_link"/>{"".join(parts)}</robot>'


def mjcf(actuators, hand="", rest="", base=""):
    """Two hanging links on the joints a and b."""
    return (
        f'<mujoco><worldbody><body name="base">{base}{ROD}<body><joint name="a" axis="0 1 0"/>{ROD}'
        f'<body pos="0 0 -0.3"><joint name="b" axis="0 1 0"/>{ROD}{hand}</body></body></body>'
        f"</worldbody>{rest}<actuator>{actuators}</actuator></mujoco>"
    )


TWO_LINKS = urdf(link("a", "base"), link("b", "a"))
MOTORS = '<motor joint="a" ctrlrange="-20 20"/><motor joint="b" ctrlrange="-9 9"/>'


def write(folder, text):
    path = folder / ("robot.urdf" if "<robot" in text else "robot.xml")
    path.write_text(text, encoding="utf-8")
    return path


def plant_of(folder, text, **options):
    return make_plant(write(folder, text), **options)


def keep(plant, command, seconds):
    """Return the true state after a constant command."""
    for _ in range(round(seconds / plant.dt)):
        plant.step(command)
    return plant.truth
