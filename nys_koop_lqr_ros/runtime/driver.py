"""What the parameters of the robot's own controller mean for the commands that it is sent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..data.channels import shorten

FROM_LAST_COMMAND = ("interpolate_from_desired_state", "open_loop_control")
"""Either makes a joint_trajectory_controller ramp from its last command. Humble lacks the first."""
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
        Humble's stands still in its first cycle whatever is set, so the robot stalls or lurches.
        """
        from_last = any(self.values.get(name) is True for name in FROM_LAST_COMMAND)
        return from_last and FROM_LAST_COMMAND[0] in self.values

    def ramp_trouble(self, duration: float | None, dt: float, state_period: float | None) -> str:
        """Say what to do, if the commands reach the robot as steps or are ramped wrongly."""
        if self.ramps or self.values.keys().isdisjoint(FROM_LAST_COMMAND) or duration == 0:
            return ""
        settable = FROM_LAST_COMMAND[0] in self.values
        remedy = f"Set {FROM_LAST_COMMAND[0]} to true in its YAML, then restart it"
        if duration:
            cause = f"{self.name} does not join one command's ramp to the next"
            fix = f"{remedy}, or leave" if settable else "Leave"
            return f"{cause}, so the robot trails far behind. {fix} command_duration out"
        rate = self.values.get("update_rate") or 1 / (state_period or dt)
        if rate * dt < _FASTER:
            return ""
        fix = remedy if settable else "Its version cannot ramp them: keep the speed low"
        return (
            f"{self.name} runs at {rate:.3g} Hz, and gets a step every {dt:g} s. {fix}, or set "
            "command_duration to 0 to accept the steps"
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
