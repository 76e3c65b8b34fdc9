"""Commission a LeRobot SO-101, and then follow a stream of actions. Angles are in degrees.

    python so101.py /dev/ttyACM0 my_follower  # the port and the id that you calibrated it with

The first start moves the arm for some minutes. Later ones load the model.
"""

import sys
from pathlib import Path
from time import monotonic, sleep

import numpy as np

from nys_koop_lqr_ros import commission, load

JOINTS = ("shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll")  # no gripper
HOME = np.array([0.0, -30, 0, 0, 0])  # from the middle of each calibrated range
LIMITS = {"span": 25, "speed": 90, "acceleration": 500}  # around HOME, plus a few degrees of sag


class Robot:
    """A LeRobot arm on a clock, as `commission` takes it."""

    dt = 1 / 30
    state_names = input_names = tuple(f"{joint}.pos" for joint in JOINTS)

    def __init__(self, arm):
        self.arm = arm
        self.sent = self.read()

    def read(self):
        self.time = monotonic()
        return self.pose(self.arm.get_observation())

    def step(self, u):
        self.arm.send_action(dict(zip(self.input_names, map(float, u), strict=True)))
        self.sent, now = u, monotonic()
        self.elapsed = self.dt * (1 + (now - self.time) // self.dt)  # to the next tick to come
        self.time += self.elapsed
        sleep(max(self.time - now, 0))
        return self.pose(self.arm.get_observation())

    def pose(self, values):
        return np.array([values[name] for name in self.state_names])

    def glide(self, pose, seconds=4):
        start = self.sent
        for angle in np.linspace(0, np.pi, round(seconds / self.dt)):
            self.step(start + (pose - start) * (1 - np.cos(angle)) / 2)


def follow(robot, controller, actions):
    """Take one action in each dt."""
    x = robot.read()
    controller.set_reference(x)
    controller.reset(robot.sent)
    # A stream sets out from a running controller.
    x = robot.step(controller.command(x, elapsed=robot.dt))
    for action in actions:
        wanted = np.clip(robot.pose(action), controller.lower, controller.upper)
        controller.set_reference(wanted, stream=True)
        x = robot.step(controller.command(x, elapsed=robot.elapsed))
        if controller.health != "ok":
            robot.step(x)
            sys.exit(f"The arm is {controller.health}. It holds where it is.")


def wave():
    """Stands in for a policy, or for `iter(leader.get_action, None)`."""
    for t in np.arange(0, 12, Robot.dt):
        yield dict(zip(Robot.state_names, HOME + 15 * np.sin(np.pi * t / 3) ** 3, strict=True))


def run(arm, folder):
    robot, model = Robot(arm), folder / "model.npz"
    found = robot.sent
    if model.exists():
        controller = load(model)
        robot.glide(controller.reference)  # the middle of its box, whatever HOME is by now
    else:
        robot.glide(HOME)
        controller = commission(robot, output=folder, **LIMITS)
    if passed := controller.check.verdict == "passed":
        follow(robot, controller, wave())
    robot.glide(found)
    if not passed:
        sys.exit(f"{controller.check.summary} To try again, delete {model}.")


if __name__ == "__main__":
    from lerobot.robots.so_follower import SO101Follower, SO101FollowerConfig

    if len(sys.argv) != 3:
        sys.exit(__doc__)
    port, name = sys.argv[1:]
    input(f"The arm will go to {HOME}, and {LIMITS['span']}° around that. Press Enter to start. ")
    # By default LeRobot turns the torque off when it disconnects, and an error would drop the arm.
    options = {"use_degrees": True, "disable_torque_on_disconnect": False}
    with SO101Follower(SO101FollowerConfig(port=port, id=name, **options)) as arm:
        run(arm, Path(f"commission-{name}"))
