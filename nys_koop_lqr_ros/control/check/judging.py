"""The design check: will this law bring the plant to its reference?"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...threads import one_blas_thread
from ..verdict import DesignCheck
from .loops import Loop, Loops
from .trial import Case
from .wording import findings, holding_remark, limits_remark, range_remark, reason_to_doubt

_PASSING_SHARE = 0.98  # of the runs: a start or two may lie where the data is thin
# How much later than in the log a command may arrive: half a step, or a slow loop's 5 ms of jitter.
_LATE_STEPS, _LATE_SECONDS = 0.5, 0.005
_MARGIN_MOVES = 6  # few, since each is run again for every latency and gain below
_SOLVED_STARTS, _SOLVED_MARGIN_MOVES = 42, 2  # a law that solves is a hundred times slower to run
_LATENCIES = (0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # steps
_GAINS = (1.1, 1.25, 1.5, 2, 2.5, 3, 4, 6, 8)  # factors on the inputs' effect


@one_blas_thread()
def check_design(loops: Loops) -> DesignCheck:
    """Run the law from the trial's starts on the plausible plants, and give a verdict in words."""
    trial, law, model = loops.trial, loops.law, loops.trial.model
    if law.solves and trial.is_large:
        reason = (
            f"a state of {model.dynamics.size} channels makes {law.design} too slow to run often"
        )
        summary = f"The design cannot be checked: {reason}. Try --design auto."
        return DesignCheck(summary=summary, riccati_residual=law.riccati_residual)
    late = min(_LATE_STEPS, _LATE_SECONDS / model.dt)
    runs = [loops.run(case) for case in trial.cases(late)[: _SOLVED_STARTS if law.solves else None]]
    converged, arrived, diverged = np.array([(r.converged, r.arrived, r.diverged) for r in runs]).T
    # A rough model has false attractors, which trap a law that cannot remove an offset.
    share = _PASSING_SHARE - (0 if law.integral else min(model.dynamics.error, 0.1))
    # A stretched model can lose a run where the data is thin. That run has merely not arrived.
    on_the_model = np.array([run.case.plant is model.dynamics for run in runs])
    if (diverged & on_the_model).any() or (diverged.any() and arrived.mean() < share):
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
        cost=float(np.mean([r.cost for r in runs if outcome == "diverges" or not r.diverged])),
        saturation=float(np.mean([run.saturation for run in runs])),
        final_error=float(np.median([run.distance for run in runs])),
        holdable=all(move.hold.holdable for move in trial.moves),
        riccati_residual=law.riccati_residual,
    )
    if outcome != "diverges":
        runs = [run for run in runs if not run.diverged]
        longest = [run for run in map(loops.run, trial.longest) if run.converged]
        check = _with_expectations(check, runs + longest, model.dt)
        if law.problem.has_state_limits:
            check = replace(check, excess=np.max([run.excess for run in runs], axis=0).tolist())
    summary = findings(check, runs) + holding_remark(trial) + limits_remark(check, model)
    if doubt := reason_to_doubt(trial, law, check, runs):
        summary = f"The design cannot be checked: {doubt}. For what it is worth: {summary}"
        check = replace(check, verdict="unchecked")
    return replace(check, summary=summary + range_remark(trial, check))


@one_blas_thread()
def with_margins(check: DesignCheck, loops: Loops) -> DesignCheck:
    """Add the most latency and gain, of those tried, with which some of the moves stay calm."""
    if check.outcome not in ("converges", "settles_near"):
        return check
    some = loops.trial.moves[: _SOLVED_MARGIN_MOVES if loops.law.solves else _MARGIN_MOVES]
    moves = [move for move in some if loops.run(move).arrived]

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
        roughness=np.median([run.roughness for run in runs], axis=0).tolist(),
        settling_time=max(settled) * dt if check.outcome == "converges" else None,
        peak_distance=max(0.0, *(run.peak_distance for run in runs)),
    )
