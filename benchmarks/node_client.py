"""The robot's side of the node benchmarks, on loopback and in a private domain."""

import gc
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from std_msgs.msg import Float64MultiArray

from nys_koop_lqr_ros import design_lqr, identify, load
from nys_koop_lqr_ros.base.arrays import Array
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.ros.isolation import private_environment, private_namespace
from nys_koop_lqr_ros.ros.messages.writers import CloudWriter, JointWriter
from nys_koop_lqr_ros.ros.nodes.inbox import Inbox
from nys_koop_lqr_ros.ros.simulation import training_steps
from nys_koop_lqr_ros.ros.startup.children import child, node_command

from .commands import run_command

STATES = 1000
START_DEADLINE = 120.0


@dataclass(frozen=True)
class Case:
    """A model of 100 landmarks, and different states with the first value of each one's command."""

    model: Path
    state_type: str
    inputs: int
    messages: list[Any]
    commands: list[float]
    period: float = 0.0  # between stamps, for a law that must run once per dt


@contextmanager
def ros_session() -> Iterator[Path]:
    """Start ROS in this process, and yield a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        environment = private_environment() | {"ROS_LOG_DIR": folder}
        os.environ.clear()
        os.environ.update(environment)
        rclpy.init(args=[])
        # This keeps one DDS participant for the session. Fast DDS can take until the end of a
        # participant's first 3.5 s to connect it with a newcomer, which is no part of a start-up.
        keeper = rclpy.create_node("keeper")
        try:
            yield Path(folder)
        finally:
            keeper.destroy_node()
            rclpy.try_shutdown()


def make_case(name: str, folder: Path) -> Case:
    """Train on a built-in plant. The model is relabelled for 1 kHz, near the benchmarks' rates."""
    plant, cloth = make_plant(name), name == "cloth"
    runs = [replace(run, dt=0.001) for run in plant.collect(12)]
    model = identify(runs, lengthscale=10.0 if cloth else 1.0, landmarks=100)
    controller = design_lqr(model, plant.task.q, plant.task.r, plant.task.target)
    controller.save(folder / f"{name}.npz")
    states = np.vstack([run.states for run in runs])[:STATES]
    # Played at its full size, a recording would be taken for a loop that keeps swinging.
    states = controller.reference + 0.05 * (states - controller.reference)
    writers = [
        CloudWriter(len(x) // 3) if cloth else JointWriter(plant.state_names, "position")
        for x in states
    ]
    for writer, x in zip(writers, states, strict=True):
        writer.write(x)
    return Case(
        folder / f"{name}.npz",
        "point_cloud" if cloth else "joint_state",
        len(plant.input_names),
        [writer.message for writer in writers],
        [float(controller.command(x)[0]) for x in states],
    )


def arm_case(folder: Path) -> Case:
    """The scheduled law on the six-joint arm, with states that stay near its reference."""
    log, model = folder / "arm6.csv", folder / "arm6.npz"
    for step in training_steps("arm6", make_plant("arm6"), {}, log, model):
        run_command(*step)
    controller = load(model)
    noise = np.random.default_rng(0).normal(0, 1e-4, (STATES, len(controller.reference)))
    writers = [JointWriter(controller.model.state_names, "position") for _ in noise]
    for writer, x in zip(writers, controller.reference + noise, strict=True):
        writer.write(x)
    messages = [writer.message for writer in writers]
    return Case(model, "joint_state", len(controller.lower), messages, [], controller.model.dt)


class Client:
    """Starts the controller or the echo node, and waits for its first answer."""

    def __init__(self, stack: ExitStack, case: Case, echo: bool, **environment: str) -> None:
        namespace, self._messages = private_namespace(), case.messages
        self._period, self._stamp = round(1e9 * case.period), 0
        node = rclpy.create_node("client", namespace=namespace)
        stack.callback(node.destroy_node)
        kind = type(case.messages[0])
        self._states = node.create_publisher(kind, "koopman_controller/measured_state", 1)
        self._inbox = Inbox(node, Float64MultiArray, "koopman_controller/commands", STATES)
        stack.callback(self._inbox.close)
        own = {"inputs": case.inputs} if echo else {"model": case.model, "state_timeout": 600}
        command = node_command("controller", namespace, {"state_type": case.state_type, **own})
        self._answers = case.commands
        if echo:
            script = str(Path(__file__).with_name("node_echo.py"))
            command = [sys.executable, script, *command[command.index("--ros-args") :]]
            self._answers = [getattr(m, "position", [0.0])[0] for m in case.messages]
        log, started = case.model.with_name(f"{namespace[1:]}.txt"), time.perf_counter()
        self.process = stack.enter_context(child(command, os.environ | environment, log))
        while np.isinf(self.round_trip(0, patience=0.01)):
            if self.process.poll() is not None or time.perf_counter() - started > START_DEADLINE:
                sys.exit(f"The node did not answer:\n{log.read_text()}")
        self.start_up = time.perf_counter() - started
        self._drain()

    def round_trip(self, index: int, patience: float = 1.0) -> float:
        """Return the seconds from publishing a state to holding its answer; infinity for none."""
        if self._period:
            self._stamp, stamp = (
                self._stamp + self._period,
                self._messages[index % STATES].header.stamp,
            )
            stamp.sec, stamp.nanosec = divmod(self._stamp, 10**9)
        sent = time.perf_counter()
        self._states.publish(self._messages[index % STATES])
        while (left := sent + patience - time.perf_counter()) > 0:
            self._inbox.wait(left)
            if self._inbox.take():
                return time.perf_counter() - sent
        return np.inf

    def stream(self, rate: float, seconds: float) -> tuple[int, float, Array]:
        """Send states at `rate` without waiting for answers.

        Return how many were sent, the rate reached, and the round trip of each one answered
        with the right command. After a stall of its own the client does not send a burst.
        """
        which = {answer: index for index, answer in enumerate(self._answers)}
        sent, trips, total, period = [0.0] * STATES, [], round(rate * seconds), 1 / rate
        gc.disable()
        start = due = time.perf_counter()
        for count in range(total):
            now = sent[count % STATES] = time.perf_counter()
            self._states.publish(self._messages[count % STATES])
            due = max(due + period, now + period / 2) if count < total - 1 else now + 0.05
            while True:
                self._inbox.wait(max(due - time.perf_counter(), 0))
                for message in self._inbox.take():
                    if (index := which.get(message.data[0])) is not None:
                        trips.append(time.perf_counter() - sent[index])
                if time.perf_counter() >= due:
                    break
        gc.enable()
        self._drain()
        return total, (total - 1) / (now - start), np.array(trips)

    def _drain(self) -> None:
        time.sleep(0.1)
        self._inbox.take()
