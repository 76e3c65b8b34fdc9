"""The koopman_compensator node."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.exceptions import InvalidTopicNameException
from rclpy.parameter import Parameter

from ..base.errors import NysKoopError
from ..runtime.compensating.steering import CompensatingSteering
from ..runtime.compensating.workspace import Workspace
from ..runtime.settings import CompensatorSettings
from .commission.flags import Flags
from .commission.graph import open_graph
from .commission.wiring import Wiring, find_wiring
from .nodes.control_thread import OWN_TOPICS, Loop
from .nodes.steered import SteeredNode
from .startup.process import Process

_PARAMETERS = {
    "command-topic": "command_topic",
    "state-topic": "state_topic",
    "description": "description_topic",
    "input": "command_channels",
    "state": "state_topic",
    "speed": "command_rate_limit",
    "dt": "dt",
}
"""What stands here for each flag that the discovery's messages name."""
_FLAG = re.compile(rf"--({'|'.join(_PARAMETERS)})( (?=/|none))?")


class CompensatorNode(SteeredNode):
    """Finds an arm that takes positions, and corrects its commands by what it learns at work."""

    settings_type = CompensatorSettings

    def __init__(self, process: Process) -> None:
        super().__init__("koopman_compensator", process)

    def build(self, settings: CompensatorSettings) -> Loop:
        logger = self.get_logger()
        logger.info("Looking for the arm.")
        wiring = self._find(settings)
        for finding in wiring.findings:
            logger.info(finding)
        for warning in wiring.warnings:
            logger.warning(_reworded(warning))
        found, topics = wiring.settings, (wiring.state_topic, wiring.command_topic)
        settings = replace(
            settings,
            command_topic=wiring.command_topic,
            state_type=found.state_type,
            state_channels=found.command_channels,
            unwrap_channels=settings.unwrap_channels or found.unwrap_channels,
            command_type=found.command_type,
            command_channels=found.command_channels,
            command_interface="position",
        )
        limits = np.array([wiring.room[name] for name in ("input_min", "input_max", "speed")])
        workspace = Workspace(settings, wiring.dt, limits)
        self.set_parameters([Parameter("use_sim_time", value=wiring.simulated)])
        logger.info("Loading the compensator. It is compiled at the first start, for a minute.")
        return self.steer(CompensatingSteering(settings, workspace), settings, topics)

    def examine(self, loop: Loop) -> tuple[dict[str, str], dict[str, Any]]:
        troubles, figures = super().examine(loop)
        self._paths.announce(self._steering)
        if "rate" in troubles:  # There is no model to train at another.
            troubles["rate"] = (
                f"the states do not keep to dt, {loop.supervisor.policy.dt:g} s. Unload the "
                "computer, or start again with dt at a multiple of their period"
            )
        return troubles, figures

    def rest(self) -> None:
        self._steering.leave()
        self._paths.announce(self._steering)

    def _find(self, settings: CompensatorSettings) -> Wiring:
        flags = Flags(
            span=math.inf,
            namespace=self.get_namespace(),
            state_topic=self._topic(settings.state_topic, OWN_TOPICS[0]),
            command_topic=self._topic(settings.command_topic, OWN_TOPICS[1]),
            input=settings.command_channels,
            dt=settings.dt,
            description=settings.description_topic,
            sim_time=self.get_parameter("use_sim_time").value or None,
            ignored=tuple(map(self.resolve_topic_name, ("~/reference", "~/trajectory"))),
        )
        try:
            with open_graph() as graph:
                return find_wiring(graph, flags, whole=True)
        except NysKoopError as error:
            raise NysKoopError(_reworded(str(error))) from None

    def _topic(self, given: str, own: str) -> str:
        """Return the topic that is given, or that the node's `own` is remapped to, or nothing."""
        try:
            topic = self.resolve_topic_name(given or own)
        except (InvalidTopicNameException, RuntimeError):
            raise NysKoopError(f"{given!r} is no name of a topic.") from None
        return "" if topic == self.resolve_topic_name(own, only_expand=True) else topic


def _reworded(text: str) -> str:
    return _FLAG.sub(lambda flag: _PARAMETERS[flag[1]] + (":=" if flag[2] else ""), text)
