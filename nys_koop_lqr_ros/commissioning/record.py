"""Recording: from small motions to the whole room, and then for as long as more data helps."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..base.arrays import Array
from ..base.constants import CLEARLY, PRECISE_MODEL
from ..base.errors import NysKoopError
from ..base.progress import Progress
from ..data.sampling import measure
from ..data.trajectory import Trajectory
from ..identification.dynamics.draft import Draft
from .drive import Drive
from .false_states import false_speeds, steps_between_news
from .lag_fit import LagFit
from .probe import settle
from .robot import MANUAL_ROUTE, list_names
from .room import Room
from .task import flatten_noise

GROWTH = (0.12, 0.25, 0.5, 0.8)
"""The shares of the room that the first stretches take."""
GROWING = 6.0  # s of a stretch, for a robot that is not slow
_FULL = 20.0, 30.0  # for positions, and for other inputs, whose resting states must be learned too
FEWEST, MOST = 3, 5  # stretches in the whole room
_MUCH_LONGER = 1.5
_SMALL = 0.4  # of the furthest that any episode went
_COVERED = 0.7  # of a share of the room: so much of it the commands span, with their margins
_USUAL_RESPONSE = 0.3  # s: a slower robot gets longer stretches
_CLEARANCE = 0.045  # of the half width, between the furthest pose and the side of the box
_OVERSHOOTS = 1.75  # times the largest so far, since a ringing robot may be hit harder by chance
_PAUSES = 0.3  # of the moves, which show friction and creep
_PRECISE = 0.005  # a model error that no more data needs to improve on
_LONGEST_LAG = 4.0  # times the response time that is known
_OLDEST = 1 / 3  # of the lag: states that are older on average mislead a controller
_RETURNS = 0.5  # of its motion: how near its first state a stable plant is again under that command
_SHARES = (0.6, 0.25), (0.8, 0.6)  # of the speed and the acceleration, for the moves
_SIGNALS = (0.04, 0.3), (0.015, 0.12)  # of the half width: on a position, and on any other input
"""Stretches take the two settings of each in turn. A strong test signal shows the latency and quick
modes. Under a weak one, play and friction act as they do at rest, and it leaves the moves enough
acceleration to be fast."""


def slowness(dt: float, response: float = 0.0) -> float:
    """Return how many times longer than usual a robot needs for all that it does."""
    return max(response / _USUAL_RESPONSE, 20 * dt, 1.0)


def full_seconds(room: Room) -> float:
    """Return the length of a stretch in the whole room, for a robot that is not slow."""
    return _FULL[0] if room.servos.all() else _FULL[1]


def record(
    drive: Drive, rng: np.random.Generator, say: Callable[[str], None], progress: Progress
) -> None:
    """Add to the log what the episodes of an earlier run lack. The robot is left at home."""
    room = drive.room
    covered = _coverage(room, drive.log.earlier)
    for turn, share in enumerate(GROWTH):
        longer = slowness(drive.dt, drive.moves.response) / slowness(drive.dt)
        if turn == 1 and longer > _MUCH_LONGER:
            say(f"The robot is slow to answer, so this takes about {longer:.2g} times as long")
        if covered < _COVERED * share:
            say(f"Recording in {share:.0%} of the room")
            _excite(drive, share, GROWING, turn, rng, progress)
    wide = [run for run in drive.log.earlier if _coverage(room, [run], np.max) > GROWTH[-1]]
    stretch = full_seconds(room) * slowness(drive.dt, drive.moves.response)
    # One is always made, as the limits may be new.
    first = min(int(sum(run.steps for run in wide) * drive.dt / stretch), MOST - 1)
    for turn in range(first, MOST):
        if turn >= max(FEWEST, first + 1):
            draft = Draft.of(flatten_noise(to_learn_from(room, drive.runs), drive.probed))
            error = draft.dynamics.error
            # Beside a rough model, more data rules out others even if it forecasts no better.
            if error < _PRECISE or (error < PRECISE_MODEL and draft.gain_from_data() < CLEARLY):
                say(f"More than these {drive.log.seconds:.0f} s would not help")
                return
        say(f"Recording in the whole room, stretch {turn + 1} of at most {MOST}")
        _excite(drive, 1.0, full_seconds(room), turn, rng, progress)
        window = round(drive.moves.response / drive.dt)
        if turn == first and (false := false_speeds(to_learn_from(room, drive.runs), window)):
            names = list_names(drive.channels.states, np.array(false))
            say(f"Leaving out {names}, whose values do not tell how the robot moves")
            drive.leave_out(false)


def to_learn_from(room: Room, runs: list[Trajectory]) -> list[Trajectory]:
    """Leave out the episodes that only got the robot going.

    In small, slow moves friction and play are all there is, and they would blur the rest.
    """
    reach = np.maximum(room.upper - room.home, room.home - room.lower)
    sizes = [np.max(np.abs(run.inputs - room.home) / reach) for run in runs]
    return [run for run, size in zip(runs, sizes, strict=True) if size >= _SMALL * max(sizes)]


def _safe_box(drive: Drive, share: float, response: float) -> Array:
    """Return the commands (2, n_u) in a share of the room, with which the pose stays inside it.

    Sag shifts a pose from its command, and an overshoot grows with the motion. The log shows both.
    Commands that move one joint together share its room.
    """
    room, runs, coupling = drive.room, drive.runs, drive.probed.coupling
    growth = _OVERSHOOTS * max(share / max(_coverage(room, runs, np.median), GROWTH[0]), 1.0)
    window = 1 + 2 * round(3 * response / runs[0].dt)
    margins = []
    for side in (-1, 1):
        poses = [side * run.states[: run.steps, room.measured] for run in runs]
        sent = [
            side * (room.home + (run.inputs[: run.steps] - room.home) @ coupling) for run in runs
        ]
        sag = np.median(np.vstack(poses) - np.vstack(sent), axis=0)
        lately = (maximum_filter1d(u, window, 0, mode="nearest", origin=window // 2) for u in sent)
        beyond = np.vstack([(x - u)[window // 2 :] for x, u in zip(poses, lately, strict=True)])
        margin = np.maximum(sag + growth * (beyond.max(axis=0) - sag), 0)
        margins.append(np.where(room.servos, margin + _CLEARANCE * room.half_width, 0))
    below, above = np.minimum(margins, 0.75 * room.half_width)
    wanted = room.home + share * (room.limits[:2] - room.home)
    box = np.clip(wanted, room.lower + below, room.upper - above)
    crowding = room.half_width @ np.abs(coupling) / room.half_width
    return box + (room.home - box) * (1 - 1 / np.max(crowding * (coupling != 0), axis=1))


def _coverage(room: Room, runs: Sequence[Trajectory], of: Callable = np.min) -> float:
    """Return the share of the room that the commands have spanned."""
    sent = np.vstack([room.home, *(run.inputs for run in runs)])
    return float(of(np.ptp(sent, axis=0) / (2 * room.half_width)))


def _excite(
    drive: Drive,
    share: float,
    seconds: float,
    turn: int,
    rng: np.random.Generator,
    progress: Progress,
) -> None:
    """Record one stretch in a share of the room, and measure the response time anew."""
    room = drive.room
    moves = replace(drive.moves, shares=_SHARES[turn % 2])
    seconds *= slowness(drive.dt, moves.response)
    box = _safe_box(drive, share, moves.response)
    size = np.where(room.servos, *_SIGNALS[turn % 2]) * (box[1] - box[0]) / 2
    # Other inputs are cut off at their limits, where they then dwell, as a controller's will.
    inner = box + np.outer([1, -1], np.where(room.servos, size, 0))
    commands = moves.wander(room.home, inner, round(seconds / drive.dt), rng, _PAUSES)
    commands += moves.signal(size, len(commands), rng)
    parts = np.array_split(commands, max(round(seconds), 1))
    states = []
    data = measure(drive.runs)  # now, as nothing slow may come between two steps
    with drive.stretch():
        for done, part in enumerate(parts):
            progress("Recording", done, len(parts))
            states.append(drive.play(part))
        if not room.servos.all():
            drive.glide(room.home)
            ranges = np.ptp(np.vstack([data.state_min, data.state_max, *states]), axis=0)
            settle(drive, "after a recording", ranges)
    progress("Recording", len(parts), len(parts))
    if share >= GROWTH[-1] and not room.servos.all():  # From less, friction may hold it back.
        allowed = _RETURNS * ranges + drive.probed.resolution
        if (away := np.abs(drive.x - states[0][0]) > allowed).any():
            raise NysKoopError(
                "Under its first command, the robot does not come back in "
                f"{list_names(drive.channels.states, away)}. {MANUAL_ROUTE}"
            )
    # Friction makes the probe's tiny moves slower than these.
    run = Trajectory(np.vstack(states), commands, drive.dt)
    fit = LagFit.of(run, _LONGEST_LAG * moves.response)
    if lag := float(np.where(fit.follows, fit.lags, 0)[room.watched].max()):
        drive.probed = replace(drive.probed, response=lag)
    drive.probed = replace(drive.probed, coupling=fit.coupling(room.measured))
    _require_fresh(drive, run.states, fit.follows)


def _require_fresh(drive: Drive, states: Array, follows: Array) -> None:
    """Refuse states that are repeated for so long that their age would be taken for the lag.

    Every commanded position must be fresh, and of another plant some state that `follows`.
    """
    room = drive.room
    periods = drive.dt * np.array(list(map(steps_between_news, states.T, drive.probed.resolution)))
    if room.servos.any():
        period = periods[room.measured[room.servos]].max()
    else:
        period = min(periods[follows], default=drive.dt)
    if (period - drive.dt) / 2 > _OLDEST * max(drive.probed.response, drive.dt):
        raise NysKoopError(
            f"There is a new value of {list_names(drive.channels.states, periods >= period)} only "
            f"every {period:.3g} s, so a controller would act on old states. Read them from a "
            f"quicker source, or use a dt of {period:.3g} s and a new --output."
        )
