"""The design check: will this law bring the plant to its reference?"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...base.constants import FEW_MOVES, FEW_RUNS, LATE_SECONDS, LATE_STEPS, NEAR, OUTSIDE, SETTLED
from ...base.threads import one_blas_thread
from ...control.verdict import DesignCheck
from .cases import PATH, Case
from .loops import Loops
from .outcomes import Loop
from .wording import (
    expectations,
    findings,
    holding_remark,
    limits_remark,
    range_remark,
    reason_to_doubt,
    recording_remark,
    steps_remark,
    weak_spot_doubt,
)

PASSING_SHARE = 0.98  # of the runs: a start or two may lie where the data is thin
LATENCY_MARGINS = (0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # steps, to report
GAIN_MARGINS = (1.1, 1.25, 1.5, 2, 2.5, 3, 4, 6, 8)  # factors, to report
PASSING = ("converges", "settles_near")


@one_blas_thread()
def check_design(loops: Loops) -> DesignCheck:
    """Run the law from the trial's starts on the plausible plants, and give a verdict in words.

    The verdict is on the ways that the node takes. The cost and the peaks are those of steps,
    which every law can make.
    """
    trial, law, model = loops.trial, loops.law, loops.trial.model
    runs, outcome = _runs(loops), outcome_of(loops)
    steps = runs if law.steps else list(map(loops.run, trial.cases(_late(loops))[:FEW_RUNS]))
    costs = [run.cost for run in steps[:FEW_RUNS] if outcome == "diverges" or not run.diverged]
    check = DesignCheck(
        verdict="passed" if outcome in PASSING else "failed",
        outcome=outcome,
        starts=len(runs),
        steps=loops.steps,
        converged=float(np.mean([run.converged for run in runs])),
        diverged=float(np.mean([run.diverged for run in runs])),
        cost=float(np.mean(costs or [run.cost for run in steps])),
        saturation=float(np.mean([run.saturation for run in steps])),
        final_error=float(np.median([run.distance for run in runs])),
        holdable=all(move.hold.holdable for move in trial.moves),
        riccati_residual=law.riccati_residual,
    )
    remark = steps_remark(check, steps) * (not law.steps)
    if outcome != "diverges":
        runs = [run for run in runs if not run.diverged]
        steps = runs if law.steps else [run for run in steps if run.arrived] or runs
        longest = [run for run in map(loops.run, trial.longest) if run.converged]
        check = _with_expectations(check, steps + longest, model.dt)
        if law.problem.has_state_limits:
            excess = np.max([run.excess for run in runs + steps], axis=0)
            check = replace(check, excess=excess.tolist())
    summary = findings(check, runs) + holding_remark(trial) + limits_remark(check, model) + remark
    doubt = reason_to_doubt(trial, law, check, runs)
    if _worse_than_alone(loops, runs, check.verdict == "passed"):
        summary += " The plant is stable by itself, and does better with no controller."
        summary += f" Besides, {doubt}." if doubt else ""
        check = replace(check, verdict="failed")
    elif doubt:
        return _unchecked(replace(check, summary=summary), doubt)
    return replace(check, summary=summary + range_remark(trial, check))


def _unchecked(check: DesignCheck, doubt: str) -> DesignCheck:
    summary = f"The design cannot be checked: {doubt}. For what it is worth: {check.summary}"
    return replace(check, verdict="unchecked", summary=summary)


def lost_by_chance(loops: Loops, run: Loop) -> bool:
    """Whether a run diverged on a stretched model, which may be wild where the data is thin."""
    return run.diverged and run.case.plant in loops.trial.model.dynamics.alternatives


def may_be_lost(loops: Loops, runs: int) -> float:
    """Return how many of so many runs may be lost by chance: at least those of one start."""
    return runs * max(1 - PASSING_SHARE, 1 / len(loops.trial.ways(planned=not loops.law.steps)))


def _late(loops: Loops) -> float:
    return min(LATE_STEPS, LATE_SECONDS / loops.trial.model.dt)


def _runs(loops: Loops) -> list[Loop]:
    trial, law = loops.trial, loops.law
    if law not in trial.judged:
        cases = trial.cases(_late(loops), planned=not law.steps)
        trial.judged[law] = list(map(loops.run, cases[: FEW_RUNS if law.solves else None]))
    return trial.judged[law]


def outcome_of(loops: Loops) -> str:
    """Return how the runs of the verdict end, as `DesignCheck.outcome` says it."""
    runs = _runs(loops)
    kept = [run for run in runs if not lost_by_chance(loops, run)]
    if any(run.diverged for run in kept) or len(kept) < len(runs) - may_be_lost(loops, len(runs)):
        return "diverges"
    # A rough model has false attractors, which trap a law that cannot remove an offset.
    share = PASSING_SHARE - (0 if loops.law.integral else min(loops.trial.doubt, 2 * SETTLED))
    if np.mean([run.converged for run in kept]) >= share:
        return "converges"
    return "settles_near" if np.mean([run.arrived for run in kept]) >= share else "settles_away"


def _worse_than_alone(loops: Loops, runs: list[Loop], passed: bool) -> bool:
    """Whether the law follows paths worse than a plant that is stable by itself, or ends worse."""
    stretched, pairs = loops.trial.model.dynamics.alternatives, []
    judged = [run for run in runs if run.case.way == PATH] if passed else runs
    for run in [run for run in judged if run.case.plant not in stretched][:FEW_RUNS]:
        alone = loops.alone(run.case)
        if not (alone.peak_distance < OUTSIDE and alone.distance < NEAR):
            return False
        pairs.append((run, alone))
    if passed:  # by more than a tenth of the band in which a run has settled
        return sum(run.astray - alone.astray - (SETTLED / 10) ** 2 for run, alone in pairs) > 0
    missed = [(run, alone) for run, alone in pairs if not run.arrived]
    return any(max(run.distance, run.unrest) > alone.distance + SETTLED for run, alone in missed)


@one_blas_thread()
def described(check: DesignCheck, loops: Loops) -> DesignCheck:
    """Add the margins, and what to expect of the law, to the check of the one that is kept.

    A pass is taken back if the law is lost at a weak spot of the range.
    """
    trial, law, check = loops.trial, loops.law, _with_margins(check, loops)
    if check.verdict == "passed" and (spot := _where_lost(loops)):
        check = _unchecked(check, weak_spot_doubt(trial, spot.reference))
    remarks = expectations(check, trial.model, law.problem) + law.remark
    return replace(check, summary=check.summary + remarks + recording_remark(trial, law))


def _where_lost(loops: Loops) -> Case | None:
    """Return a path to a weak spot on which the law diverges, and not by one model's chance."""
    dynamics = loops.trial.model.dynamics
    plants = [dynamics, *dynamics.alternatives]
    for path in loops.trial.weak_spots():
        if sum(loops.run(replace(path, plant=plant)).diverged for plant in plants) > 1:
            return path
    return None


def _with_margins(check: DesignCheck, loops: Loops) -> DesignCheck:
    """Add the most latency and gain, of those tried, with which some of the moves stay calm."""
    if check.outcome not in PASSING:
        return check
    trial, law = loops.trial, loops.law
    some = trial.ways(planned=not law.steps)[: FEW_MOVES // (3 if law.solves else 1)]
    moves = [move for move in some if loops.run(move).arrived]

    def most(
        strain: Callable[[Case, float], Case], ladder: tuple[float, ...], none: float
    ) -> float:
        low, high = 0, len(ladder) * bool(moves)
        while low < high:
            middle = (low + high) // 2
            strained = (strain(move, ladder[middle]) for move in moves)
            calm = all(run.calm for run in map(loops.run, strained))
            low, high = (middle + 1, high) if calm else (low, middle)
        return float(ladder[low - 1]) if low else none

    latency = most(lambda move, steps: replace(move, latency=steps), LATENCY_MARGINS, 0.0)
    gain = most(lambda move, factor: replace(move, gain=factor), GAIN_MARGINS, 1.0)
    return replace(check, latency_margin=latency * trial.model.dt, gain_margin=gain)


def _with_expectations(check: DesignCheck, runs: list[Loop], dt: float) -> DesignCheck:
    settled = max((run.settling_steps for run in runs if run.converged), default=0)
    return replace(
        check,
        errors=np.max([run.errors for run in runs], axis=0).tolist(),
        peak_speeds=(np.max([run.peak_steps for run in runs], axis=0) / dt).tolist(),
        peak_commands=np.max(
            [np.abs(run.command_range).max(axis=0) for run in runs], axis=0
        ).tolist(),
        roughness=np.median([run.roughness for run in runs], axis=0).tolist(),
        settling_time=settled * dt if check.outcome == "converges" else None,
        peak_distance=max(0.0, *(run.peak_distance for run in runs)),
    )
