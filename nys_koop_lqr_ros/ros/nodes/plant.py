"""The koopman_plant node."""

import time
from threading import Lock
from typing import Any, cast

import numpy as np
from geometry_msgs.msg import PoseArray
from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from ...base.arrays import Array, as_finite
from ...base.atomic import require_writable
from ...base.errors import NysKoopError
from ...data.channels import choose_channels
from ...planning.pursuit import warm_up_paths
from ...plants import make_plant
from ...plants.driver_rules import DriverRules
from ...plants.fast_forward import FastForward
from ...runtime.plant_settings import PlantSettings
from ...runtime.trajectory_input import TrajectoryInput
from ..messages.markers import markers
from ..messages.readers import READERS, JointReader
from ..messages.trajectories import read_trajectory
from ..startup.process import Process
from .declaring import declare_settings, own_arguments, read_settings
from .plant_messages import FRAME, introduce, offered, state_writer
from .plant_neighbours import Neighbours

SETTLE = 0.5  # s for the other side to see a match too, or for a second answer to arrive
RESEND = 3.0  # s without an answer before a state is taken for lost
DRAW = 0.05  # s between pictures
GIVE_UP = 30.0  # s without an answer before a run of set length fails


class PlantNode(Node):
    """A simulated plant. It rests at its start until the first command.

    In real time it then keeps the last command, as forward_command_controller does; a displacement
    is used once. In lockstep each command makes one step, and stamps count the steps.
    `fast_forward` changes between the two as commands come and go.
    """

    def __init__(self, process: Process) -> None:
        super().__init__("koopman_plant", cli_args=own_arguments())
        declare_settings(self, PlantSettings)
        self._process, self._settings = process, read_settings(self, PlantSettings)
        settings = self._settings
        self._plant = make_plant(settings.plant, **settings.given())
        if len(settings.start) not in (0, len(self._plant.state_names)):
            raise NysKoopError(f"start needs {len(self._plant.state_names)} values.")
        if settings.output:
            if not settings.steps:
                raise NysKoopError("output needs steps: the length of the run to record.")
            require_writable(settings.output)
        self._states, self._inputs = (
            [self._whole(self._plant.reset(settings.start or None))],
            list[Array](),
        )
        if settings.max_step and not self._plant.commands_positions:
            raise NysKoopError("max_step is for position commands. Set command:=position too.")
        if settings.lockstep and settings.fast_forward:
            raise NysKoopError("lockstep and fast_forward exclude each other. Set one.")
        self._rules = DriverRules(self._plant, settings.max_step, settings.max_acceleration)
        self.create_service(SetBool, "~/protective_stop", self._on_protective_stop)
        self._step = self._ticks = 0
        self._fast = FastForward() if settings.fast_forward else None
        self._command: Array | None = None
        self._trajectories: TrajectoryInput | None = None
        self._recording = Lock()

        self._writer = state_writer(settings, self._plant)
        self._publisher = self.create_publisher(type(self._writer.message), "~/state", 10)
        self._commands = self._subscribe()
        introduce(self, self._plant)
        if settings.open_loop_control:  # Humble lacks it, and is told by that.
            self.undeclare_parameter("interpolate_from_desired_state")
        self._neighbours = Neighbours(self, settings, self._plant, self._writer)
        if self._plant.shapes():
            self._markers = self.create_publisher(MarkerArray, "~/markers", 1)
            self.create_timer(DRAW, self._draw)
        if settings.lockstep:
            self._sent, self._sends, self._stepped = time.monotonic(), 0, 0.0
            self.create_timer(0.1, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))
        else:
            self.create_timer(self._plant.dt, self._on_timer)
            if not settings.output:  # a recording is one run
                self.create_service(Trigger, "~/reset", self._on_reset)

    def start(self) -> None:
        for node in self._neighbours.nodes:
            cast(Executor, self.executor).add_node(node)
        for note in self._plant.notes:
            self.get_logger().warning(note)
        pace = "in lockstep" if self._settings.lockstep else "in real time"
        self.get_logger().info(f"Simulating {self._settings.plant} {pace}")

    def stop(self) -> None:
        """Write the run, also one cut short."""
        with self._recording:
            run = self._plant.trajectory(self._states, self._inputs) if self._inputs else None
        if run is not None:
            from ...logs.writer import write_table  # with pandas, which only this needs

            write_table([run], self._settings.output)

    def _subscribe(self) -> Any:
        kind = offered(self._settings, "command_type", self._plant.command_types)
        if kind == "pose_array":
            return self.create_subscription(PoseArray, "~/commands", self._on_command, 10)
        names, joints = choose_channels("joints", (), self._plant.input_names), kind != "array"
        if kind == "joint_trajectory":
            warm_up_paths()
            humble = self._settings.open_loop_control
            from_last = humble or self._settings.interpolate_from_desired_state
            self._trajectories = TrajectoryInput(names, self._plant.state_names, from_last, humble)
            # As the real one's, on Fast DDS: best effort, and only the newest.
            qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
            return self.create_subscription(JointTrajectory, "~/commands", self._on_trajectory, qos)
        self._reader = JointReader(names, field="effort") if joints else READERS[kind](names)
        return self.create_subscription(
            self._reader.message_type, "~/commands", self._on_command, 10
        )

    def _read(self, message: Any) -> Array:
        if isinstance(message, PoseArray):
            targets = [(p.position.x, p.position.y, p.position.z) for p in message.poses]
            return self._plant.command_for_poses(as_finite("it", targets))
        reading = self._reader.read(message)
        if reading is None or reading.channels is not None:
            raise NysKoopError(f"it does not give all of {', '.join(self._plant.input_names)}")
        return as_finite("it", reading.values)

    def _on_command(self, message: Any) -> None:
        if not self.get_parameter("active").value:
            return
        try:
            command = self._read(message)
        except NysKoopError as error:
            self.get_logger().warning(f"Dropped a command: {error}", throttle_duration_sec=5.0)
            return
        if not self._settings.lockstep:
            adds_up = self._plant.incremental and self._settings.command_type != "pose_array"
            self._command = (
                command + self._command if adds_up and self._command is not None else command
            )
            self._hurry()
        else:
            self._answer(command)

    def _on_trajectory(self, message: Any) -> None:
        if self._trajectories is None or not self.get_parameter("active").value:
            return
        plant, efforts = self._plant, any(len(point.effort) for point in message.points)
        clock = self._stamp() if self._settings.lockstep else self._now()
        try:
            self._trajectories.accept(read_trajectory(message), efforts, clock)
        except NysKoopError as error:
            self.get_logger().warning(f"Refused a trajectory: {error}", throttle_duration_sec=1.0)
            return
        if self._settings.lockstep:
            self._answer(self._trajectories.command(plant.state, plant.dt, clock))
        else:
            self._hurry()

    def _answer(self, command: Array | None) -> None:
        """Take the step that a command makes in lockstep."""
        if command is not None and self._sends and self._advance(command):
            # A state sent twice may be answered twice. Let the second answer pass before going on.
            again, self._sends = self._sends > 1, 0
            self._sent = self._stepped = time.monotonic()
            if not again:
                self._send()

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._plant.reset(self._settings.start or None)
        self._command = None
        self._rules.release()
        if self._trajectories is not None:
            self._trajectories.forget()
        response.success, response.message = True, "At the start, resting until the next command."
        return response

    def _on_protective_stop(self, request: Any, response: Any) -> Any:
        self._rules.halt("it was asked for") if request.data else self._rules.release()
        response.success, response.message = True, "Stopped." if request.data else "Released."
        return response

    def _hurry(self) -> None:
        if self._fast and self._fast.on_command(time.monotonic()):
            self._tick()

    def _on_timer(self) -> None:
        if not self._fast or self._fast.on_timer(time.monotonic()):
            self._tick()

    def _now(self) -> int:
        if self._fast:
            return self._ticks * round(self._plant.dt * 1e9)
        return self.get_clock().now().nanoseconds

    def _tick(self) -> None:
        self._ticks += 1
        if self._trajectories is not None:
            began = self._now() - round(self._plant.dt * 1e9)  # this step
            self._command = self._trajectories.command(self._plant.state, self._plant.dt, began)
        if self._command is None:
            self._plant.measure()
        elif not self._advance(self._command):
            return
        elif self._plant.incremental:
            self._command = np.zeros_like(self._command)
        self._publish(self._now())

    def _watch(self) -> None:
        now = time.monotonic()
        if self._settings.steps and self._step and now - self._stepped > GIVE_UP:
            raise NysKoopError(f"No command for {GIVE_UP:g} s after step {self._step}.")
        if not (
            self._publisher.get_subscription_count()
            and self.count_publishers(self._commands.topic_name)
        ):
            self._sent = now
        elif now - self._sent > (RESEND if self._sends else SETTLE):
            self._send()

    def _send(self) -> None:
        self._sent, self._sends = time.monotonic(), self._sends + 1
        self._publish(self._stamp())

    def _stamp(self) -> int:
        return (self._step + 1) * round(self._plant.dt * 1e9)

    def _advance(self, command: Array) -> bool:
        """Take a step, and return whether the run goes on."""
        limit = self._settings.steps or np.inf
        if self._step < limit:
            rules, ignored, stopped = self._rules, self._rules.ignored, self._rules.stop
            state = rules.step(command)
            self._step += 1
            if rules.ignored > ignored:
                text = f"Ignored {rules.ignored} command(s) so far, for a step over max_step."
                self.get_logger().warning(text, throttle_duration_sec=1.0)
            if rules.stop and not stopped:
                self.get_logger().error(f"Protective stop: {rules.stop}.")
            if self._settings.output:
                with self._recording:
                    self._states.append(self._whole(state))
                    self._inputs.append(command)
        if self._step >= limit:
            self._process.finish()
        return self._step < limit

    def _whole(self, state: Array) -> Array:
        """Return a state for the record of the run, with hidden points where they truly are."""
        return np.where(np.isnan(state), self._plant.truth, state)

    def _publish(self, stamp: int) -> None:
        self._writer.write(self._plant.state)
        message = self._writer.message
        if hasattr(message, "header"):
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
        self._publisher.publish(self._neighbours.accompany(message, self._rules.last))

    def _draw(self) -> None:
        if self._markers.get_subscription_count():
            header = Header(stamp=self.get_clock().now().to_msg(), frame_id=FRAME)
            self._markers.publish(markers(self._plant.shapes(), header))
