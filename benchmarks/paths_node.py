"""Paths and streams over DDS, in real time: python -m benchmarks.paths_node [PART...]."""

import multiprocessing
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.serialization import serialize_message
from scipy.interpolate import CubicSpline
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.base.arrays import Array

from .node_client import ros_session
from .paths_robot import Robot, Run, stamp
from .reporting import print_table
from .trials import early, rigs, train, trial

Rows = Iterator[list[object]]
SCORED = 7.5  # s of the trials' path, as in process
TIMING = ["Robot late", "Missed", "Delay: median, ms", "p99", "longest"]
LONG = ((1000, 1), (100_000, 1), (100_000, 3), (1_000_000, 1))  # points, fields


def _joints(rig: Any) -> list[str]:
    return [name.removesuffix("/position") for name in rig.states[: rig.n]]


def _trajectory(rig: Any, seconds: float, every: int, fields: int) -> Any:
    """Return every n-th point of the trials' path, with the first `fields` of derivatives."""
    times, states = rig.path(seconds)
    values = [states[:, : rig.n]]
    while len(values) < fields:
        values.append(np.gradient(values[-1], rig.dt, axis=0))
    # The trials' path ends at speed. This one fades to rest, after the part that is scored.
    message, last = JointTrajectory(joint_names=_joints(rig)), len(times) - 1
    rows = [*range(0, last + 1, every)]
    for row in [*rows[:-1], rows[-1] + round(0.3 / rig.dt)]:
        point = JointTrajectoryPoint()
        for order, name in enumerate(("positions", "velocities", "accelerations")[:fields]):
            moving = row < rows[-1] or order == 0
            setattr(point, name, (values[order][min(row, rows[-1])] * moving).tolist())
        due = point.time_from_start
        due.sec, due.nanosec = divmod(round(row * rig.dt * 1e9), 10**9)
        message.points.append(point)
    return message


def _error(rig: Any, poses: Array, start: float = 0.0) -> float:
    """Return the RMS error on the path, which begins `start` seconds after the first pose."""
    times, states = rig.path()
    wanted = CubicSpline(times, states[:, : rig.n])(times[: round(SCORED / rig.dt)] - start)
    return float(np.sqrt(np.mean((poses[: len(wanted)] - wanted) ** 2)))


def _timing(run: Run) -> list[object]:
    came = 1e3 * run.delays[np.isfinite(run.delays)]
    figures = (f"{value:.2f}" for value in np.percentile(came, [50, 99, 100]))
    late = f"{1 - len(run.delays) / len(run.poses):.1%}"
    return [late, f"{len(run.delays) - len(came)} of {len(run.delays)}", *figures]


def _send_path(robot: Robot, message: Any, sent: list[int], step: int) -> None:
    if step == 0:
        sent.append(time.time_ns())
        robot.paths.publish(message)


def _send_pose(robot: Robot, poses: Array, every: int, stamped: bool, step: int) -> None:
    if every and step % every == 0:
        message = JointState(name=_joints(robot.rig), position=poses[step].tolist())
        due = robot.next_stamp - round(1e9 * robot.rig.dt)
        robot.references.publish(stamp(message, due * stamped))


def sparse(name: str, model: Path) -> Rows:
    """Waypoints: the RMS error beside that of `follow` in process, on every point of the path."""
    own = trial.score_path(rigs.RIGS[name](), load(model))["rms_error"]
    yield ["Sent", "RMS error", f"Times the {own:.5f} in process", *TIMING]
    yield ["merely early, with no controller", early(rigs.RIGS[name]()), "", *[""] * len(TIMING)]
    for every, fields, stamped in (
        (25, 1, True),
        (25, 1, False),
        (25, 2, True),
        (25, 3, True),
        (50, 3, True),
    ):
        with ExitStack() as stack:
            rig = rigs.RIGS[name]()
            message = _trajectory(rig, 10.0, every, fields)
            robot = Robot(stack, rig, model)
            first, sent = robot.next_stamp, list[int]()
            stamp(message, first * stamped)

            run = robot.run(SCORED, partial(_send_path, robot, message, sent))
        what = ("positions", "with velocities", "with accelerations")[fields - 1]
        error = _error(rig, run.poses, 0.0 if stamped else (sent[0] - first) / 1e9)
        start = "stamped now" if stamped else "unstamped"
        label = f"every {every * rig.dt:g} s, {what}, {start}"
        yield [label, f"{error:.5f}", f"{error / own:.2f}", *_timing(run)]


def streams(name: str, model: Path) -> Rows:
    """The same path as set points, each sent when it is due."""
    yield ["Sent", "RMS error", "Lag, ms", *TIMING]
    for every, stamped in ((0, False), (1, True), (1, False), (5, True)):
        with ExitStack() as stack:
            rig = rigs.RIGS[name]()
            wanted, robot = rig.path()[1][:, : rig.n], Robot(stack, rig, model)

            run = robot.run(SCORED, partial(_send_pose, robot, wanted, every, stamped))
        if not every:
            yield ["nothing", "", "", *_timing(run)]
            x, plain = rig.reset(rig.home), []
            for pose in wanted:
                plain.append(x[: rig.n])
                x = rig.step(pose)
            yield ["with no controller", *_lagging(rig, np.array(plain)), *[""] * len(TIMING)]
            yield ["as a path, merely sent early", early(rig), "", *[""] * len(TIMING)]
        else:
            label = f"at {1 / (every * rig.dt):g} Hz, {'stamped' if stamped else 'unstamped'}"
            yield [label, *_lagging(rig, run.poses), *_timing(run)]


def _lagging(rig: Any, poses: Array) -> list[str]:
    """Return the error, and the lag that explains most of it."""
    wanted = rig.path()[1][: round(SCORED / rig.dt), : rig.n]
    speeds = np.gradient(wanted, rig.dt, axis=0)
    lag = np.sum((wanted - poses[: len(wanted)]) * speeds) / np.sum(speeds**2)
    return [f"{_error(rig, poses):.4f}", f"{1e3 * lag:.0f}"]


def _send_long(name: str, points: int, fields: int, namespace: str, pipe: Any) -> None:
    """Publish from a process of its own, as a planner would, with the stamp that it is given."""
    rig = rigs.RIGS[name]()
    data = serialize_message(_trajectory(rig, points * rig.dt, 1, fields))
    rclpy.init(args=[])
    node = rclpy.create_node("planner", namespace=namespace)
    publisher = node.create_publisher(JointTrajectory, "koopman_controller/trajectory", 1)
    pipe.send(len(data))
    if pipe.poll(300):
        publisher.publish(data[:4] + struct.pack("<iI", *divmod(pipe.recv(), 10**9)) + data[12:])
        time.sleep(20)


def long(name: str, model: Path) -> Rows:
    """Long paths, sent 3 s before their start. The commands are timed in those 3 s."""
    yield ["Points", "Fields", "MB", "RMS error", "Node's peak, MB", *TIMING]
    for points, fields in LONG:
        with ExitStack() as stack:
            robot, (ours, theirs) = Robot(stack, rigs.RIGS[name](), model), multiprocessing.Pipe()
            arguments = name, points, fields, robot.namespace, theirs
            planner = multiprocessing.get_context("spawn").Process(
                target=_send_long, args=arguments
            )
            planner.start()
            stack.callback(planner.kill)
            while planner.is_alive() and not ours.poll():
                robot.run(0.5)
            size, rig = ours.recv(), robot.rig
            robot.run(4.0)  # for DDS to discover the planner
            ours.send(robot.next_stamp + 3 * 10**9)
            taking, run = robot.run(3.0), robot.run(SCORED)
            error, memory = _error(rig, run.poses), robot.peak_memory()
        row = [f"{points:,}", fields, f"{size / 1e6:.0f}", f"{error:.4f}", f"{memory:.0f}"]
        yield [*row, *_timing(taking)]


def main() -> None:
    parts = {part.__name__: part for part in (sparse, streams, long)}
    names = [word for word in sys.argv[1:] if word not in parts] or ["servo"]
    with ros_session() as folder:
        for name in names:
            train(rigs.RIGS[name]()).save(model := folder / f"{name}.npz")
            for part in [parts[word] for word in sys.argv[1:] if word in parts] or parts.values():
                rows = part(name, model)
                print_table(f"{name}. {part.__doc__}", map(str, next(rows)), rows)


if __name__ == "__main__":
    main()
