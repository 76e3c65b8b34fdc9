"""The control thread: from a state message to a command message."""

import time
from collections import deque
from collections.abc import Callable

from rclpy.node import Node

from ...base.errors import NysKoopError
from ...runtime.settings import LoopSettings
from ...runtime.sources import SourceWatch
from ...runtime.states import Reading
from ...runtime.supervisor import Cycle, Sample, Supervisor
from ..messages.readers import JointReader, Reader
from ..messages.writers import Writer
from ..startup.process import Process
from ..startup.realtime import request_realtime
from .inbox import Inbox
from .outbox import Outbox

# Parts of a state from several publishers would overwrite each other in a queue of one. All that
# is queued is merged before one answer, so this adds no delay.
JOINT_STATE_DEPTH = 16
OWN_TOPICS = "~/measured_state", "~/commands"
IDLE = 0.1  # s: how soon the thread notices that it is to end
POLL = 0.01  # s between two looks at a node that is stopping


class Loop:
    """The control thread's loop: it converts messages, asks the supervisor and publishes.

    It calls `sampled` for each sample, under the supervisor's lock, and `plan` to wake a planner.
    """

    def __init__(
        self,
        node: Node,
        settings: LoopSettings,
        supervisor: Supervisor,
        reader: Reader,
        writer: Writer,
        sampled: Callable[[Sample], None],
        plan: Callable[[], None] = lambda: None,
        topics: tuple[str, str] = OWN_TOPICS,
    ) -> None:
        self.settings, self.supervisor, self.reader = settings, supervisor, reader
        self._node, self._clock = node, node.get_clock()
        self._sampled, self._plan = sampled, plan
        self._lock, self._writer = supervisor.lock, writer
        self._open, self._halting = True, False
        self._simulated = bool(node.get_parameter("use_sim_time").value)
        self._latencies: deque[float] = deque(maxlen=1000)
        self._sources: SourceWatch | None = None  # while the state topic has several publishers
        self.outbox = Outbox(node, settings, writer, supervisor.states, topics[1])
        supervisor.listen(self.outbox, settings.allow_other_publishers)
        depth = JOINT_STATE_DEPTH if isinstance(reader, JointReader) else 1
        self.inbox = Inbox(node, reader.message_type, topics[0], depth)

    def start(self, process: Process) -> None:
        """Start the control thread. It publishes nothing until `activate`."""
        self._thread = process.start_thread(self._run, self._node)

    def activate(self) -> None:
        with self._lock:
            if not self._halting:
                self._writer.restart()
                self.supervisor.activate()

    def deactivate(self) -> None:
        """Return once the plant is left safe, also if the control thread has died."""
        supervisor = self.supervisor
        with self._lock:
            self.outbox.send(supervisor.deactivate(time.monotonic(), self._thread.is_alive()))
        while supervisor.stopping:
            time.sleep(POLL)
            with self._lock:
                self._decide([], time.monotonic())

    def reset(self) -> str | None:
        """Forget old stamps, clear a latched fault, and return what it was."""
        with self._lock:
            fault = self.supervisor.fault
            if fault is not None:
                self._writer.restart()
            self.supervisor.reset()
        return fault

    def halt(self) -> None:
        """Leave the safe command, end the thread, and wait until subscribers have the command."""
        self._halting = True
        self.deactivate()
        self._open = False
        self._thread.join(2.0)
        self.outbox.flush()

    def close(self) -> None:
        """Halt, and leave the graph."""
        self.halt()
        self.inbox.close()
        self.outbox.close()

    def use_sim_time(self, simulated: bool) -> None:
        self._simulated = simulated

    def take_latencies(self) -> list[float]:
        """Return the seconds from each state to its command since the last call, in order."""
        with self._lock:
            return sorted(self._latencies.pop() for _ in range(len(self._latencies)))

    def disputed(self, several: bool, now: float) -> list[int]:
        """Return the channels on which the states' publishers disagree, if there are `several`."""
        with self._lock:
            watch = self._sources or SourceWatch(self.supervisor.policy.bounds.width)
            self._sources = watch if several else None
            return watch.disputed(now) if several else []

    def _run(self) -> None:
        for warning in request_realtime(self.settings):
            self._node.get_logger().warning(warning)
        wake_in = IDLE
        while self._open:
            self.inbox.wait(wake_in)
            with self._lock:
                cycle = self._turn()
            if cycle.fault:
                self._node.get_logger().error(f"Fault: {cycle.fault}. Call ~/reset to go on.")
            wake_in = min(cycle.wake_in, IDLE)

    def _turn(self) -> Cycle:
        now, readings = time.monotonic(), list[Reading | NysKoopError]()
        for message, details in self.inbox.take_with_details():
            if (reading := self.reader.try_reading(message)) is not None:
                readings.append(reading)
            if self._sources is not None and isinstance(reading, Reading):
                self._sources.add(reading, details.get("publication_sequence_number"), now)
        return self._decide(readings, now)

    def _decide(self, readings: list[Reading | NysKoopError], now: float) -> Cycle:
        # Until /clock is first heard, simulated time reads zero and says nothing.
        clock = (self._clock.now().nanoseconds / 1e9 or None) if self._simulated else None
        cycle = self.supervisor.cycle(readings, now, clock)
        try:
            self.outbox.send(cycle.command, cycle.sample.state if cycle.sample else None)
        except NysKoopError as error:
            cycle = self.supervisor.fail(str(error).rstrip("."), now)
            self.outbox.send(cycle.command)
        if cycle.kind == "commands":
            self._latencies.append(time.monotonic() - now)
        if cycle.sample:
            self._sampled(cycle.sample)
        if cycle.plan:
            self._plan()
        return cycle
