"""What the design check found."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from ..base.errors import require_choice

VERDICTS = ("passed", "failed", "unchecked")


@dataclass(frozen=True)
class RobotTrial:
    """What commissioning measured on the robot, in the poses' units, by its own sensors.

    The figures are None if the trial was stopped. The robot alone gets, for each wanted state, the
    command that should hold it.
    """

    summary: str
    path_error: float | None = None  # RMS
    path_error_alone: float | None = None
    path_error_early: float | None = None  # alone, with its commands sent `lead` seconds early
    lead: float | None = None
    peak_error: float | None = None  # the largest on the path
    resting_error: float | None = None  # the largest after a move
    resting_error_alone: float | None = None


@dataclass(frozen=True)
class DesignCheck:
    """Closed loops on plausible models of the plant. The figures are None where none were run."""

    verdict: str = "unchecked"
    outcome: str = "not_run"
    """converges, settles_near, settles_away, diverges or not_run."""
    summary: str = "No design check was run. `nys-koop train` runs one."
    starts: int = 0
    steps: int = 0
    converged: float | None = None  # share of the starts
    diverged: float | None = None
    cost: float | None = None  # mean over the starts
    saturation: float | None = None  # share of the steps
    final_error: float | None = None  # median, as a share of the typical starting error
    holdable: bool | None = None
    riccati_residual: float | None = None
    # What to expect of a step of the reference, in the data's units: the worst over the starts.
    errors: list[float] | None = None  # at the end, for each state
    peak_speeds: list[float] | None = None  # per second, for each state
    peak_commands: list[float] | None = None  # the largest size, for each input
    roughness: list[float] | None = None  # for each input at rest: its RMS acceleration, per s²
    settling_time: float | None = None  # s
    peak_distance: float | None = None  # outside the data, in widths of its range
    excess: list[float] | None = None  # beyond the state limits, for each state, if there are any
    latency_margin: float | None = None  # s of further dead time that the loop bears
    gain_margin: float | None = None  # the factor by which the inputs may act more strongly
    on_robot: RobotTrial | None = None  # If there is one, the verdict is its.

    def pack(self) -> dict[str, Any]:
        """Return a model file's entry."""
        return {k: value for k, value in asdict(self).items() if k != "on_robot" or value}

    @classmethod
    def unpack(cls, saved: dict[str, Any]) -> "DesignCheck":
        """Read a model file's entry, which may lack the figures in the data's units."""
        require_choice("verdict", saved["verdict"], VERDICTS)
        known = _known(cls, saved)
        if trial := known.get("on_robot"):
            known["on_robot"] = RobotTrial(**_known(RobotTrial, trial))
        return cls(**known)


def _known(kind: type, saved: dict[str, Any]) -> dict[str, Any]:
    return {field.name: saved[field.name] for field in fields(kind) if field.name in saved}
