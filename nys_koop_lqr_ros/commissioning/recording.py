"""Recording: from small motions to the whole room, and then for as long as more data helps."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..arrays import Array
from ..channels import shorten
from ..constants import ALIKE
from ..data.trajectory import Trajectory
from ..errors import NysKoopError
from ..identification.dynamics.draft import Draft
from ..progress import Progress
from .drive import Drive
from .probe import settle
from .robot import MANUAL_ROUTE
from .room import Room

GROWTH = (0.12, 0.25, 0.5, 0.8)
"""The shares of the room that the first stretches take."""
GROWING, FULL = 6.0, 20.0  # s of a stretch, for a robot that is not slow
FEWEST, MOST = 3, 5  # stretches in the whole room
_USUAL_RESPONSE = 0.3  # s: a slower robot gets longer stretches
_CLEARANCE = 0.03  # of the half width, between the furthest pose and the side of the box
_SIGNAL = 0.04, 0.15  # of the half width: the test signal on a position, and on any other input
_PAUSES = 0.3  # of the moves, which show friction and creep
_PRECISE = 0.005  # a model error that no more data needs to improve on
_LONGEST_LAG = 4.0  # times the response time that is known
_UNEXPLAINED = (
    0.25  # of its variance, by the commands at one lag: a state with more does not follow
)
_RETURNS = 0.5  # of its motion: how near its first state a stable plant is again under that command


def slowness(dt: float, response: float = 0.0) -> float:
    """Return how many times longer than usual a robot needs for all that it does."""
    return max(response / _USUAL_RESPONSE, 20 * dt, 1.0)


def record(
    drive: Drive,
    covered: float,
    rng: np.random.Generator,
    say: Callable[[str], None],
    progress: Progress,
) -> None:
    """Add what the log lacks, if earlier runs have `covered` so much. The robot is left at home."""
    room, log = drive.room, drive.log
    for share in GROWTH:
        if covered < 0.7 * share:
            say(f"Recording in {share:.0%} of the room")
            _excite(drive, share, GROWING, rng, progress)
    slow = slowness(drive.dt, drive.moves.response)
    while True:
        wide = [run for run in log.runs if coverage(room, [run], np.max) > GROWTH[-1] / 2]
        stretches = sum(run.steps for run in wide) * drive.dt / (FULL * slow) - 1
        if stretches > MOST - 0.5:
            say(f"The log has {log.seconds:.0f} s, which is the most that is recorded")
            return
        if stretches > FEWEST - 0.5:
            draft = Draft.of(log.runs)
            if (gain := draft.gain_from_data()) < ALIKE or draft.dynamics.error < _PRECISE:
                say(f"The log has {log.seconds:.0f} s, and more would not help")
                return
            say(f"Half the log forecasts {gain - 1:.0%} worse than all of it, so more may help")
        say("Recording in the whole room")
        _excite(drive, 1.0, FULL, rng, progress)


def safe_box(room: Room, runs: Sequence[Trajectory], share: float, response: float) -> Array:
    """Return the commands (2, n_u) in a share of the room, with which the pose stays inside it.

    Sag shifts a pose from its command, and an overshoot grows with the motion. The log shows both.
    """
    growth = 1.25 * max(share / max(coverage(room, runs, np.median), GROWTH[0]), 1.0)
    window, margins = 1 + 2 * round(3 * response / runs[0].dt), []
    for side in (-1, 1):
        poses = [side * run.states[: run.steps, room.measured] for run in runs]
        sent = [side * run.inputs[: run.steps] for run in runs]
        sag = np.median(np.vstack(poses) - np.vstack(sent), axis=0)
        lately = (maximum_filter1d(u, window, 0, mode="nearest", origin=window // 2) for u in sent)
        beyond = np.vstack([(x - u)[window // 2 :] for x, u in zip(poses, lately, strict=True)])
        margin = np.maximum(sag + growth * (beyond.max(axis=0) - sag), 0)
        margins.append(np.where(room.servos, margin + _CLEARANCE * room.half_width, 0))
    margins = list(np.minimum(margins, 0.75 * room.half_width))
    inside = np.array([room.lower + margins[0], room.upper - margins[1]])
    wanted = room.home + share * (room.limits[:2] - room.home)
    return np.clip(wanted, *inside)


def coverage(room: Room, runs: Sequence[Trajectory], of: Callable = np.min) -> float:
    """Return the share of the room that the commands have spanned."""
    sent = np.vstack([room.home, *(run.inputs for run in runs)])
    return float(of(np.ptp(sent, axis=0) / (2 * room.half_width)))


def _excite(
    drive: Drive, share: float, seconds: float, rng: np.random.Generator, progress: Progress
) -> None:
    room, moves = drive.room, drive.moves
    seconds *= slowness(drive.dt, moves.response)
    box = safe_box(room, drive.log.runs, share, moves.response)
    size = np.where(room.servos, *_SIGNAL) * (box[1] - box[0]) / 2
    # Other inputs are cut off at their limits, where they then dwell, as a controller's will.
    inner = box + np.outer([1, -1], size * room.servos)
    commands = moves.wander(room.home, inner, round(seconds / drive.dt), rng, _PAUSES)
    commands += moves.signal(size, len(commands), rng)
    parts, states = np.array_split(commands, max(round(seconds), 1)), []
    with drive.stretch():
        drive.glide(room.home)
        for done, part in enumerate(parts):
            progress("Recording", done, len(parts))
            states.append(drive.play(part))
        drive.play(np.tile(room.home, (round(moves.response / drive.dt), 1)))
        if not room.servos.all():
            settle(drive, "after a recording")
    progress("Recording", len(parts), len(parts))
    if share >= 0.5 and not room.servos.all():  # Friction may keep it from coming back from less.
        _require_return(drive, np.vstack(states))
    assert drive.answers
    if lag := _lag(drive, np.vstack(states), commands):
        drive.answers = replace(drive.answers, response=lag)


def _lag(drive: Drive, states: Array, commands: Array) -> float:
    """Return the seconds by which the slowest state that follows the commands trails them, or 0.

    Friction makes the probe's tiny moves slower than these.
    """
    most = min(round(_LONGEST_LAG * drive.moves.response / drive.dt), len(states) // 3)
    lags = np.unique(np.linspace(0, most, 50).round().astype(int))
    room, left = drive.room, []
    states = states[most:, room.measured if room.servos.all() else slice(None)]
    states = states - states.mean(axis=0)
    for lag in lags:
        sent = commands[most - lag : len(commands) - lag]
        sent = sent - sent.mean(axis=0)
        left.append(np.sum((states - sent @ np.linalg.lstsq(sent, states, rcond=None)[0]) ** 2, 0))
    following = np.min(left, axis=0) < _UNEXPLAINED * np.sum(states**2, axis=0)
    return float(lags[np.argmin(left, axis=0)[following]].max(initial=0) * drive.dt)


def _require_return(drive: Drive, states: Array) -> None:
    assert drive.answers
    allowed = _RETURNS * np.ptp(states, axis=0) + drive.answers.resolution
    if (away := np.abs(drive.x - states[0]) > allowed).any():
        names = shorten([drive.channels.states[j] for j in np.flatnonzero(away)])
        raise NysKoopError(
            f"Under its first command, the robot does not come back in {names}. {MANUAL_ROUTE}"
        )
