"""The verdict on a controller that was tried on the robot, and its words."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..constants import ALIKE, SETTLED
from ..control.verdict import DesignCheck, RobotTrial
from .trial import Baseline, Errors

_NO_HARM = SETTLED / 5  # of a pose's range: so small an error at rest is not held against a law


def harm(errors: Errors, baseline: Baseline, widths: Array, noise: Array) -> str:
    """Say how the robot does worse with the controller than alone, if it does."""
    if errors.on_path > ALIKE * baseline.alone.on_path + float(np.sqrt(np.mean(noise**2))):
        return "followed the path worse than alone"
    alone = np.abs(baseline.alone.resting).max(axis=0)
    if (np.abs(errors.resting) > np.maximum(ALIKE * alone, _NO_HARM * widths) + noise).any():
        return "came to rest further from its targets than alone"
    return ""


def with_trial(
    check: DesignCheck, errors: Errors | None, baseline: Baseline | None, fault: str
) -> DesignCheck:
    """Return the check with what the robot has shown, which overrules the models."""
    if errors and baseline:
        trial = RobotTrial(
            summary=_words(errors, baseline, fault),
            path_error=errors.on_path,
            path_error_alone=baseline.alone.on_path,
            path_error_early=baseline.early.on_path,
            lead=baseline.lead,
            peak_error=float(np.abs(errors.path).max()),
            resting_error=errors.at_rest,
            resting_error_alone=baseline.alone.at_rest,
        )
    else:
        trial = RobotTrial(f"Under this controller the robot {fault}, and the trial was stopped.")
    return replace(
        check,
        verdict="failed" if fault else "passed",
        summary=f"{trial.summary} On the models: {check.summary}",
        on_robot=trial,
    )


def is_better(trial: RobotTrial) -> bool:
    """Whether the controller clearly beats the best that can be done without it."""
    own, others = trial.path_error, (trial.path_error_alone, trial.path_error_early)
    return own is not None and all(other is not None and ALIKE * own < other for other in others)


def _words(errors: Errors, baseline: Baseline, fault: str) -> str:
    alone, early = baseline.alone, baseline.early
    figures = (
        f"On the robot, the RMS error on a new path was {errors.on_path:.2g} with the controller, "
        f"{alone.on_path:.2g} alone, and {early.on_path:.2g} with the path sent "
        f"{1e3 * baseline.lead:.0f} ms early. At rest it was off by up to {errors.at_rest:.2g}, "
        f"and by {alone.at_rest:.2g} alone."
    )
    if fault:
        return f"Under this controller the robot {fault}. {figures}"
    if ALIKE * errors.on_path < min(alone.on_path, early.on_path):
        return figures
    rival = "the robot alone" if ALIKE * errors.on_path >= alone.on_path else "sending them early"
    return f"On paths, the controller is no better than {rival}. {figures}"
