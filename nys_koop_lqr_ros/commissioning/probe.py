"""The first, tiny moves: is there noise, does each input act, and does the robot come to rest?"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..channels import shorten
from ..constants import NOISE_SPAN
from ..errors import NysKoopError
from ..motion.tables import lengthened
from ..progress import Progress
from .drive import Blocked, Drive
from .moves import Moves
from .robot import MANUAL_ROUTE
from .stillness import Answers

_WINDOW = 0.4, 12  # seconds and steps, over which a state is averaged
_FIRST_PUSH = 0.01  # of the way to an input's limit. Each is twice the last, and the other way.
_MOST_PUSH = 0.16  # for a position, which a blocked joint would leap by
_LEAST_MOTION = 0.004  # of a position's half width
_AT_REST = 0.15  # of the quickest motion of a window: what is left is creep
_SLOWING, _UNSLOWED, _MOST_WINDOWS = 0.92, 3, 60  # per two windows; so many in a row is drift
_MOST_OF_THE_WAY = 0.7
_ROUNDING = 1e-9


def probe(drive: Drive, progress: Progress) -> Answers:
    """Push each input, by as little as moves the robot. It is left at home."""
    room, n_u, dt = drive.room, len(drive.room.home), drive.dt
    progress("Probing", 0, n_u + 1)
    with drive.stretch():
        drive.glide(room.home)
        rest = settle(drive, "with its first command held")[-2 * _steps(drive) :]
        # Second differences leave creep out.
        noise = np.diff(rest, 2, axis=0).std(axis=0) / np.sqrt(6)
        resolution = NOISE_SPAN * noise + _ROUNDING * (1 + np.abs(rest).max(axis=0))
        joints = room.measured[room.servos]
        least = _LEAST_MOTION * room.half_width[room.servos]
        resolution[joints] = np.maximum(resolution[joints], least)
        found = []
        for i in range(n_u):
            progress("Probing", i + 1, n_u + 1)
            found.append(_push(drive, i, resolution))
    progress("Probing", n_u + 1, n_u + 1)
    travel, onset, response = np.array(found).T
    widths = 2 * room.half_width
    pull = np.where(room.servos, np.maximum(2 * travel, 0.04 * widths), 0.7 * widths)
    slowest = float(response.max())
    patience = 1.5 * onset.max() + 3 * dt if room.servos.all() else max(6 * slowest, 1.5)
    return Answers(noise, resolution, pull, float(patience), slowest)


def settle(drive: Drive, when: str) -> Array:
    """Hold the command until the robot rests, and return its states. Refuse one that drifts."""
    windows = [drive.hold(_steps(drive) * drive.dt)]
    changes: list[Array] = []
    unslowed = np.zeros(len(drive.x), int)
    for _ in range(_MOST_WINDOWS):
        windows.append(last := drive.hold(_steps(drive) * drive.dt))
        changes.append(change := last.mean(axis=0) - windows[-2].mean(axis=0))
        noise = np.diff(last, 2, axis=0).std(axis=0) / np.sqrt(6)
        floor = 2 * noise + _ROUNDING * (1 + np.abs(drive.x))
        if drive.answers:
            floor = np.maximum(floor, drive.answers.resolution / 2)
        quickest = np.abs([*changes, np.ptp(windows[0], axis=0)]).max(axis=0)
        moving = np.abs(change) > np.maximum(floor, _AT_REST * quickest)
        if not moving.any():
            return np.vstack(windows)
        # A robot that rings turns round, and one that drifts goes on as fast as it did.
        way = np.sign(change) * np.array(changes[-3:])
        steady = moving & (way > 0).all(axis=0) & (way[-1] > _SLOWING * way[0]) & (len(way) == 3)
        if (unslowed := np.where(steady, unslowed + 1, 0)).max() >= _UNSLOWED:
            break
    names = shorten([drive.channels.states[j] for j in np.flatnonzero(moving)])
    raise NysKoopError(f"The robot does not come to rest {when}: {names} moves on. {MANUAL_ROUTE}")


def _push(drive: Drive, i: int, resolution: Array) -> tuple[float, float, float]:
    """Return the travel of input i that moved the robot, and the seconds to begin and to arrive."""
    room, name, steps = drive.room, drive.channels.inputs[i], _steps(drive)
    watched = [room.measured[i]] if room.servos[i] else slice(None)
    briskly = Moves(room, drive.dt, 0.0)
    before = drive.hold(steps * drive.dt)[:, watched]
    least = np.maximum(resolution[watched], 2 * np.ptp(before, axis=0))  # It may creep or ring.
    for push in _pushes(drive, i):
        command, start = room.home.copy(), before[steps // 2 :].mean(axis=0)
        command[i] += push
        travel = command[i] - drive.u[i]
        ramp = briskly.glide(drive.u, command)
        states = drive.play(lengthened(ramp, len(ramp) + steps))[:, watched]
        before = states[-steps:]
        if (moved := (np.abs(states - start) > least).any(axis=1))[-steps // 3 :].all():
            break
    else:
        drive.forget()
        raise Blocked(
            f"The robot does not answer {name}, which went to {drive.u[i]:.3g} from "
            f"{room.home[i]:.3g}. Check that it is powered, free and under an active controller. "
            "If play or noise hides so small a move, give it more room."
        )
    if room.servos[i] and (states[-1, 0] - start[0]) * travel < 0:
        raise NysKoopError(
            f"{name} moves against its command. Check the order and the signs of the inputs."
        )
    states = np.vstack([states, settle(drive, f"after a push on {name}")[:, watched]])
    way = states - start
    end = way[-steps:].mean(axis=0)
    j = np.argmax(np.abs(end) / least)
    arrival = np.argmax(way[:, j] * np.sign(end[j]) >= _MOST_OF_THE_WAY * abs(end[j]))
    drive.play(briskly.glide(drive.u, room.home))
    if not room.servos.all():
        settle(drive, f"after a push on {name}")
    return abs(travel), moved.argmax() * drive.dt, (arrival - len(ramp) / 2) * drive.dt


def _pushes(drive: Drive, i: int) -> Iterator[float]:
    """Yield growing changes of input i, to either side in turn if it has room on both."""
    room = drive.room
    ways = room.upper[i] - room.home[i], room.lower[i] - room.home[i]
    sides = [way for way in ways if abs(way) >= room.half_width[i] / 2]
    most, share, turn = _MOST_PUSH if room.servos[i] else 1.0, _FIRST_PUSH, 0
    while share < most:
        yield share * sides[turn % len(sides)]
        share, turn = 2 * share, turn + 1
    yield from (most * sides[(turn + k) % len(sides)] for k in range(len(sides)))


def _steps(drive: Drive) -> int:
    return max(round(_WINDOW[0] / drive.dt), _WINDOW[1])
