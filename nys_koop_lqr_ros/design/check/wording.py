"""The check's findings in words, and the reasons not to believe them."""

import numpy as np

from ...base.arrays import Array
from ...base.constants import OUTSIDE, POOR_MODEL, PRECISE_MODEL
from ...base.listing import listing
from ...control.laws.law import Law
from ...control.problem import Problem
from ...control.verdict import DesignCheck
from ...models.koopman import KoopmanModel
from ...solvers.holding import resting_slopes
from ...solvers.roles import ChannelRoles
from .outcomes import Loop
from .trial import Trial

BESIDE = 0.1  # of the data's width: a reference this near counts as recorded
FAR_INPUT = 3.0  # half widths of the recorded commands, from which unlimited ones are guesswork
# An input's effect is known from the part of it that the state does not explain. That part must
# exceed rounding in the log, and move the plant by more than the model's own error could.
ROUNDING, OWN_BY_ERROR = 0.003, 0.25


def leaves_the_data(trial: Trial, law: Law | None = None) -> bool:
    """Whether some reference is too far outside the recorded states to judge the law there.

    A law with an observer learns on the spot what the model gets wrong. Around a recorded
    reference, its range may reach as far as the node lets the state go.
    """
    recorded = trial.model.data.distances(trial.problem.reference).max() <= BESIDE
    observes = law is not None and law.remembers and law.integral
    return trial.beyond > (OUTSIDE if recorded and observes else BESIDE)


def reason_to_doubt(trial: Trial, law: Law, check: DesignCheck, runs: list[Loop]) -> str | None:
    """Say why runs on the dynamics cannot judge a design, if they cannot."""
    dynamics, data = trial.model.dynamics, trial.model.data
    if leaves_the_data(trial, law):
        return (
            "the reference lies outside the recorded states, where the model knows nothing. "
            "Set --reference inside them, or record data around it"
        )
    if doubt := model_doubt(trial):
        return doubt
    if check.verdict != "passed" or dynamics.error <= PRECISE_MODEL:
        return None
    middle = (data.input_max + data.input_min) / 2
    reach = np.maximum(data.input_max - middle, data.input_scale)
    far = np.quantile([(np.abs(run.command_range - middle) / reach).max() for run in runs], 0.9)
    if far > FAR_INPUT and not np.isfinite(trial.problem.input_limit).all():
        return (
            f"its commands reach {far:.1f} times the recorded range, too far for a model this "
            "rough. Set --input-limit or a larger --r, or record with larger inputs"
        )
    return None


def model_doubt(trial: Trial) -> str | None:
    """Say why the dynamics cannot vouch for any law, if they cannot."""
    dynamics, data = trial.model.dynamics, trial.model.data
    if dynamics.error > POOR_MODEL:
        return (
            f"the dynamics are too poor to judge (their held-out error is {dynamics.error:.0%} "
            "of the plant's own motion). Record more or cleaner data, or try --delays"
        )
    if trial.swung:
        return (
            "the recorded commands jump between their extremes, so the data does not show what a "
            "small one does. Record with commands of all sizes, and with lower gains if it swung"
        )
    own = np.sqrt(1 - dynamics.input_dependence)
    by_input = resting_slopes(trial.model, data.state_mean, data.input_mean)[1]
    effect = np.abs(by_input * data.input_scale / dynamics.step_size[:, np.newaxis]).max(axis=0)
    if own < ROUNDING or own * max(np.median(effect), 1) < ROUNDING + OWN_BY_ERROR * dynamics.error:
        return (
            "an input is constant or follows from the state, so the data does not show its "
            "effect. Record again with random excitation added"
        )
    return None


def weak_spot_doubt(trial: Trial, pose: Array) -> str:
    """Say that the law is lost on the way to this reference, and what would help."""
    varied = np.flatnonzero(np.ptp(trial.problem.reference_range, axis=0))
    where = listing((f"{trial.model.state_names[j]} = {pose[j]:.3g}" for j in varied), 8)
    return (
        "the log does not show well enough how the inputs act in a part of the range. The law "
        f"diverges on several plausible models, on a path to {where}. Record more "
        "around there, or narrow the range by --reference-min and --reference-max"
    )


def findings(check: DesignCheck, runs: list[Loop]) -> str:
    """Say how the runs ended."""
    on, starts = "On plausible models of the plant it", f"{check.starts} held-out starts"
    if check.outcome == "converges":
        return f"{on} reaches the reference from {check.converged:.0%} of {starts}."
    if check.outcome == "diverges":
        return f"{on} diverges from {check.diverged:.0%} of {starts}."
    others = [run for run in runs if not run.converged]
    left = f"{np.median([run.distance for run in others]):.0%} of the typical starting error"
    if check.outcome == "settles_near":
        return f"{on} settles near the reference from {starts}, leaving {left}."
    return (
        f"{on} reaches the reference from only {check.converged:.0%} of {starts}. The others "
        f"stay bounded, but stall or cycle at about {left}."
    )


def steps_remark(check: DesignCheck, steps: list[Loop]) -> str:
    """Say that a law which passed on the node's moves does not bear full steps, if it does not."""
    share = np.mean([run.arrived for run in steps])
    if check.verdict != "passed" or share > 0.9:
        return ""
    return (
        f" That is by smooth moves, as the node makes them. Of full steps only {share:.0%} arrive, "
        "so in Python use prepare_move in place of set_reference."
    )


def recording_remark(trial: Trial, law: Law) -> str:
    """Say what recording would allow a bolder law, where this one has been made gentle."""
    gentle = not np.array_equal(law.input_weight, law.problem.R)
    if not (gentle and trial.smooth and trial.model.dynamics.rivals):
        return ""
    return (
        " The log's commands are smooth, so it hardly shows the fast response. One with small "
        "random steps on top, as koopman_excite adds, would allow a bolder law."
    )


def range_remark(trial: Trial, check: DesignCheck) -> str:
    """Say that a design which passed did so partly beyond the data."""
    if check.verdict != "passed" or not leaves_the_data(trial):
        return ""
    return (
        f" The references reach {trial.beyond:.0%} of the data's width beyond it, so larger "
        "model errors were tried. Record there before you rely on it."
    )


def holding_remark(trial: Trial) -> str:
    """Say which references cannot be held, if any."""
    holds = [move.hold for move in trial.moves]
    if not holds[0].equilibrium:
        return " The reference cannot be held: no constant input makes it an equilibrium."
    if not holds[0].within_limits:
        return " The reference cannot be held: it needs a standing input beyond the limits."
    if share := np.mean([not hold.holdable for hold in holds]):
        return f" {share:.0%} of the reference range cannot be held."
    return ""


def limits_remark(check: DesignCheck, model: KoopmanModel) -> str:
    """Say how far the state limits were exceeded, by the channel where that matters most."""
    if check.excess is None:
        return ""
    j = int(np.argmax(np.divide(check.excess, 1.0 if model.encoder else model.data.state_scale)))
    if not check.excess[j]:
        return " It keeps within the state limits."
    return f" It exceeds the state limits by up to {check.excess[j]:.3g} ({model.shown_names[j]})."


def expectations(check: DesignCheck, model: KoopmanModel, problem: Problem) -> str:
    """Say what a step of the reference will look like, by the channels that are worst off."""
    if not (check.errors and check.peak_speeds and check.peak_commands and check.gain_margin):
        return ""
    poses = np.diag(problem.shown.Q) > 0
    poses[[] if model.encoder else ChannelRoles.of(model).is_speed] = False
    poses |= not poses.any()

    def worst(values: list[float], names: tuple[str, ...], among: Array | bool = True) -> str:
        j = int(np.argmax(np.where(among, values, -1)))
        return f"{values[j]:.3g} ({names[j]})"

    error = worst(check.errors, model.shown_names, poses)
    speed = worst(check.peak_speeds, model.shown_names, poses)
    command = worst(check.peak_commands, model.input_names)
    noise = worst(check.roughness or [0.0], model.input_names)
    settling = f", settling within {check.settling_time:.3g} s" if check.settling_time else ""
    return (
        f" After a step of the reference, expect a final error of up to {error}{settling}, "
        f"commands of up to {command} and speeds of up to {speed} per second. The loop bears "
        f"{1000 * (check.latency_margin or 0):.4g} ms more latency, or {check.gain_margin:g} times "
        f"the gain. At rest, noise makes the commands accelerate by {noise} per s², RMS."
    )
