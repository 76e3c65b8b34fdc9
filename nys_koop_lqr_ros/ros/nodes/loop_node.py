"""The lifecycle, parameters, reset service and diagnostics of a node that commands a robot."""

import gc
import sys
import time
from collections.abc import Callable
from threading import RLock
from typing import Any, ClassVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from ...base.errors import NysKoopError
from ...runtime.parameters import specs
from ..startup.process import Process
from .control_thread import Loop
from .declaring import declare_settings, own_arguments, read_settings
from .diagnosis import CONFLICTS, Diagnosis
from .driver import Driver

REPEAT = 5.0  # s between two warnings of one kind
SWITCH_INTERVAL = (
    2e-4  # s that another thread may keep the control thread waiting; Python's is 5 ms
)


class LoopNode(LifecycleNode):
    """A subclass names its settings and builds its `Loop`."""

    settings_type: ClassVar[Any]
    while_inactive: ClassVar[tuple[str, ...]] = ()
    """The parameters that `change` takes from a configured node that is not active."""

    def __init__(self, name: str, process: Process) -> None:
        super().__init__(name, cli_args=own_arguments())
        self.process = process
        self.loop: Loop | None = None
        self._warned: dict[str, float] = {}
        self._troubles: dict[str, str] = {}
        self._figures: dict[str, Any] = {}
        self.changing = RLock()
        self._stopped = False
        declare_settings(self, self.settings_type)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_timer(1.0, self._each_second, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def build(self, settings: Any) -> Loop:
        """Return the loop, or raise NysKoopError before anything has joined the graph."""
        raise NotImplementedError

    def change(self, loop: Loop, values: dict[str, Any]) -> None:
        """Apply live parameters to a configured node, or raise NysKoopError and change nothing."""

    def examine(self, loop: Loop) -> tuple[dict[str, str], dict[str, Any]]:
        """Return the troubles, by kind, and the figures for /diagnostics."""
        troubles, figures = self._diagnosis.examine()
        return troubles | self._driver.troubles(), figures

    def before_activation(self) -> None:
        """Raise NysKoopError if the node must not be activated."""

    def rest(self) -> None:
        """Do what there was no time for while active."""

    def release(self) -> None:
        """Remove from the graph what `build` added beside the loop."""

    def start(self) -> None:
        """Configure and activate, under autostart."""
        if not specs(self.settings_type)["autostart"].check(self.get_parameter("autostart").value):
            return
        success = TransitionCallbackReturn.SUCCESS
        if self.trigger_configure() != success or self.trigger_activate() != success:
            self.process.finish(1)

    def stop(self) -> None:
        """Leave the safe command. The main thread calls this, whatever the others are doing."""
        with self.changing:
            self._stopped = True
            if self.loop is not None:
                self.loop.halt()
                self.rest()

    def warn(self, kind: str, text: str) -> None:
        """Log a warning, unless one of its kind was logged just now."""
        now = time.monotonic()
        if now - self._warned.get(kind, -REPEAT) >= REPEAT:
            self._warned[kind] = now
            self.get_logger().warning(f"{text[0].upper()}{text[1:]}.")

    def on_configure(self, state: Any) -> Any:
        return self._transition("configure", self._configure)

    def on_activate(self, state: Any) -> Any:
        return self._transition("activate", self._activate)

    def on_deactivate(self, state: Any) -> Any:
        return self._transition("deactivate", self._deactivate)

    def on_cleanup(self, state: Any) -> Any:
        return self._transition("clean up", self._clean_up)

    def on_shutdown(self, state: Any) -> Any:
        return self._transition("shut down", self._clean_up)

    def _transition(self, name: str, work: Callable[[], None]) -> Any:
        try:
            work()
        except NysKoopError as error:
            self.get_logger().error(f"Cannot {name}: {error}")
            return TransitionCallbackReturn.FAILURE
        except Exception as error:  # which rclpy would swallow without a word
            self.get_logger().error(f"Cannot {name}: {type(error).__name__}: {error}")
            self.process.finish(1)
            return TransitionCallbackReturn.FAILURE
        self._troubles, self._figures = {}, {}
        self._report()
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        loop = self.build(read_settings(self, self.settings_type))
        # From here on the collector runs only in _each_second, over the few objects made since.
        gc.freeze()
        gc.disable()
        sys.setswitchinterval(SWITCH_INTERVAL)
        with self.changing:
            if not self._stopped:
                self._diagnosis = Diagnosis(self, loop)
                self._driver = Driver(self, loop.settings, loop.outbox, loop.supervisor)
                loop.start(self.process)
                self.loop = loop

    def _activate(self) -> None:
        if self.loop is not None:
            self.before_activation()
            self.loop.activate()
            self.get_logger().info(
                f"Active: {self.loop.inbox.subscription.topic_name} -> "
                f"{self.loop.outbox.topic}. Commands: "
                f"{self.loop.supervisor.policy.interface}."
            )

    def _deactivate(self) -> None:
        with self.changing:
            if self.loop is not None:
                self.loop.deactivate()
                self.rest()

    def _clean_up(self) -> None:
        with self.changing:
            self._deactivate()
            loop, self.loop = self.loop, None
            if loop is not None:
                self._driver.close()
                loop.close()
                self.release()
        gc.unfreeze()
        gc.enable()

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        declared = specs(self.settings_type)
        try:
            values = {
                p.name: declared[p.name].check(p.value) for p in parameters if p.name in declared
            }
            if self.loop is not None:
                for name in values:
                    idle = name in self.while_inactive and not self.loop.supervisor.active
                    if not (declared[name].live or idle):
                        raise NysKoopError(
                            f"{name} is read at configure. Deactivate and clean up the node first."
                        )
                self.change(self.loop, values)
        except NysKoopError as error:
            self.get_logger().warning(f"Parameters unchanged: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        for parameter in parameters:
            if parameter.name == "use_sim_time" and self.loop is not None:
                self.loop.use_sim_time(parameter.value is True)
        return SetParametersResult(successful=True)

    def _on_reset(self, request: Any, response: Any) -> Any:
        fault = self.loop.reset() if self.loop else None
        response.success = self.loop is not None
        response.message = "The node is not configured."
        if response.success:
            response.message = f"Cleared the fault: {fault}." if fault else "There was no fault."
        self.get_logger().info(response.message)
        return response

    def _each_second(self) -> None:
        if self.loop is not None:
            self._troubles, self._figures = self.examine(self.loop)
            for kind, trouble in self._troubles.items():
                self.warn(kind, trouble)
            gc.collect()
        self._report()

    def _report(self) -> None:
        level, status, troubles = DiagnosticStatus.WARN, "unconfigured", []
        if self.loop is not None:
            supervisor = self.loop.supervisor
            status, troubles = supervisor.status, list(self._troubles.values())
            if status == "fault":
                level = DiagnosticStatus.ERROR
                others = [text for kind, text in self._troubles.items() if kind in CONFLICTS]
                troubles = [f"{supervisor.fault}. Call ~/reset", *others]
            elif status == "running" and not troubles:
                level = DiagnosticStatus.OK
        name = f"{self.get_namespace().rstrip('/')}/{self.get_name()}"
        entry = DiagnosticStatus(level=level, name=name, hardware_id=name)
        entry.message = f"{status}: {'; '.join(troubles)}" if troubles else status
        entry.values = [
            KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
            for key, value in {"status": status, **self._figures}.items()
        ]
        report = DiagnosticArray(status=[entry])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)
