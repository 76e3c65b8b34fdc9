"""The control thread: from a state message to a command message."""

import time
from collections import deque
from collections.abc import Callable

from rclpy.node import Node

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...runtime.incoming.sources import SourceWatch
from ...runtime.settings import LoopSettings
from ...runtime.supervision.rivals import Rivals
from ...runtime.supervision.supervisor import Supervisor
from ..messages.readers import JointReader, Reader
from ..messages.writers import Writer
from ..startup.process import Process
from ..startup.realtime import request_realtime
from .inbox import Inbox
from .outbox import Outbox

# Parts of a state from several publishers would overwrite each other in a queue of one. All that
# is queued is merged before one answer, so this adds no delay.
JOINT_STATE_DEPTH = 16
IDLE = 0.1  # s: how soon the thread notices that it is to end
POLL = 0.01  # s between two looks at a node that is stopping


class Loop:
    """Converts messages, asks the supervisor and publishes.

    `answered` runs after each command of the law for a measured state, or each that it watches.
    """

    def __init__(
        self,
        node: Node,
        settings: LoopSettings,
        supervisor: Supervisor,
        reader: Reader,
        writer: Writer,
        answered: Callable[[], None],
    ) -> None:
        self.settings, self.supervisor, self.reader = settings, supervisor, reader
        self._node, self._answered, self._clock = node, answered, node.get_clock()
        self._lock = supervisor.lock
        self._open, self._halting = True, False
        self.simulated = bool(node.get_parameter("use_sim_time").value)
        self.latencies: deque[float] = deque(maxlen=1000)
        self.sources: SourceWatch | None = None
        """Set while the state topic has several publishers."""
        self.outbox = Outbox(node, settings, writer, supervisor.merger)
        supervisor.rivals = Rivals(self.outbox.listener, settings.allow_other_publishers)
        depth = JOINT_STATE_DEPTH if isinstance(reader, JointReader) else 1
        self.inbox = Inbox(node, reader.message_type, "~/measured_state", depth)

    def start(self, process: Process) -> None:
        """Start the control thread. It publishes nothing until `activate`."""
        self._thread = process.start_thread(self._run, self._node)

    def activate(self) -> None:
        with self._lock:
            if not self._halting:
                self.outbox.writer.restart()
                self.supervisor.activate()

    def deactivate(self) -> None:
        """Return once the plant is left safe, also if the control thread has died."""
        supervisor = self.supervisor
        with self._lock:
            self.outbox.send(supervisor.deactivate(time.monotonic(), self._thread.is_alive()))
        while supervisor.stopping:
            time.sleep(POLL)
            with self._lock:
                self.outbox.send(supervisor.wind_down(time.monotonic()))

    def reset(self) -> str | None:
        """Forget old stamps, clear a latched fault, and return what it was."""
        with self._lock:
            fault = self.supervisor.fault
            if fault is not None:
                self.outbox.writer.restart()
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
        self.outbox.listener.close()
        self._node.destroy_publisher(self.outbox.publisher)

    def _run(self) -> None:
        for warning in request_realtime(self.settings):
            self._node.get_logger().warning(warning)
        supervisor, patience = self.supervisor, IDLE
        while self._open:
            self.inbox.wait(patience)
            with self._lock:
                known = supervisor.fault
                self._turn()
                fault = supervisor.fault
                patience = min(supervisor.next_decision(time.monotonic()), IDLE)
                done = f"Applied on_fault: {supervisor.policy.on_fault}"
                commanded = supervisor.counts["starts"]
            if fault is not known:
                idle = "The path is stopped" if self.settings.plays else "Nothing was commanded"
                self._node.get_logger().error(
                    f"Fault: {fault}. {done if commanded else idle}. Call ~/reset to go on."
                )

    def _turn(self) -> None:
        supervisor, now = self.supervisor, time.monotonic()
        # Until /clock is first heard, simulated time reads zero and says nothing.
        clock = (self._clock.now().nanoseconds / 1e9 or None) if self.simulated else None
        for message, details in self.inbox.take_with_details():
            try:
                reading = self.reader.read(message)
            except NysKoopError as error:
                supervisor.intake.drop(error)
                continue
            if reading is not None:
                supervisor.receive(reading, now, clock)
                if self.sources is not None:
                    self.sources.add(reading, details.get("publication_sequence_number"), now)
        counts = supervisor.counts
        answers, starts, watched = counts["commands"], counts["starts"], counts["watched"]
        command = supervisor.decide(now, clock)
        if counts["watched"] != watched:
            self._answered()
        elif counts["commands"] == answers or command is None:
            self.outbox.send(command)
        else:
            self._answer(command, now)
        if counts["starts"] != starts:
            supervisor.excuse(time.monotonic())

    def _answer(self, command: Array, now: float) -> None:
        try:
            self.outbox.send(command, self.supervisor.merger.state)
        except NysKoopError as error:
            self.outbox.send(self.supervisor.trip(str(error).rstrip("."), now))
        else:
            self.latencies.append(time.monotonic() - now)
            self._answered()
