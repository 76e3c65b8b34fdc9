"""The design check: will this law bring the plant to its reference?"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...threads import one_blas_thread
from ..verdict import DesignCheck
from .loops import Loop, Loops
from .trial import Case
from .wording import findings, holding_remark, range_remark, reason_to_doubt

_PASSING_SHARE = 0.98
# How much later than in the log a command may arrive: half a step, or a slow loop's 5 ms of jitter.
_LATE_STEPS, _LATE_SECONDS = 0.5, 0.005
_MARGIN_MOVES = 6
_LATENCIES = (0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # steps
_GAINS = (1.1, 1.25, 1.5, 2, 2.5, 3, 4, 6, 8)


@one_blas_thread()
def check_design(loops: Loops) -> DesignCheck:
    """Run the law from the trial's starts on the plausible plants, and give a verdict in words."""
    trial, law, model = loops.trial, loops.law, loops.trial.model
    late = min(_LATE_STEPS, _LATE_SECONDS / model.dt)
    runs = [loops.run(case) for case in trial.cases(late)]
    converged, arrived, diverged = np.array([(r.converged, r.arrived, r.diverged) for r in runs]).T
    # A rough model has false attractors, which trap a law that cannot remove an offset.
    share = _PASSING_SHARE - (0 if law.integral else min(model.dynamics.error, 0.1))
    # A loop that cannot rest roams where the data is thin, and a stretched model may lose it there.
    # Then it has merely not arrived.
    if any(
        r.diverged and (r.case.hold.equilibrium or r.case.plant is model.dynamics) for r in runs
    ):
        outcome = "diverges"
    elif converged.mean() >= share:
        outcome = "converges"
    else:
        outcome = "settles_near" if arrived.mean() >= share else "settles_away"
    check = DesignCheck(
        verdict="passed" if outcome in ("converges", "settles_near") else "failed",
        outcome=outcome,
        starts=len(runs),
        steps=loops.steps,
        converged=float(converged.mean()),
        diverged=float(diverged.mean()),
        cost=float(np.mean([run.cost for run in runs])),
        saturation=float(np.mean([run.saturation for run in runs])),
        final_error=float(np.median([run.distance for run in runs])),
        holdable=all(move.hold.holdable for move in trial.moves),
        riccati_residual=law.riccati_residual,
    )
    if not diverged.any():
        check = _with_expectations(check, runs, model.dt)
    summary = findings(check, runs) + holding_remark(trial)
    if doubt := reason_to_doubt(trial, law, check, runs):
        summary = f"The design cannot be checked: {doubt}. For what it is worth: {summary}"
        check = replace(check, verdict="unchecked")
    return replace(check, summary=summary + range_remark(trial, check))


@one_blas_thread()
def with_margins(check: DesignCheck, loops: Loops) -> DesignCheck:
    """Add the most latency and gain, of those tried, with which some of the moves stay calm."""
    if check.outcome not in ("converges", "settles_near"):
        return check
    moves = [move for move in loops.trial.moves[:_MARGIN_MOVES] if loops.run(move).arrived]

    def most(
        strain: Callable[[Case, float], Case], ladder: tuple[float, ...], none: float
    ) -> float:
        low, high = 0, len(ladder) * bool(moves)
        while low < high:
            middle = (low + high) // 2
            calm = all(loops.run(strain(move, ladder[middle])).calm for move in moves)
            low, high = (middle + 1, high) if calm else (low, middle)
        return float(ladder[low - 1]) if low else none

    latency = (
        most(lambda move, steps: replace(move, latency=steps), _LATENCIES, 0.0)
        * loops.trial.model.dt
    )
    gain = most(lambda move, factor: replace(move, gain=factor), _GAINS, 1.0)
    return replace(check, latency_margin=latency, gain_margin=gain)


def _with_expectations(check: DesignCheck, runs: list[Loop], dt: float) -> DesignCheck:
    settled = [run.settling_steps for run in runs if run.converged]
    return replace(
        check,
        errors=np.max([run.errors for run in runs], axis=0).tolist(),
        peak_speeds=(np.max([run.peak_steps for run in runs], axis=0) / dt).tolist(),
        peak_commands=np.max(
            [np.abs(run.command_range).max(axis=0) for run in runs], axis=0
        ).tolist(),
        settling_time=max(settled) * dt if check.outcome == "converges" else None,
        peak_distance=max(0.0, *(run.peak_distance for run in runs)),
    )
