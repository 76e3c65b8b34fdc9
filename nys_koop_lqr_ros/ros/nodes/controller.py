"""The koopman_controller node."""

import time
from dataclasses import replace
from typing import Any

from std_srvs.srv import Trigger

from ...base.errors import NysKoopError
from ...runtime.model_steering import ModelSteering
from ...runtime.playing.player import Player
from ...runtime.settings import ControllerSettings
from ...runtime.tracker import Tracker
from ..startup.process import Process
from .control_thread import Loop
from .driver_link import DriverLink
from .steered import SteeredNode


class ControllerNode(SteeredNode):
    """Answers each state with the model's command, or plans paths for the driver to play."""

    settings_type = ControllerSettings
    while_inactive = ("on_fault", "fault_command", "command_interface")
    _steering: ModelSteering

    def __init__(self, process: Process) -> None:
        super().__init__("koopman_controller", process)
        self._earlier: ModelSteering | None = None
        self._link = DriverLink(self)
        self.create_service(Trigger, "~/forget", self._on_forget)

    def build(self, settings: ControllerSettings) -> Loop:
        plays, earlier = settings.plays, self._earlier
        steering = Player(settings, self._link, earlier) if plays else Tracker(settings, earlier)
        self._settings = settings
        loop = self.steer(steering, settings)
        self._earlier = steering
        if plays:
            self._link.connect(loop.outbox, loop.outbox.writer, settings.command_frame)
        return loop

    def before_activation(self) -> None:
        if reason := self._steering.objection:
            raise NysKoopError(f"{reason}.")

    def stop(self) -> None:
        if self.loop is not None and self._settings.plays:
            self._steering.leave()  # first, or the path would end with the node's watch on it
        super().stop()

    def rest(self) -> None:
        if self._settings.plays:
            self._steering.tend(time.monotonic())  # stops a path while there is a way to the driver

    def change(self, loop: Loop, values: dict[str, Any]) -> None:
        settings = replace(self._settings, **values)
        if {"model", *self.while_inactive} & set(values):
            self._steering.swap(settings)  # in the executor's thread, while the old one runs
            self._announce_law()
        self._settings = settings

    def examine(self, loop: Loop) -> tuple[dict[str, str], dict[str, Any]]:
        troubles, figures = super().examine(loop)
        if self._settings.plays:
            figures["driver"] = self._link.route
            troubles.pop("publishers", None)
            if troubles.pop("commands", None) and (absence := self._link.absence):
                troubles["commands"] = absence
        return troubles, figures

    def _on_forget(self, request: Any, response: Any) -> Any:
        try:
            if self.loop is None:
                raise NysKoopError("The node is not configured.")
            response.message = f"Forgot {self._steering.forget()} path(s)."
            response.success = True
        except NysKoopError as error:
            response.message = str(error)
        self.get_logger().info(response.message)
        return response
