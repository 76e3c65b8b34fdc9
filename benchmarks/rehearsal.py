"""The UR5e from koopman_excite through train to koopman_controller: python -m benchmarks.rehearsal.

The plant runs in real time, and every message goes over DDS.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
import rclpy
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.ros.isolation import private_namespace
from nys_koop_lqr_ros.ros.simulation import PLANT_TOPICS
from nys_koop_lqr_ros.ros.startup.children import child, node_command

from .commands import run_command
from .node_client import ros_session
from .reporting import print_table
from .trials import rigs

MOVES, SECONDS_A_MOVE, DEADLINE = 12, 5.0, 300


def excitation(rig: Any) -> dict[str, Any]:
    """Return the parameters with which koopman_excite records as the rig's own protocol does."""
    gain = rig.hold_gain()
    numbers = {
        "kp": np.diag(gain),
        "kd": np.diag(gain[:, rig.n :]),
        "offset": rig.holding(rig.home),
        "amplitude": rig.amplitude(gain),
        "pose_amplitude": 1.3 * rig.span,
        "command_min": rig.low,
        "command_max": rig.high,
    }
    timing = {"duration": rig.seconds, "pose_period": 1.5, "min_frequency": 2.0}
    names = {"state_channels": rig.states, "command_channels": rig.inputs}
    return {key: value.tolist() for key, value in numbers.items()} | timing | names


def main() -> None:
    rig, namespace = rigs.RIGS["ur5e"](), private_namespace()
    with ros_session() as folder, ExitStack() as stack:

        def start(name: str, parameters: dict[str, Any]) -> Any:
            command = node_command(
                name, namespace, parameters, PLANT_TOPICS if name != "plant" else {}
            )
            return stack.enter_context(child(command, os.environ, folder / f"{name}.txt"))

        faults = {
            "noise": [1e-4, 5e-3],
            "friction": rig.model.dof_frictionloss.tolist(),
            "latency": 1.0,
        }
        pose = rig.at_rest(rig.home).tolist()
        start("plant", {"plant": rigs.ROBOTS / "ur5e.xml", "start": pose, **faults})
        log, model = folder / "log.csv", folder / "model.npz"
        excite, said = start("excite", {"output": log, **excitation(rig)}), folder / "excite.txt"
        end = time.monotonic() + DEADLINE
        # After a fault it would wait for a reset.
        while excite.poll() is None and time.monotonic() < end and "Fault" not in said.read_text():
            time.sleep(1)
        if excite.poll() != 0:
            sys.exit(f"The recording did not finish:\n{said.read_text()}")
        print(run_command("train", log, *rig.flags(), "-o", model)[0], file=sys.stderr)

        node, seen = rclpy.create_node("user", namespace=namespace), []
        stack.callback(node.destroy_node)
        node.create_subscription(JointState, "koopman_plant/state", seen.append, 100)
        references = node.create_publisher(JointState, "koopman_controller/reference", 1)
        reset = node.create_client(Trigger, "koopman_plant/reset")
        reset.wait_for_service(DEADLINE)
        rclpy.spin_until_future_complete(
            node, reset.call_async(Trigger.Request()), timeout_sec=DEADLINE
        )
        start("controller", {"model": model})

        def watch(seconds: float) -> Any:
            seen.clear()
            end = time.monotonic() + seconds
            while time.monotonic() < end:
                rclpy.spin_once(node, timeout_sec=0.1)
            return np.array([[*state.position, *state.velocity] for state in seen])

        def rows() -> Iterator[list[object]]:
            rng, end = np.random.default_rng(3), time.monotonic() + DEADLINE
            while not references.get_subscription_count() and time.monotonic() < end:
                watch(0.5)
            watch(SECONDS_A_MOVE)
            errors, speeds = np.empty((2, MOVES))
            for move in range(MOVES):
                target = rig.home + rig.span * rng.uniform(-1, 1, rig.n)
                references.publish(JointState(name=seen[-1].name, position=target.tolist()))
                states = watch(SECONDS_A_MOVE)
                errors[move] = np.abs(states[-10:, : rig.n].mean(axis=0) - target).max()
                speeds[move] = np.abs(states[:, rig.n :]).max()
            controller = load(model)
            latency = 1000 * rig.dt * controller.model.dynamics.latency.mean()
            figures = f"{np.median(errors):.5f}", f"{errors.max():.5f}", f"{speeds.max():.2f}"
            yield [controller.check.verdict, f"{latency:.0f}", *figures]

        header = ["Verdict", "Latency found, ms", "Median error, rad", "Worst", "Peak speed, rad/s"]
        print_table(f"UR5e over DDS, {MOVES} moves", header, rows())


if __name__ == "__main__":
    main()
