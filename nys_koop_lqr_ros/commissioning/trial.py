"""Trying a controller on the robot, and the robot alone on the same moves and path."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..channels import shorten
from ..constants import RESTLESS, SETTLED
from ..control.check.outcomes import chatter
from ..control.controller import Controller
from ..control.monitor import BLOCKED, OK
from ..motion.segments import Segment
from ..motion.tables import lengthened
from ..progress import Progress
from .drive import Drive, Strayed
from .exercise import Exercise
from .task import Task

_ASTRAY = 0.2  # of a pose's range: so far from its target, a run is ended at once
_LEADS = 4  # response times, up to which a lead is sought
_SWING = SETTLED / 2  # of a pose's range, from peak to peak at rest


@dataclass(frozen=True, eq=False)
class Errors:
    """Of the poses, as the robot's own sensors measure them."""

    resting: Array  # (stops, poses), the mean over the second half of each rest
    path: Array  # (steps, poses)

    @property
    def at_rest(self) -> float:
        return float(np.abs(self.resting).max())

    @property
    def on_path(self) -> float:
        return float(np.sqrt(np.mean(self.path**2)))


@dataclass(frozen=True, eq=False)
class Baseline:
    """What anyone can do with no controller."""

    alone: Errors
    early: Errors
    lead: float  # s


class Misbehaved(Exception):
    """The robot did not do what the check expected. The text says what it did.

    Attributes:
        unsteady: Whether that calls for a gentler law, and not just for a better model.
        blocked: Whether the monitor took the robot for blocked.
    """

    def __init__(self, what: str, unsteady: bool = False, blocked: bool = False) -> None:
        super().__init__(what)
        self.unsteady, self.blocked = unsteady, blocked


def try_alone(drive: Drive, exercise: Exercise, task: Task, progress: Progress) -> Baseline:
    """Send the commands as they are, and the path once more, early by the lead that suits it."""
    poses, label, resting = task.poses, "Trying the robot alone", []
    wanted, commands = exercise.path[:, poses], exercise.path_commands
    with drive.stretch():
        for k in (-2, -1):  # the largest moves
            progress(label, k + 2, 4)
            drive.glide(exercise.stop_commands[k])
            resting.append(_second_half(drive.hold(exercise.rest)).mean(axis=0) - exercise.stops[k])
        progress(label, 2, 4)
        alone = drive.play(commands)[:, poses]
        leads = range(min(round(_LEADS * drive.moves.response / drive.dt), len(alone) // 2))
        lead = min(leads, key=lambda k: np.sum((lengthened(alone[k:], len(alone)) - wanted) ** 2))
        progress(label, 3, 4)
        early = drive.play(np.vstack([commands, np.tile(commands[-1], (lead, 1))]))[lead:, poses]
        drive.glide(drive.room.home)
    progress(label, 4, 4)
    at_rest = np.array(resting)[:, poses]
    return Baseline(
        Errors(at_rest, alone - wanted), Errors(at_rest, early - wanted), lead * drive.dt
    )


def try_controller(
    drive: Drive, controller: Controller, exercise: Exercise, task: Task, progress: Progress
) -> Errors:
    """Make the moves, from small to large, and then follow the path. Stop at the first fault."""
    stops, dt, label, resting = exercise.stops, drive.dt, "Trying the controller", []
    controller.warm_up()
    segments = [controller.prepare_move(*ends) for ends in pairwise(stops)]
    path = controller.prepare_path(dt * np.arange(len(exercise.path)), exercise.path)
    with drive.stretch():
        drive.glide(exercise.stop_commands[0])
        drive.hold(3 * drive.moves.response)
    # The robot rests a little off the first stop, and a move from there makes no step.
    segments[0] = controller.prepare_move(_at_rest(drive.x, stops[0], task), stops[1])
    controller.reset(drive.u)
    try:
        with drive.stretch():
            for done, (segment, stop) in enumerate(zip(segments, stops[1:], strict=True)):
                progress(label, done, len(stops))
                steps = len(segment.course.terms) if segment.course else 0
                run = _run(drive, controller, task, segment, steps + round(exercise.rest / dt))
                states, commands = (_second_half(table[steps:]) for table in run)
                _require_rest(drive, controller, task, states - stop, commands)
                resting.append((states.mean(axis=0) - stop)[task.poses])
            progress(label, len(stops) - 1, len(stops))
            states = _run(drive, controller, task, path, len(exercise.path))[0]
    except Strayed:
        raise Misbehaved("left the box", unsteady=True) from None
    finally:
        progress(label, len(stops), len(stops))
    return Errors(np.array(resting), (states - exercise.path)[:, task.poses])


def _run(
    drive: Drive, controller: Controller, task: Task, segment: Segment, steps: int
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
            raise Misbehaved("swung without settling", unsteady=True)
        if (far := np.abs(x - controller.target)[poses] > _ASTRAY * task.widths[poses]).any():
            raise Misbehaved(f"went astray in {_names(drive, poses[far])}", unsteady=True)
        drive.step(u)
    return np.array(states), np.array(commands)


def _require_rest(
    drive: Drive, controller: Controller, task: Task, errors: Array, commands: Array
) -> None:
    assert drive.answers
    poses, noise = task.poses, drive.answers.resolution[task.poses]
    errors, widths = errors[:, poses], task.widths[poses]
    if (swings := np.ptp(errors, axis=0) > _SWING * widths + noise).any():
        raise Misbehaved(f"did not come to rest in {_names(drive, poses[swings])}", unsteady=True)
    if chatter(commands, drive.dt, controller.model.data.input_scale) > RESTLESS:
        raise Misbehaved("got commands that chatter", unsteady=True)
    if (off := np.abs(errors.mean(axis=0)) > _SWING * widths + noise / 4).any():
        raise Misbehaved(f"came to rest off its target in {_names(drive, poses[off])}")


def _at_rest(x: Array, stop: Array, task: Task) -> Array:
    return np.where(np.isin(np.arange(len(x)), task.poses), x, stop)


def _second_half(table: Array) -> Array:
    return table[len(table) // 2 :]


def _names(drive: Drive, states: Array) -> str:
    return shorten([drive.channels.states[j] for j in states], 4)
