"""The robot that the procedure commands, over topics."""

import gc
import sys
import time
from threading import Lock

import numpy as np
from rosgraph_msgs.msg import Clock

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.angles import angle_channels
from ...data.channels import shorten
from ...runtime.interface import Interface, message_roles
from ...runtime.policy import STALL, command_limits, make_policy, state_bounds
from ...runtime.publishers import QUIET
from ...runtime.states import Event, Reading, StateStream
from ..messages.readers import READERS
from ..messages.writers import make_writer
from ..nodes.control_thread import JOINT_STATE_DEPTH
from ..nodes.driver import Driver
from ..nodes.inbox import Inbox
from ..nodes.loop_node import SWITCH_INTERVAL
from ..nodes.outbox import Outbox
from .graph import NAME, PATIENCE, Graph
from .wiring import Wiring

BACKLOG = 30  # callbacks that may have queued up during a pause
CHORES = 0.02  # s between two turns of the executor, which hears the robot's controller


class TopicRobot:
    """Thins the states to `dt` and answers each at once, by the parts of koopman_controller.

    So the latency in its log is the one that the node will have. It has no thread of its own.

    `time` is the robot's own seconds at the last state.
    """

    def __init__(self, graph: Graph, wiring: Wiring) -> None:
        self._graph, self._wiring, node = graph, wiring, graph.node
        self.dt, self.state_names, self.input_names = wiring.dt, wiring.states, wiring.inputs
        settings, states, inputs = wiring.settings, wiring.states, wiring.settings.command_channels
        roles = message_roles(settings, states, inputs)
        self._interface = Interface(roles.input_kinds, roles.positions, np.zeros(len(inputs), bool))
        self.policy = make_policy(
            settings,
            self.dt,
            inputs,
            command_limits(settings, inputs),
            state_bounds(settings, states),
            self._interface,
            fixed_rate=False,
            decimate=True,
        )
        angles = angle_channels(settings.unwrap_channels, states)
        self._states = StateStream(
            states, self.policy, wiring.centre, angles, predicts=False, keeps_turns=True
        )
        self._reader = READERS[settings.state_type](states, True)
        writer = make_writer(settings, inputs, len(states))
        self._outbox = Outbox(node, settings, writer, self._states, wiring.command_topic)
        self._inbox = Inbox(node, self._reader.message_type, wiring.state_topic, JOINT_STATE_DEPTH)
        self._ticks = Inbox(node, Clock, "/clock", 1) if wiring.simulated else None
        self._clock: float | None = None
        self.lock, self.engaged = Lock(), False
        self._driver = Driver(node, settings, self._outbox, self)
        self.time = self._longest_wait = self._began = self._chores = 0.0
        self._complaint = self._other = self._failure = ""
        self._turns: Array | None = None
        self._patience = STALL + 3 * self.dt  # more than the node's, as the commands wait too
        sys.setswitchinterval(SWITCH_INTERVAL)

    @property
    def period(self) -> float | None:
        return self._states.period

    def wait_for_turn(self) -> None:
        """Return once the topics are connected, or raise if another publisher commands."""
        outbox, topic = self._outbox, self._wiring.command_topic
        if not self._graph.wait(lambda: outbox.subscribers > 0):
            raise NysKoopError(
                f"Nothing takes the commands on {topic}. Check the subscriber's QoS."
            )
        if outbox.listen()[0]:
            self._graph.wait(self._find_other, QUIET[0])
        self._require_alone()
        for inbox in filter(None, (self._inbox, self._ticks)):
            inbox.wait(PATIENCE)

    def read(self) -> Array:
        """Return the next state that comes, from which `step` counts."""
        for _ in range(BACKLOG):
            self._do_chores()
        self._require_alone()
        gc.freeze()  # A search of all that training has left would take many periods.
        self._inbox.take_with_details(raw=True)
        self._states.forget()
        self._began = self.time + self.dt
        state = self._next_state()
        if self._turns is None:  # They stay, so that a joint that wraps gets no step.
            self._turns = self._interface.of_inputs(self._states.turns)
        return state

    def step(self, u: Array) -> Array:
        """Answer the last state, and return the next that is due.

        Once the states have failed it raises at once. Positions then stay where they have been
        since, and other commands are still sent, so that the plant can be let down.
        """
        self._require_alone()
        if self._failure and self._wiring.settings.command_interface == "position":
            raise NysKoopError(self._failure)
        self._send(u)
        self.engaged, sent = True, time.monotonic()
        if self._failure:
            raise NysKoopError(self._failure)
        if sent > self._chores:
            self._chores = sent + CHORES
            self._do_chores()
        state = self._next_state()
        self._longest_wait = max(self._longest_wait, time.monotonic() - sent)
        return state

    def keep_alive(self, u: Array) -> None:
        """Repeat a command without waiting for a state, unless something else has taken over."""
        self._do_chores()
        if not (self._other or self._failure):
            self._send(u)

    def troubles(self) -> list[str]:
        """Return what the user should know of the run so far."""
        troubles = [f"{self._complaint}."] * bool(self._complaint)
        if self._longest_wait > self.policy.timeout and not self._wiring.simulated:
            troubles.append(
                f"States were up to {self._longest_wait:.2g} s late, and koopman_controller faults "
                f"after {self.policy.timeout:.2g} s. Unload the computer, or raise state_timeout."
            )
        return troubles

    def close(self) -> None:
        """Wait until the robot has the last command, and leave its topics."""
        self._outbox.flush()
        self._driver.close()
        self._outbox.close()
        for inbox in filter(None, (self._inbox, self._ticks)):
            inbox.close()

    def _send(self, u: Array) -> None:
        self._outbox.send(np.asarray(u, float) + (0 if self._turns is None else self._turns))

    def _next_state(self) -> Array:
        states, now, drops = self._states, time.monotonic(), self._states.drops
        end, event = now + self._patience, Event.NOTHING
        while event is not Event.CORRUPT and now <= end:
            self._inbox.wait(states.wake_in(time.monotonic(), end - time.monotonic()))
            now = time.monotonic()
            states.receive(self._readings(), now, self._clock)
            event = states.poll(now)
            due = event is Event.STATE and states.accept(now) is not None
            if due or event is Event.EARLY:
                self.time = self._began + states.time
                return states.state
        cause = states.why_overdue(self._patience, now)
        if event is Event.CORRUPT:
            cause = states.reason
        elif states.drops > drops:
            cause += f", and the last message was dropped because {states.last_drop}"
        simulation = ", and that the simulation runs" if self._wiring.simulated else ""
        self._failure = (
            f"The states on {self._wiring.state_topic} have failed: {cause}. Check the "
            f"robot's driver{simulation}."
        )
        raise NysKoopError(self._failure)

    def _readings(self) -> list[Reading | NysKoopError]:
        """Take the simulated time in, and return the messages that have come."""
        for tick in self._ticks.take() if self._ticks else ():
            self._clock = tick.clock.sec + tick.clock.nanosec / 1e9
        readings = map(self._reader.try_reading, self._inbox.take())
        return [reading for reading in readings if reading is not None]

    def _do_chores(self) -> None:
        self._graph.executor.spin_once(timeout_sec=0)
        troubles = self._driver.troubles()
        self._complaint = troubles.get("complaint", self._complaint)
        if "goal" in troubles:
            self._other = "A goal was sent to the action of the robot's controller"
        self._find_other()

    def _find_other(self) -> bool:
        if self._outbox.listen()[1]:
            topic = self._wiring.command_topic
            peers = self._graph.node.get_publishers_info_by_topic(topic)
            names = [peer.node_name for peer in peers]
            names.remove(NAME)
            self._other = f"Another publisher commands on {topic}: {shorten(names) or 'now gone'}"
        return bool(self._other)

    def _require_alone(self) -> None:
        if self._other:
            raise NysKoopError(f"{self._other}. The robot is left to it. Stop it, and start again.")
