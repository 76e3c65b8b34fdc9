"""Trying a controller on the robot, and judging it by the robot alone on the same exercise."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.signal import detrend

from ..base.arrays import Array
from ..base.constants import ALIKE, RESTLESS, SETTLED
from ..base.errors import NysKoopError
from ..base.progress import Progress
from ..control.controller import Controller
from ..control.verdict import RobotTrial
from ..core.core import BLOCKED, UNSTEADY
from ..core.segments import Segment
from ..design.check.outcomes import chatter
from ..planning.tables import lengthened
from .drive import Drive, Strayed
from .exercise import Exercise
from .probe import probe, settle
from .robot import list_names
from .task import Task

_ASTRAY = 0.1  # of a pose's range: so far off, and further than alone, a run is ended at once
_LEADS = 4  # response times, up to which a lead is sought
_ALONE = [0, -2, -1]  # the stops that are made with no controller too: the first and the furthest
_AT_THE_START = "at the start of a trial"
_SEEMED_BLOCKED = "seemed blocked"
_SWING = SETTLED / 2  # of a pose's range, from peak to peak at rest
_RINGING = 0.0007  # of a pose's range, beyond the noise
_NO_HARM = SETTLED / 5  # of a pose's range: so small an error at rest is not held against a law


@dataclass(frozen=True, eq=False)
class Errors:
    """The errors of the poses in an exercise, as the robot's own sensors measure them."""

    resting: Array  # (stops, steps, poses), in the second half of each rest
    path: Array  # (steps, poses)

    @property
    def offsets(self) -> Array:
        """For each pose, its furthest mean from a stop."""
        return np.abs(self.resting.mean(axis=1)).max(axis=0)

    @property
    def ringing(self) -> Array:
        """For each pose, its largest RMS motion at a stop, but for a steady creep."""
        return detrend(self.resting, axis=1).std(axis=1).max(axis=0)

    @property
    def at_rest(self) -> float:
        return float(np.abs(self.resting).max())

    @property
    def on_path(self) -> float:
        return _rms(self.path)


@dataclass(frozen=True, eq=False)
class Baseline:
    """An exercise, and how well anyone can do it with no controller."""

    exercise: Exercise
    alone: Errors
    early: float  # the RMS error on the path, with its commands sent `lead` seconds early
    lead: float


class _Stopped(Exception):
    """The early end of a trial. Its text says what the robot did."""


def try_alone(drive: Drive, exercise: Exercise, task: Task, progress: Progress) -> Baseline:
    """Send the commands as they are, and the path once more, early by the lead that suits it."""
    label = "Trying the robot alone"
    wanted = exercise.path[:, task.poses]
    commands = exercise.path_commands
    rests = []
    with drive.stretch():
        for done, stop in enumerate(_ALONE):
            progress(label, done, len(_ALONE) + 2)
            drive.glide(exercise.stop_commands[stop])
            rests.append(_second_half(drive.hold(exercise.rest)) - exercise.stops[stop])
        progress(label, len(_ALONE), len(_ALONE) + 2)
        settle(drive, _AT_THE_START, task.widths)
        alone = drive.play(commands)[:, task.poses]
        progress(label, len(_ALONE) + 1, len(_ALONE) + 2)
    leads = range(min(round(_LEADS * drive.moves.response / drive.dt), len(alone) // 2))
    lead = min(leads, key=lambda k: np.sum((lengthened(alone[k:], len(alone)) - wanted) ** 2))
    with drive.stretch():
        drive.glide(commands[0])
        settle(drive, _AT_THE_START, task.widths)
        early = drive.play(lengthened(commands, len(commands) + lead))[lead:, task.poses]
    progress(label, 1, 1)
    errors = Errors(np.array(rests)[..., task.poses], alone - wanted)
    return Baseline(exercise, errors, _rms(early - wanted), lead * drive.dt)


def try_controller(
    drive: Drive, controller: Controller, baseline: Baseline, task: Task, progress: Progress
) -> tuple[str, float]:
    """Give the controller's check the robot's verdict, which overrules the models.

    Returns:
        A sentence on the fault, if there was one, and the motion at the stops, as a multiple of
        what noise or the robot alone explains. The robot is left at home.
    """
    try:
        with controller.core.without_floor():  # The law is on trial, and has the trial's guards.
            errors = _do_exercise(drive, controller, baseline, task, progress)
    except _Stopped as stopped:
        fault = str(stopped)
        ringing = np.inf
        trial = RobotTrial(f"Under this controller the robot {fault}, and the trial was stopped.")
        if fault == _SEEMED_BLOCKED:
            probe(drive, progress)  # which ends it all if the robot is
    else:
        fault = _harm(errors, baseline.alone, task, drive.probed.noise[task.poses])
        allowed = (2 * drive.probed.noise + _RINGING * task.widths)[task.poses]
        ringing = float(np.max(errors.ringing / np.maximum(allowed, baseline.alone.ringing / 2)))
        trial = RobotTrial(
            summary=_summary(errors, baseline, fault),
            path_error=errors.on_path,
            path_error_alone=baseline.alone.on_path,
            path_error_early=baseline.early,
            lead=baseline.lead,
            peak_error=float(np.abs(errors.path).max()),
            resting_error=errors.at_rest,
            resting_error_alone=baseline.alone.at_rest,
        )
    controller.check = replace(
        controller.check,
        verdict="failed" if fault else "passed",
        summary=f"{trial.summary} On the models: {controller.check.summary}",
        on_robot=trial,
    )
    drive.go_home()
    return fault and f"The robot {fault}", ringing


def _do_exercise(
    drive: Drive, controller: Controller, baseline: Baseline, task: Task, progress: Progress
) -> Errors:
    """Make the moves, from small to large, and then follow the path. Stop at the first fault."""
    label = "Trying the controller"
    exercise = baseline.exercise
    start, *stops = exercise.stops.copy()
    start[task.poses] += baseline.alone.resting[0].mean(axis=0)  # where the robot alone rests
    bounds = np.maximum(_ASTRAY * task.widths[task.poses], np.abs(baseline.alone.path).max(axis=0))
    controller.warm_up()
    try:
        segments = [controller.prepare_move(*ends) for ends in pairwise([start, *stops])]
        path = controller.prepare_path(drive.dt * np.arange(len(exercise.path)), exercise.path)
    except NysKoopError:
        raise _Stopped("could not be led along the path, as the model finds no way") from None
    controller.reset(exercise.stop_commands[0])
    resting = []
    with drive.stretch():
        drive.glide(exercise.stop_commands[0])
        settle(drive, _AT_THE_START, task.widths)
        for done, (segment, stop) in enumerate(zip(segments, stops, strict=True)):
            progress(label, done, len(stops) + 1)
            moving = len(segment.course.terms) if segment.course else 0
            steps = moving + round(exercise.rest / drive.dt)
            run = _run(drive, controller, task, bounds, segment, steps)
            states, commands = (_second_half(table[moving:]) for table in run)
            resting.append((states - stop)[:, task.poses])
            _require_rest(drive, controller, task, baseline.alone, resting[-1], commands)
        progress(label, len(stops), len(stops) + 1)
        states = _run(drive, controller, task, bounds, path, len(exercise.path))[0]
    progress(label, 1, 1)
    return Errors(np.array(resting), (states - exercise.path)[:, task.poses])


def _run(
    drive: Drive, controller: Controller, task: Task, bounds: Array, segment: Segment, steps: int
) -> tuple[Array, Array]:
    """Return the states and the commands that answered them."""
    states, commands = [], []
    controller.aim(segment)
    for _ in range(steps):
        states.append(drive.x)
        commands.append(controller.command(drive.x))
        if controller.health == BLOCKED:
            drive.forget()
            raise _Stopped(_SEEMED_BLOCKED)
        if controller.health == UNSTEADY:
            raise _Stopped("swung without settling")
        if (far := np.abs(drive.x - controller.target)[task.poses] > bounds).any():
            names = list_names(drive.channels.states, task.poses[far], 4)
            raise _Stopped(f"went astray in {names}")
        try:
            drive.step(commands[-1])
        except Strayed:
            raise _Stopped("left the box") from None
    return np.array(states), np.array(commands)


def _require_rest(
    drive: Drive, controller: Controller, task: Task, alone: Errors, errors: Array, commands: Array
) -> None:
    names = [drive.channels.states[j] for j in task.poses]
    allowed = (_SWING * task.widths + drive.probed.resolution)[task.poses]
    swings_alone = np.ptp(alone.resting, axis=1).max(axis=0)
    if (swings := np.ptp(errors, axis=0) > np.maximum(allowed, swings_alone)).any():
        raise _Stopped(f"did not come to rest in {list_names(names, swings, 4)}")
    if chatter(commands, drive.dt, controller.model.data.input_scale) > RESTLESS:
        raise _Stopped("got commands that chatter")
    # At a limit the law can do no more: creep may keep a plant from a state that it could hold.
    at_limit = ((commands <= drive.room.lower) | (commands >= drive.room.upper)).mean(axis=0) > 0.5
    if (off := np.abs(errors.mean(axis=0)) > allowed).any() and not at_limit.any():
        raise _Stopped(f"came to rest off its target in {list_names(names, off, 4)}")


def _harm(errors: Errors, alone: Errors, task: Task, noise: Array) -> str:
    """Say how the robot does worse with the controller than alone, if it does."""
    if errors.on_path > ALIKE * alone.on_path + _rms(noise):
        return "followed the path worse than alone"
    allowed = np.maximum(ALIKE * alone.offsets, _NO_HARM * task.widths[task.poses])
    if (errors.offsets > allowed + noise).any():
        return "came to rest further from its targets than alone"
    return ""


def _summary(errors: Errors, baseline: Baseline, fault: str) -> str:
    alone = baseline.alone
    figures = (
        f"On the robot, in its units, the RMS error on a new path was {errors.on_path:.2g} with "
        f"the controller, {alone.on_path:.2g} alone, and {baseline.early:.2g} with the path sent "
        f"{1e3 * baseline.lead:.0f} ms early. At rest it was off by up to {errors.at_rest:.2g}, "
        f"and by {alone.at_rest:.2g} alone."
    )
    if fault:
        return f"Under this controller the robot {fault}. {figures}"
    if ALIKE * errors.on_path < min(alone.on_path, baseline.early):
        return figures
    better = "the robot alone" if ALIKE * errors.on_path >= alone.on_path else "sending them early"
    return f"On paths, the controller is no better than {better}. {figures}"


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _second_half(table: Array) -> Array:
    return table[len(table) // 2 :]
