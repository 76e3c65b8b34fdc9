"""The control thread: from a state message to a command message."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Lock

from rclpy.duration import Duration
from rclpy.node import Node

from ...arrays import Array
from ...errors import NysKoopError
from ...loop.settings import LoopSettings
from ...loop.supervisor import Supervisor
from ..messages.readers import JointReader, Reader
from ..messages.writers import Writer
from ..startup.process import Process
from ..startup.realtime import request_realtime
from .inbox import Inbox

# Parts of a state from several publishers would overwrite each other in a queue of one. All that
# is queued is merged before one answer, so this adds no delay.
JOINT_STATE_DEPTH = 16
IDLE = 0.1  # s: how soon the thread notices that it is to end
LINGER = 0.2  # s: some DDS readers discard what they have not yet taken when its writer goes


class Loop:
    """Converts messages, asks the supervisor and publishes. `answered` runs after each command."""

    def __init__(
        self,
        node: Node,
        settings: LoopSettings,
        supervisor: Supervisor,
        reader: Reader,
        writer: Writer,
        answered: Callable[[Array], None],
    ) -> None:
        self.settings, self.supervisor, self.reader = settings, supervisor, reader
        self._node, self._writer, self._answered = node, writer, answered
        self._clock = node.get_clock()
        self._header = getattr(writer.message, "header", None)
        self._lock = Lock()
        self._open = True
        self._published = False
        self.simulated = bool(node.get_parameter("use_sim_time").value)
        self.latencies: deque[float] = deque(maxlen=1000)
        self.publisher = node.create_publisher(type(writer.message), "~/commands", 10)
        depth = JOINT_STATE_DEPTH if isinstance(reader, JointReader) else 1
        self.inbox = Inbox(node, reader.message_type, "~/measured_state", depth)

    def start(self, process: Process) -> None:
        """Start the control thread. It publishes nothing until `activate`."""
        self._thread = process.start_thread(self._run, self._node)

    @contextmanager
    def between_messages(self) -> Iterator[Supervisor]:
        """Hold the control thread up. Be brief."""
        with self._lock:
            yield self.supervisor

    def activate(self) -> None:
        with self._lock:
            if self._open:
                self._writer.restart()
                self.supervisor.activate()

    def deactivate(self) -> None:
        with self._lock:
            self._publish(self.supervisor.deactivate())

    def reset(self) -> str | None:
        """Clear a latched fault, and return what it was."""
        with self._lock:
            fault = self.supervisor.fault
            if fault is not None:
                self._writer.restart()
                self.supervisor.reset()
        return fault

    def halt(self) -> None:
        """Leave the safe command, end the thread, and wait until subscribers have the command."""
        self._open = False
        self.deactivate()
        self._thread.join(2.0)
        if self._published:
            with suppress(NotImplementedError, RuntimeError):  # not every middleware can tell
                self.publisher.wait_for_all_acked(Duration(seconds=1))
            time.sleep(LINGER)

    def close(self) -> None:
        """Halt, and leave the graph."""
        self.halt()
        self.inbox.close()
        self._node.destroy_subscription(self.inbox.subscription)
        self._node.destroy_publisher(self.publisher)

    def _run(self) -> None:
        for warning in request_realtime(self.settings):
            self._node.get_logger().warning(warning)
        patience = IDLE
        while self._open:
            self.inbox.wait(patience)
            with self._lock:
                known = self.supervisor.fault
                self._turn()
                fault = self.supervisor.fault
                patience = min(self.supervisor.next_decision(time.monotonic()), IDLE)
            if fault is not known:
                self._node.get_logger().error(
                    f"Fault: {fault}. Applied on_fault: {self.settings.on_fault}. "
                    "Call ~/reset to go on."
                )

    def _turn(self) -> None:
        supervisor, now = self.supervisor, time.monotonic()
        # Until /clock is first heard, simulated time reads zero and says nothing.
        clock = (self._clock.now().nanoseconds / 1e9 or None) if self.simulated else None
        for message in self.inbox.take():
            try:
                reading = self.reader.read(message)
            except NysKoopError as error:
                supervisor.drop(error)
            else:
                if reading is not None:
                    supervisor.receive(reading, now, clock)
        command = supervisor.decide(now, clock)
        if command is None or not supervisor.running or supervisor.paused:
            self._publish(command)
            return
        try:
            self._publish(command, supervisor.merger.state)
        except NysKoopError as error:
            self._publish(supervisor.trip(str(error).rstrip(".")))
        else:
            self.latencies.append(time.monotonic() - now)
            self._answered(command)

    def _publish(self, command: Array | None, state: Array | None = None) -> None:
        if command is not None and self._writer.write(command, state):
            if self._header is not None:
                stamp = self._header.stamp
                stamp.sec, stamp.nanosec = self._clock.now().seconds_nanoseconds()
            self.publisher.publish(self._writer.message)
            self._published = True
