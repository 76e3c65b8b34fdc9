"""What the parameters of the robot's own controller mean for the commands that it is sent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..data.channels import shorten

FROM_LAST_COMMAND = ("interpolate_from_desired_state", "open_loop_control")
"""Either makes a joint_trajectory_controller ramp from its last command. The second is Humble's."""
ASKED = (*FROM_LAST_COMMAND, "update_rate", "joints")
_FASTER = 1.5  # cycles for each command, from which the robot feels steps


@dataclass(frozen=True)
class DriverSettings:
    """The node `name`, and those of the `ASKED` parameters that it has."""

    name: str
    values: Mapping[str, Any]

    @property
    def ramps(self) -> bool:
        """Whether a point with a duration is safe.

        Otherwise each ramp would start at the measured pose, and the robot would trail far behind.
        """
        return any(self.values.get(name) is True for name in FROM_LAST_COMMAND)

    def ramp_trouble(self, duration: float | None, dt: float, state_period: float | None) -> str:
        """Say what to set, if the commands reach the robot as steps or are ramped wrongly."""
        known = [name for name in FROM_LAST_COMMAND if name in self.values]
        if self.ramps or not known or duration == 0:
            return ""
        remedy = f"Set its parameter {known[0]} to true"
        if duration:
            return (
                f"{self.name} starts each command's ramp at the measured pose, so the robot trails "
                f"far behind. {remedy}, or leave command_duration out"
            )
        rate = self.values.get("update_rate") or 1 / (state_period or dt)
        if rate * dt < _FASTER:
            return ""
        return (
            f"{self.name} runs at {rate:.3g} Hz, and gets a step every {dt:g} s. {remedy} to have "
            "them ramped, or set command_duration to 0 to accept them"
        )

    def joint_trouble(self, joints: Sequence[str], by_name: bool) -> str:
        """Say how the commands' joints differ from the controller's. An array has no names."""
        theirs = list(self.values.get("joints") or joints)
        if by_name and not set(joints) <= set(theirs):
            return f"{self.name} refuses the commands, since its joints are {shorten(theirs)}"
        if not by_name and set(joints) == set(theirs) and list(joints) != theirs:
            return (
                f"{self.name} takes its joints in the order {shorten(theirs)}, but the commands "
                f"are in the order {shorten(joints)}. Each moves the wrong joint"
            )
        return ""
