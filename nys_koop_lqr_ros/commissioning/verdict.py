"""The verdict on a controller that was tried on the robot, and its words."""

from dataclasses import replace

import numpy as np

from ..base.constants import ALIKE, SETTLED
from ..control.verdict import DesignCheck, RobotTrial
from .stillness import Answers
from .task import Task
from .trial import Baseline, Errors

_RINGING = 0.0007  # of a pose's range, beyond the noise
_NO_HARM = SETTLED / 5  # of a pose's range: so small an error at rest is not held against a law


def harm(errors: Errors, baseline: Baseline, task: Task, answers: Answers) -> str:
    """Say how the robot does worse with the controller than alone, if it does."""
    alone, widths, noise = baseline.alone, task.widths[task.poses], answers.noise[task.poses]
    if errors.on_path > ALIKE * alone.on_path + float(np.sqrt(np.mean(noise**2))):
        return "followed the path worse than alone"
    if (errors.offsets > np.maximum(ALIKE * alone.offsets, _NO_HARM * widths) + noise).any():
        return "came to rest further from its targets than alone"
    return ""


def ringing(errors: Errors, baseline: Baseline, task: Task, answers: Answers) -> float:
    """Return the motion at the stops, as a multiple of what noise or the robot alone explains."""
    allowed = (2 * answers.noise + _RINGING * task.widths)[task.poses]
    return float(np.max(errors.ringing / np.maximum(allowed, baseline.alone.ringing / 2)))


def with_trial(
    check: DesignCheck, errors: Errors | None, baseline: Baseline, fault: str
) -> DesignCheck:
    """Return the check with what the robot has shown, which overrules the models."""
    if errors:
        trial = RobotTrial(
            summary=_words(errors, baseline, fault),
            path_error=errors.on_path,
            path_error_alone=baseline.alone.on_path,
            path_error_early=baseline.early,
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


def _words(errors: Errors, baseline: Baseline, fault: str) -> str:
    alone, early = baseline.alone, baseline.early
    figures = (
        f"On the robot, in its units, the RMS error on a new path was {errors.on_path:.2g} with "
        f"the controller, {alone.on_path:.2g} alone, and {early:.2g} with the path sent "
        f"{1e3 * baseline.lead:.0f} ms early. At rest it was off by up to {errors.at_rest:.2g}, "
        f"and by {alone.at_rest:.2g} alone."
    )
    if fault:
        return f"Under this controller the robot {fault}. {figures}"
    if ALIKE * errors.on_path < min(alone.on_path, early):
        return figures
    rival = "the robot alone" if ALIKE * errors.on_path >= alone.on_path else "sending them early"
    return f"On paths, the controller is no better than {rival}. {figures}"
