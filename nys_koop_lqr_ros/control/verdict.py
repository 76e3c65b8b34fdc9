"""What the design check found."""

from dataclasses import dataclass, fields
from typing import Any

from ..errors import require_choice

VERDICTS = ("passed", "failed", "unchecked")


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

    @classmethod
    def unpack(cls, saved: dict[str, Any]) -> "DesignCheck":
        """Read a model file's entry, which may lack the figures in the data's units."""
        require_choice("verdict", saved["verdict"], VERDICTS)
        return cls(**{f.name: saved[f.name] for f in fields(cls) if f.name in saved})
