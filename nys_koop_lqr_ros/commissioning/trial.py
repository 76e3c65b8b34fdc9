"""Trying a controller on the robot, and the robot alone on the same moves and path."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import detrend

from ..base.arrays import Array
from ..base.constants import RESTLESS, SETTLED
from ..base.errors import NysKoopError
from ..base.progress import Progress
from ..control.controller import Controller
from ..control.monitor import BLOCKED, OK
from ..core.segments import Segment
from ..data.channels import shorten
from ..design.check.outcomes import chatter
from ..planning.tables import lengthened
from .drive import Drive, Strayed
from .exercise import Exercise
from .probe import settle
from .task import Task

_ASTRAY = 0.1  # of a pose's range: so far off, and further than alone, a run is ended at once
_LEADS = 4  # response times, up to which a lead is sought
_ALONE = [0, -2, -1]  # the stops that are made with no controller too: the first and the furthest
_AT_THE_START = "at the start of a trial"
_SWING = SETTLED / 2  # of a pose's range, from peak to peak at rest


@dataclass(frozen=True, eq=False)
class Errors:
    """Of the poses, as the robot's own sensors measure them."""

    resting: Array  # (stops, steps, poses), in the second half of each rest
    path: Array  # (steps, poses)

    @property
    def offsets(self) -> Array:
        """For each pose, its furthest mean from a stop."""
        return np.abs(self.resting.mean(axis=1)).max(axis=0)

    @property
    def swings(self) -> Array:
        """For each pose, its most motion at a stop, from peak to peak."""
        return np.ptp(self.resting, axis=1).max(axis=0)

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
    """What anyone can do with no controller."""

    alone: Errors
    early: float  # the RMS error on the path, with its commands sent `lead` seconds early
    lead: float
    start: Array  # the state in which the robot rests at the first stop


class Misbehaved(Exception):
    """The trial was stopped. The text says what the robot did."""

    def __init__(self, what: str, blocked: bool = False) -> None:
        super().__init__(what)
        self.blocked = blocked


def try_alone(drive: Drive, exercise: Exercise, task: Task, progress: Progress) -> Baseline:
    """Send the commands as they are, and the path once more, early by the lead that suits it."""
    poses, label, rests = task.poses, "Trying the robot alone", []
    wanted, commands = exercise.path[:, poses], exercise.path_commands
    with drive.stretch():
        for done, stop in enumerate(_ALONE):
            progress(label, done, len(_ALONE) + 2)
            drive.glide(exercise.stop_commands[stop])
            rests.append(_second_half(drive.hold(exercise.rest)))
        progress(label, len(_ALONE), len(_ALONE) + 2)
        settle(drive, _AT_THE_START, task.widths)
        alone = drive.play(commands)[:, poses]
        progress(label, len(_ALONE) + 1, len(_ALONE) + 2)
    leads = range(min(round(_LEADS * drive.moves.response / drive.dt), len(alone) // 2))
    lead = min(leads, key=lambda k: np.sum((lengthened(alone[k:], len(alone)) - wanted) ** 2))
    with drive.stretch():
        drive.glide(commands[0])
        settle(drive, _AT_THE_START, task.widths)
        early = drive.play(lengthened(commands, len(commands) + lead))[lead:, poses]
    progress(label, 1, 1)
    resting = (np.array(rests) - exercise.stops[_ALONE, np.newaxis])[..., poses]
    start = exercise.stops[0].copy()
    start[poses] += resting[0].mean(axis=0)
    return Baseline(Errors(resting, alone - wanted), _rms(early - wanted), lead * drive.dt, start)


def try_controller(
    drive: Drive,
    controller: Controller,
    exercise: Exercise,
    baseline: Baseline,
    task: Task,
    progress: Progress,
) -> Errors:
    """Make the moves, from small to large, and then follow the path. Stop at the first fault."""
    stops, dt, label, resting = exercise.stops[1:], drive.dt, "Trying the controller", []
    bounds = np.maximum(_ASTRAY * task.widths[task.poses], np.abs(baseline.alone.path).max(axis=0))
    controller.warm_up()
    try:
        segments = [controller.prepare_move(*ends) for ends in pairwise([baseline.start, *stops])]
        path = controller.prepare_path(dt * np.arange(len(exercise.path)), exercise.path)
    except NysKoopError:
        raise Misbehaved("could not be led along the path, as the model finds no way") from None
    controller.reset(exercise.stop_commands[0])
    with drive.stretch():
        drive.glide(exercise.stop_commands[0])
        settle(drive, _AT_THE_START, task.widths)
        for done, (segment, stop) in enumerate(zip(segments, stops, strict=True)):
            progress(label, done, len(stops) + 1)
            steps = len(segment.course.terms) if segment.course else 0
            run = _run(drive, controller, task, bounds, segment, steps + round(exercise.rest / dt))
            states, commands = (_second_half(table[steps:]) for table in run)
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
    states, commands, poses = [], [], task.poses
    controller.aim(segment)
    for _ in range(steps):
        states.append(x := drive.x)
        commands.append(u := controller.command(x))
        if controller.health == BLOCKED:
            drive.forget()
            raise Misbehaved("seemed blocked", blocked=True)
        if controller.health != OK:
            raise Misbehaved("swung without settling")
        if (far := np.abs(x - controller.target)[poses] > bounds).any():
            raise Misbehaved(f"went astray in {_names(drive, poses[far])}")
        try:
            drive.step(u)
        except Strayed:
            raise Misbehaved("left the box") from None
    return np.array(states), np.array(commands)


def _require_rest(
    drive: Drive, controller: Controller, task: Task, alone: Errors, errors: Array, commands: Array
) -> None:
    assert drive.answers
    poses, room = task.poses, drive.room
    allowed = _SWING * task.widths[poses] + drive.answers.resolution[poses]
    if (swings := np.ptp(errors, axis=0) > np.maximum(allowed, alone.swings)).any():
        raise Misbehaved(f"did not come to rest in {_names(drive, poses[swings])}")
    if chatter(commands, drive.dt, controller.model.data.input_scale) > RESTLESS:
        raise Misbehaved("got commands that chatter")
    # At a limit the law can do no more: creep may keep a plant from a state that it could hold.
    at_limit = ((commands <= room.lower) | (commands >= room.upper)).mean(axis=0).max() > 0.5
    if (off := np.abs(errors.mean(axis=0)) > allowed).any() and not at_limit:
        raise Misbehaved(f"came to rest off its target in {_names(drive, poses[off])}")


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _second_half(table: Array) -> Array:
    return table[len(table) // 2 :]


def _names(drive: Drive, states: Array) -> str:
    return shorten([drive.channels.states[j] for j in states], 4)
