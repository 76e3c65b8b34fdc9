"""The first, tiny moves: is there noise, does each input act, and does the robot come to rest?"""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array
from ..base.constants import NOISE_SPAN
from ..base.errors import NysKoopError
from ..base.progress import Progress
from ..data.trajectory import Trajectory
from .drive import Blocked, Drive, ProbeResult
from .false_states import is_echo
from .lag_fit import LagFit
from .moves import Moves
from .robot import MANUAL_ROUTE, list_names

_WINDOW = 0.4, 12  # seconds and steps, over which a state is averaged
_GROWTH = 0.02, 0.1  # of the way to an input's limit: the least and the most of a push in a window
_SURELY = 3  # states in a row, which are no glitch
_MOST_PUSH = 0.16, 0.7  # for a position, which a blocked joint would leap by, and for a dead zone
_LEAST_MOTION = 0.004  # of a position's half width
_AT_REST = 0.3  # of the quickest motion of a window: what is left is creep
_SLOWING, _UNSLOWED, _MOST_WINDOWS = 0.92, 2, 60  # per two windows; so many in a row is drift
_CREEP = 0.03  # of a range, in a window
_MOST_OF_THE_WAY = 0.7
_BREAKAWAY = 0.04, 0.7  # of its range: what surely moves a joint, and any other plant
_ROUNDING = 1e-9


class Echoed(NysKoopError):
    """The error that the states are copies of the commands."""


def probe(drive: Drive, progress: Progress) -> ProbeResult:
    """Push each input, by as little as moves the robot. It is left at home."""
    room = drive.room
    stages = len(room.home) + 1
    progress("Probing", 0, stages)
    with drive.stretch():
        rest = settle(drive, "with its first command held")[-2 * _steps(drive) :]
        noise = _noise(rest)
        resolution = NOISE_SPAN * noise + _ROUNDING * (1 + np.abs(rest).max(axis=0))
        joints = room.measured[room.servos]
        least = _LEAST_MOTION * room.half_width[room.servos]
        resolution[joints] = np.maximum(resolution[joints], least)
        found = []
        for i in range(len(room.home)):
            progress("Probing", i + 1, stages)
            found.append(_push(drive, i, resolution))
    progress("Probing", stages, stages)
    runs = drive.runs
    states = np.vstack([run.states[: run.steps] for run in runs])
    whole = Trajectory(states, np.vstack([run.inputs[: run.steps] for run in runs]), drive.dt)
    counts = _counts(states)
    pushes, responses = np.array(found).T
    sure = np.where(room.servos, *_BREAKAWAY) * 2 * room.half_width
    return ProbeResult(
        noise=np.maximum(noise, counts / 2),
        resolution=np.maximum(resolution, 1.5 * counts),
        # A joint that turns round has to cross all its play.
        breakaway=np.where(room.servos, np.maximum(3 * pushes, sure), sure),
        response=max(float(responses.max()), 0.0),
        coupling=LagFit.of(whole, _WINDOW[0] + 2 * responses.max()).coupling(room.measured),
    )


def settle(drive: Drive, when: str, ranges: Array | float = 0.0) -> Array:
    """Hold the command until the robot rests, and return its states. Refuse one that drifts.

    A drift that is slight beside the `ranges` that its states have moved through is creep.
    """
    windows = [drive.hold(_steps(drive) * drive.dt)]
    changes: list[Array] = []
    unslowed = np.zeros(len(drive.x), int)
    watched = np.zeros(len(drive.x), bool)
    watched[drive.room.watched] = True
    for _ in range(_MOST_WINDOWS):
        windows.append(last := drive.hold(_steps(drive) * drive.dt))
        changes.append(change := last.mean(axis=0) - windows[-2].mean(axis=0))
        floor = 2 * _noise(last) + _ROUNDING * (1 + np.abs(drive.x))
        floor = np.maximum(floor, drive.probed.resolution / 2)
        quickest = np.abs([*changes, np.ptp(windows[0], axis=0)]).max(axis=0)
        moving = watched & (np.abs(change) > np.maximum(floor, _AT_REST * quickest))
        if not moving.any():
            break
        # A robot that rings turns round, and one that drifts goes on as fast as it did.
        way = np.sign(change) * np.array(changes[-3:])
        steady = moving & (way > 0).all(axis=0) & (way[-1] > _SLOWING * way[0]) & (len(way) == 3)
        if (unslowed := np.where(steady, unslowed + 1, 0)).max() >= _UNSLOWED:
            break
    if (drifting := moving & (np.abs(change) > _CREEP * ranges)).any():
        raise NysKoopError(
            f"The robot does not come to rest {when}: "
            f"{list_names(drive.channels.states, drifting)} moves on. {MANUAL_ROUTE}"
        )
    return np.vstack(windows)


def _push(drive: Drive, i: int, resolution: Array) -> tuple[float, float]:
    """Return the change of input i that moves the robot, and the seconds that the robot takes."""
    room = drive.room
    name = drive.channels.inputs[i]
    when = f"after a push on {name}"
    briskly = Moves(room, drive.dt, 0.0)
    watched = [room.measured[i]] if room.servos[i] else slice(None)
    began = drive.steps
    before = drive.hold(_steps(drive) * drive.dt)[:, watched]
    least = np.maximum(resolution[watched], 2 * np.ptp(before, axis=0))  # It may creep or ring.
    start = before.mean(axis=0)
    command = room.home.copy()
    away = 0
    for level in _ramps(drive, i):
        command[i] = level
        away = away + 1 if (np.abs(drive.step(command)[watched] - start) > least).any() else 0
        if away == _SURELY:
            break
    else:
        drive.forget()
        raise Blocked(
            f"The robot does not answer {name}. Check that it is powered, free and under an active "
            "controller. If play or noise hides a small move, give it more room."
        )
    push = command - room.home
    start = settle(drive, when)[-_SURELY:, watched].mean(axis=0)
    further = np.clip(push, *np.outer([-1, 1], _GROWTH[1] * room.half_width))
    ramp = briskly.glide(drive.u, np.clip(command + further, room.lower, room.upper))
    way = np.vstack([drive.play(ramp), settle(drive, when)])[:, watched] - start
    end = way[-_SURELY:].mean(axis=0)
    states, sent = drive.last_steps(drive.steps - began)
    if room.servos[i] and is_echo(states[:, room.measured[i]], sent[:, i], _steps(drive)):
        drive.forget()
        raise Echoed(
            f"The state {name} is an exact copy of its command, as from mock hardware. A real arm "
            "may be following unseen, so the probe has stopped. Read the arm's own measurements."
        )
    if room.servos[i] and end[0] * np.sign(push[i]) < -least[0]:
        raise NysKoopError(
            f"{name} moves against its command. Check the order and the signs of the inputs."
        )
    j = np.argmax(np.abs(end) / least)
    arrival = np.argmax(way[:, j] * np.sign(end[j]) >= _MOST_OF_THE_WAY * abs(end[j]))
    drive.play(briskly.glide(drive.u, room.home))
    if not room.servos.all():
        settle(drive, when)
    return abs(push[i]), (arrival - len(ramp) / 2) * drive.dt if abs(end[j]) > least[j] / 2 else 0.0


def _ramps(drive: Drive, i: int) -> Iterator[float]:
    """Yield commands that creep away from home, to one side and then to the other.

    They grow so slowly that a plant has hardly left its dead zone when it is seen to move.
    """
    room = drive.room
    steps = _steps(drive)
    ways = sorted(room.limits[:2, i] - room.home[i], key=abs, reverse=True)
    most = _MOST_PUSH[0] if room.servos[i] else _MOST_PUSH[1]
    for way in (way for way in ways if abs(way) >= room.half_width[i] / 2):
        share = 0.0
        while share < most:
            share = min(share + np.clip(share, *_GROWTH) / steps, most)
            yield room.home[i] + share * way
        yield from [room.home[i] + most * way] * 2 * steps
        yield from np.linspace(room.home[i] + most * way, room.home[i], steps)


def _noise(states: Array) -> Array:
    """Return each sensor's standard deviation at rest. Second differences leave creep out."""
    return np.asarray(np.diff(states, 2, axis=0).std(axis=0) / np.sqrt(6))


def _counts(states: Array) -> Array:
    """Return each sensor's least step. An encoder's counts are noise that rest may not show."""
    steps = np.abs(np.diff(states, axis=0))
    least = np.min(steps, axis=0, where=steps > 0, initial=np.inf)
    return np.where(np.isfinite(least), least, 0.0)


def _steps(drive: Drive) -> int:
    return max(round(_WINDOW[0] / drive.dt), _WINDOW[1])
