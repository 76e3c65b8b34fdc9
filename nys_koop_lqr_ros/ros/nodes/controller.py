"""The koopman_controller node."""

from dataclasses import replace
from typing import Any

from std_msgs.msg import Float64

from ...arrays import Array
from ...errors import NysKoopError
from ...loop.channels import choose_channels, require_array_places, shorten
from ...loop.merging import Merger
from ...loop.model_law import ModelLaw
from ...loop.policy import angle_channels
from ...loop.settings import ControllerSettings
from ...loop.supervisor import Supervisor
from ..messages.readers import READERS
from ..messages.writers import make_writer
from ..startup.process import Process
from .control_thread import Loop
from .diagnosis import unmatched_publisher
from .loop_node import LoopNode


class ControllerNode(LoopNode):
    """Answers each state with the model's command."""

    settings_type = ControllerSettings

    def __init__(self, process: Process) -> None:
        super().__init__("koopman_controller", process)
        self._error = Float64()
        self._errors = self.create_publisher(Float64, "~/tracking_error", 10)

    def build(self, settings: ControllerSettings) -> Loop:
        law = ModelLaw(settings)
        model = law.model
        states = choose_channels("state_channels", settings.state_channels, model.state_names)
        inputs = choose_channels("command_channels", settings.command_channels, model.input_names)
        if settings.command_type == "array" and settings.command_channels:
            require_array_places("command_channels", inputs)
        reader = READERS[settings.state_type](states, bool(settings.state_channels))
        writer = make_writer(settings, inputs, len(states))
        unwrapped = settings.unwrap_channels or model.settings.get("unwrap") or ()
        angles = angle_channels(unwrapped, states, model.state_names)
        supervisor = Supervisor(law, law.policy, Merger(states, law.controller.reference, angles))
        self._settings, self._law = settings, law
        self._reference: Array | None = None
        self._answers = self._saturated = 0
        self._announce()
        self._references = self.create_subscription(
            reader.message_type, "~/reference", self._on_reference, 10
        )
        return Loop(self, settings, supervisor, reader, writer, self._answered)

    def release(self) -> None:
        self.destroy_subscription(self._references)

    def change(self, loop: Loop, values: dict[str, Any]) -> None:
        settings = replace(self._settings, **values)
        if "model" in values:
            law = ModelLaw(settings)  # in the executor's thread, while the old one keeps running
            self._require_same_channels(law)
            if self._reference is not None:
                try:
                    law.warnings += [
                        f"Keeping the reference, although {doubt}."
                        for doubt in law.vet_reference(self._reference)
                    ]
                except NysKoopError as error:
                    raise NysKoopError(f"model cannot take the reference over: {error}") from None
                law.controller.set_reference(self._reference)
            with loop.between_messages() as supervisor:
                supervisor.swap(law, law.policy)
                self._law = law
        self._settings = settings
        if "model" in values:
            self._announce()

    def examine(self, loop: Loop) -> tuple[dict[str, str], dict[str, Any]]:
        troubles, figures = super().examine(loop)
        controller = self._law.controller
        with loop.between_messages():
            saturation = self._saturated / max(self._answers, 1)
            self._answers = self._saturated = 0
            distance, error = controller.distance, controller.error
        if self.count_publishers(self._references.topic_name) and (
            mismatch := unmatched_publisher(self, self._references)
        ):
            troubles["reference"] = mismatch
        return troubles, figures | {
            "saturation": saturation,
            "distance_from_data": distance,
            "tracking_error": error,
            "model": self._settings.model,
            "design_check": controller.check.verdict,
        }

    def _answered(self, command: Array) -> None:
        controller = self._law.controller
        self._answers += 1
        self._saturated += controller.saturated
        if self._errors.get_subscription_count():
            self._error.data = controller.error
            self._errors.publish(self._error)

    def _on_reference(self, message: Any) -> None:
        if self.loop is None:
            return
        controller = self._law.controller
        reference = controller.reference
        try:
            reading = self.loop.reader.read_reference(message)
            if reading is None:
                raise NysKoopError(f"it gives none of {shorten(self.loop.reader.channels)}")
            reference[slice(None) if reading.channels is None else reading.channels] = (
                reading.values
            )
            if (reference == controller.reference).all():
                self._reference = reference
                return
            doubts = self._law.vet_reference(reference)
            with self.loop.between_messages():
                controller.set_reference(reference)
        except NysKoopError as error:
            self.warn("refused", f"refused a reference, and kept the last: {error}".rstrip("."))
            return
        self._reference = reference
        if doubts:
            self.warn("doubted", f"following the new reference, but {', and '.join(doubts)}")

    def _require_same_channels(self, law: ModelLaw) -> None:
        for kind in ("state_names", "input_names"):
            old, new = getattr(self._law.model, kind), getattr(law.model, kind)
            if choose_channels(kind, (), old) != choose_channels(kind, (), new):
                raise NysKoopError(
                    f"model has the channels {shorten(new)}, but the running one has "
                    f"{shorten(old)}. To change channels, clean up and configure again."
                )

    def _announce(self) -> None:
        self.get_logger().info(f"Loaded {self._settings.model}: {self._law.model!r}")
        for warning in self._law.warnings:
            self.get_logger().warning(warning)
