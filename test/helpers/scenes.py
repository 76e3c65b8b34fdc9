"""Scenes whose commands are kept in golden/traces.npz. Each returns those, and what was reported.

They use only what crosses the boundary of the node or of `Controller`: states, targets, commands.
After a reviewed change of behaviour, `python scenes.py NAME…` records those scenes again.
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from played_driver import Cell, Driver
from played_node import POSES, Node, Reading, path, wave, waves
from rope import TIP, Rope
from small_robots import DT, LaggingArm, link

from nys_koop_lqr_ros import load

FOLDER = Path(__file__).parents[1] / "golden"
TRACES = FOLDER / "traces.npz"
LAWS = "lqr", "refined", "scheduled", "smooth", "mpc"
ROPE = {"slow": 0, "period": 0.05, "state_type": "point_cloud"}


class Link:
    def __init__(self):
        self.x = np.array([0.2, 0.0])

    def step(self, u):
        self.x = link(self.x, u)


def model(name):
    return FOLDER / f"{name}.npz"


def arm_node(law="scheduled", slow=0, **parameters):
    return Node(model(law), slow, LaggingArm((0.1, -0.1)), **parameters)


def send(node, *poses, channels=POSES):
    node.steering.send(Reading(np.array(poses), 0, np.array(channels)))


def run_while(node, condition, seconds):
    setattr(node, condition, True)
    node.run(seconds)
    setattr(node, condition, False)


def heard(node, *goals):
    """Return the commands, with NaN for a step that had none, and how things ended."""
    commands = [np.nan * node.u[0] if u is None else u for u in node.sent]
    return commands, [node.supervisor.status, *(goal.outcome for goal in goals)]


def set_points(law):
    node = arm_node(law)
    send(node, 0.4, -0.3)
    node.run(0.6)
    send(node, -0.2, channels=[0])
    node.run(1.2)
    return heard(node)


def whole_path(law, slow=0, **parameters):
    node = arm_node(law, slow, **parameters)
    goal = node.follow(waves(start=node.now + 0.3))
    node.run(5)
    return heard(node, goal)


def path_slowed_replaced_and_stopped():
    node = arm_node(slow=3)
    first = node.follow(waves())
    node.run(1)
    node.steering.scale(0.5)
    node.run(1)
    second = node.follow(path([1.0, 3.0], [[0.1, 0.2], [-0.4, 0.0]]))
    node.run(1)
    node.steering.stop()
    node.run(1)
    return heard(node, first, second)


def path_beyond_its_tolerance():
    node = arm_node(path_tolerance=(0.01,))
    goal = node.follow(waves())
    node.run(1)
    node.arm.x = node.arm.x + np.array([0.05, 0, 0, 0])
    node.run(1.5)
    return heard(node, goal)


def stream(law):
    node = arm_node(law)
    node.run(1.5, stream=lambda now: wave([now - 0.5])[0])
    node.run(1.5)
    return heard(node)


def blocked_on_a_move(law):
    node = arm_node(law, move="smooth")
    send(node, 0.4, -0.3)
    node.run(0.2)
    run_while(node, "blocked", 2.5)
    node.run(2)
    return heard(node)


def blocked_on_a_path():
    node = arm_node()
    goal = node.follow(waves())
    node.run(1)
    run_while(node, "blocked", 1.5)
    node.run(1)
    return heard(node, goal)


def interrupted(condition, seconds):
    node = arm_node(state_timeout=0.0 if condition == "stalled" else None)
    goal = node.follow(waves())
    node.run(1)
    run_while(node, condition, seconds)
    node.run(4)
    return heard(node, goal)


def swap():
    node = arm_node(command_rate_limit=(2.0,), command_acceleration_limit=(20.0,))
    send(node, 0.4, -0.3)
    for law in ("mpc", "refined", "smooth"):
        node.run(0.3)
        node.steering.swap(replace(node.settings, model=str(model(law))))
    node.run(1.5)
    return heard(node)


def fault_and_reset():
    node = arm_node(command_rate_limit=(2.0,), command_acceleration_limit=(20.0,))
    send(node, 0.4, -0.3)
    node.run(0.4)
    run_while(node, "silent", 0.6)
    node.supervisor.reset()
    node.run(1.5)
    return heard(node)


def brake(law, silent):
    node = Node(model(law), 0, Link(), on_fault="brake", state_max=(0.5, np.inf))
    send(node, 0.45, channels=[0])
    node.run(1.5)
    if silent:
        run_while(node, "silent", 0.5)
    else:
        node.arm.x = node.arm.x + np.array([0.06, 1.0])
    node.run(1.5)
    return heard(node)


def field():
    node = Node(model("rope"), arm=Rope(0.1, 0), **ROPE)
    send(node, -0.1, 0.15, channels=TIP)
    node.run(4)
    goal = node.follow(path([1.5, 3], [[0, 0.1], [0.1, 0]], names=("points[9].x", "points[9].y")))
    node.run(8)
    return heard(node, goal)


def planned(action):
    with TemporaryDirectory() as folder:
        learning = {"learn_repeats": True, "lessons_file": f"{folder}/lessons.npz"}
        cell, outcomes = Cell(model("scheduled"), Driver(action), **learning), []
        for _ in range(2):
            outcomes.append(cell.finish(cell.follow(waves(start=cell.now + 0.5))))
        goal = cell.follow(waves())
        cell.run(1.2)
        cell.player.scale(0.5)
        cell.driver.scaling = 0.5
        cell.run(1.2)
        cell.player.stop()
        cell.run(1)
        return cell.u, [*outcomes, goal.outcome, str(len(cell.driver.sent))]


class Loop:
    """A user's own loop around a `Controller`."""

    def __init__(self, law, robot=None):
        self.controller, self.robot = load(model(law)), robot or LaggingArm((0.1, -0.1))
        self.commands, self.health = [], ["ok"]

    def run(self, steps, blocked=False, elapsed=None, stream=None):
        for step in range(steps):
            if stream is not None:
                self.controller.set_reference(np.append(stream([step * DT]), [0, 0]), stream=True)
            self.commands.append(self.controller.command(self.robot.x, elapsed))
            if not blocked:
                self.robot.step(self.commands[-1])
            if self.controller.health != self.health[-1]:
                self.health.append(self.controller.health)

    def follow(self, **how):
        times = DT * np.arange(201)
        poses = wave(2 * times)
        self.controller.follow(times, np.hstack([poses, np.gradient(poses, DT, axis=0)]), **how)


def python_targets(law):
    loop = Loop(law)
    loop.controller.reset([0.1, -0.1])
    loop.run(60)
    loop.follow()
    loop.run(100)
    loop.run(120, elapsed=0.9 * DT)
    loop.run(100, stream=wave)
    loop.run(80)
    loop.controller.set_reference([0.2, 0.1, 0, 0])
    loop.run(30)
    loop.controller.reset()
    loop.run(30)
    return loop.commands, loop.health


def python_blocked(law):
    loop = Loop(law)
    loop.controller.reset([0.1, -0.1])
    loop.run(60)
    loop.controller.set_reference([0.2, 0.1, 0, 0])
    loop.run(150, blocked=True)
    loop.controller.set_reference([-0.2, 0.1, 0, 0])
    loop.run(100, blocked=True)
    loop.run(150)
    loop.follow()
    loop.run(70)
    loop.run(100, blocked=True)
    loop.run(80)
    return loop.commands, loop.health


def python_repeats(feedback):
    loop = Loop("smooth", LaggingArm(latency=3))
    loop.controller.reset([0.0, 0.0])
    for _ in range(2):
        loop.follow(feedback=feedback, learn=True)
        loop.run(260)
    loop.controller.set_reference([0.2, 0.1, 0, 0])
    loop.run(50)
    return loop.commands, [*loop.health, str(loop.controller.last_run.learned)]


def python_field():
    loop, tip = Loop("rope", Rope(0.1, 0)), np.full(30, np.nan)
    tip[TIP] = -0.1, 0.15
    loop.controller.set_reference(tip)
    loop.run(60)
    loop.robot.hidden = 1.0
    loop.run(2)
    loop.robot.hidden = 0.2
    loop.controller.follow([0, 2], [tip, 0 * tip])
    loop.run(70)
    return loop.commands, loop.health


SCENES = {
    **{f"set_points_{law}": partial(set_points, law) for law in LAWS},
    **{f"path_{law}": partial(whole_path, law) for law in LAWS},
    "path_planned_slowly": partial(whole_path, "scheduled", 3, initial_reference="measured"),
    "path_slowed_replaced_and_stopped": path_slowed_replaced_and_stopped,
    "path_beyond_its_tolerance": path_beyond_its_tolerance,
    **{f"stream_{law}": partial(stream, law) for law in ("lqr", "scheduled", "mpc")},
    **{f"blocked_{law}": partial(blocked_on_a_move, law) for law in ("refined", "smooth", "mpc")},
    "blocked_on_a_path": blocked_on_a_path,
    "missed_states": partial(interrupted, "silent", 0.05),
    "stall": partial(interrupted, "stalled", 0.5),
    "swap": swap,
    "fault_and_reset": fault_and_reset,
    "brake_scheduled": partial(brake, "link", False),
    "brake_lqr": partial(brake, "link_lqr", False),
    "brake_with_no_states": partial(brake, "link", True),
    "field": field,
    "planned_action": partial(planned, True),
    "planned_topic": partial(planned, False),
    **{f"python_{law}": partial(python_targets, law) for law in LAWS},
    **{f"python_blocked_{law}": partial(python_blocked, law) for law in ("refined", "scheduled")},
    "python_repeats": partial(python_repeats, True),
    "python_planned": partial(python_repeats, False),
    "python_field": python_field,
}


def record(names):
    traces = dict(np.load(TRACES)) if TRACES.exists() else {}
    for name in names:
        traces[name], traces[f"{name}_reports"] = map(np.array, SCENES[name]())
    np.savez_compressed(TRACES, **traces)


if __name__ == "__main__":
    record(sys.argv[1:] or SCENES)
