"""What the design check found."""

from dataclasses import dataclass

VERDICTS = ("passed", "failed", "unchecked")


@dataclass(frozen=True)
class DesignCheck:
    """Closed-loop rollouts on the one-step model. The figures are None where none were run."""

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
