"""Python's handle on the compiled cycle."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numba import typeof

from ..base.arrays import Array, rows_at
from ..base.constants import OUTSIDE
from ..base.errors import NysKoopError
from ..models.koopman import KoopmanModel
from . import cycle, playback, trust
from . import tables as at
from .limiter import COMMAND, UNKNOWN, Limiter
from .monitor import SETTLES, STATE_COLUMNS
from .rehearsal import Rehearsal
from .segments import Segment

OK, BLOCKED, OFF_TARGET, UNSTEADY = cycle.HEALTHS
_MOST_ARRAYS = 40


class Trouble(Enum):
    """Why a robot is off its target."""

    OUTSIDE = auto()  # Its states lie far outside the data.
    OFF_PERIOD = auto()
    UNEXPLAINED = auto()  # The model no longer explains it, so the law has fallen back.
    FAR = auto()


class Snapshot(NamedTuple):
    """A core at one instant.

    Attributes:
        epoch: It rises whenever the core leaves its segment unasked. What was planned in an earlier
            one does not join the robot's motion.
        blockages: How often a blocked robot has been the cause.
        time: The clock at the last command.
        segment: What it follows, with the `start` that this has had. For a pose that the core holds
            by itself, that is the state of rest which it aims at.
        holding: Whether it does so.
        waiting: Whether that is the pose of a robot that is still blocked.
        blocked: Whether the robot is, also while it is tried on a path.
    """

    epoch: int
    blockages: int
    time: float
    segment: Segment
    holding: bool
    waiting: bool
    blocked: bool


class Core:
    """One law's compiled cycle, with all that it remembers. It serves one plant and one thread.

    The law fills its own rows of `channels`, `inputs` and `status` once, and then calls `begin`.

    Attributes:
        update: Makes one cycle for a state and the seconds since the last, and returns how that
            ended, in a word of `cycle`. The state must be a plain array of the model's d floats.
        command: What the last cycle wrote. The next one overwrites it.
        segment: The last one that was loaded.
    """

    def __init__(
        self, model: KoopmanModel, limits: Array, channels: Sequence[int], inputs: int, places: int
    ) -> None:
        self._input_map, self._dt, data = model.input_map, model.dt, model.data
        self._d, n_u = data.sizes
        self.tables = tables = at.Directory(_MOST_ARRAYS)
        self.channels = tables[at.CHANNELS] = np.zeros(channels)
        self.inputs = tables[at.INPUTS] = np.zeros((inputs, n_u))
        self.status = tables[at.STATUS] = np.zeros(places)
        tables[at.WATCH] = np.zeros((0, SETTLES + n_u + self._d))
        tables[at.TRUST] = np.zeros((trust.ROWS, 0))
        ranges = data.state_min, data.state_max, 1 / data.state_width
        self.channels[[at.LOW, at.HIGH, at.INVERSE_WIDTH], : self._d] = ranges
        self.inputs[[at.ROOM, at.LEAD]] = np.inf
        self.inputs[at.MEASURED] = -1
        self.inputs[at.MAP : at.INPUT_ROWS] = model.input_map.rows(n_u)
        self.status[at.PERIOD] = model.dt
        self.borrow(Limiter(limits), limits)

    def begin(
        self, law: ModuleType, first: Segment, gains: Array, arrays: Sequence[Array], ahead: int = 0
    ) -> None:
        """Take the law's module of this package, and its first set point.

        `arrays` are its MEMORY, its TRUSTED and its own. It looks so many steps `ahead`.
        """
        self._law, self.segment = law, first
        self.tables[at.PREVIEW] = np.tile(first.terms, (1 + ahead, 1))
        self.tables[at.GAINS] = gains.copy()
        for place, array in enumerate(arrays, at.MEMORY):
            self.tables[place] = array
        self._terms = self.tables[at.PREVIEW][0]
        self.channels[at.DESIGNED, : self._d] = first.reference
        self.playing = True  # so that `load` resets it
        self.load(first)

    def borrow(self, limiter: Limiter, limits: Array) -> None:
        """Command through this limiter, within the rows [lower, upper, rate, acceleration]."""
        self.limiter, self.command = limiter, limiter.table[COMMAND]
        self.tables[at.LIMITER] = limiter.table
        limiter.set_limits(limits)
        self.inputs[[at.LEAST, at.MOST]] = self._input_map.effect(limits[:2])

    def watch(self, settings: Array, shiftable: Array, patience: float, wait: float) -> None:
        """Give the monitor its table. Without one, as in a rehearsal, it watches nothing.

        With no `patience` it looks for no blockage.
        """
        settings, before = settings.copy(), self.tables[at.WATCH]
        if len(before):
            settings[:, STATE_COLUMNS] = before[:, STATE_COLUMNS]
        self.tables[at.WATCH] = settings
        self.channels[at.SHIFTABLE, : self._d] = shiftable
        self.status[[at.PATIENCE, at.WAIT]] = patience, wait

    def bound_commands(self, measured: Array, lead: Array, room: Array) -> None:
        """Bound each command's lead over the state that measures it, and its correction."""
        self.inputs[[at.MEASURED, at.LEAD, at.ROOM]] = measured, lead, room

    def lay_floor(self, measured: Array, settings: Array) -> None:
        """Take each input to be the position of a `measured` state, with the table of `trust`."""
        self.inputs[at.MEASURED], self.tables[at.TRUST] = measured, settings

    @contextmanager
    def without_floor(self) -> Iterator[None]:
        """Let the law command alone for a while. Reset the core afterwards."""
        table = self.tables[at.TRUST]
        self.tables[at.TRUST] = table[:, :0]
        try:
            yield
        finally:
            self.tables[at.TRUST] = table

    def load(self, segment: Segment) -> None:
        """Take a segment over. A blocked robot is tried on a path, and leaned on for the rest."""
        course, last, tables = segment.course, self.segment, self.tables
        if (segment.terms.shape, segment.gains.shape) != (last.terms.shape, last.gains.shape):
            raise NysKoopError("The segment was prepared by another controller. Prepare it anew.")
        if self.playing or segment.afresh:  # It knows nothing of what was played meanwhile.
            self.reset(self.limiter.last)
        self.update = partial(self._law.update, tables.rows)
        self.segment, self.playing = segment, False
        reference = np.array(segment.reference, float)
        if self.waiting and self.status[at.CORRECTS] and not segment.timed:
            cycle.retarget(tables.rows, reference)
            return
        tables[at.REST_TERMS], tables[at.REST_GAINS] = segment.terms, segment.gains
        if course is not None:
            tables[at.COURSE], tables[at.KNOTS], tables[at.WHICH] = vars(course).values()
        start = math.nan if segment.start is None else float(segment.start)
        cycle.take(tables.rows, reference, start, course is not None, bool(segment.timed))

    def play(self, wanted: Array, commands: Array, present: Array) -> None:
        """Send a command for each dt with no feedback, after `present`, until a `load`."""
        self._assume(present)
        self.tables[at.COURSE] = np.hstack([wanted, commands])
        self._terms[: self._d] = wanted[0]
        self.status[[at.START, at.MOVING]] = math.nan, 1
        self.update, self.playing = partial(playback.update, self.tables.rows), True
        self.update(np.full(self._d, np.nan), 0.0)  # compiles

    def hold(self, pose: Array) -> None:
        """Leave the segment, and hold a state of rest."""
        self.channels[at.REFERENCE, : self._d] = pose
        cycle.hold(self.tables.rows, pose)

    def rest_on(self, segment: Segment) -> None:
        """Work out the pose that is held from this set point, which is nearer than the last."""
        self.tables[at.REST_TERMS], self.tables[at.REST_GAINS] = segment.terms, segment.gains
        cycle.rebase(self.tables.rows, self._d)

    def reset(self, last_command: Array | None, keep_load: bool = False) -> None:
        """Forget the past, but for the command that the plant is under, if that is known.

        With `keep_load`, the correction that was last trusted stays too.
        """
        command = UNKNOWN if last_command is None else last_command
        cycle.reset(self.tables.rows, command, self._d, keep_load)

    def stop_playing(self, pose: Array) -> None:
        """Keep to the last command, or for want of that to the planned one."""
        step, command = np.array([self.progress / self._dt]), self.limiter.last
        planned = rows_at(self.tables[at.COURSE], step)[0, self._d :]
        kept = planned if command is None or not self.moving else command
        self.channels[at.REFERENCE, : self._d] = pose
        self.play(pose[np.newaxis], kept[np.newaxis], planned if command is None else command)

    def skip(self, seconds: float) -> None:
        """Move the clock by time that no command has counted, and aim where the course then is."""
        self.status[at.TIME] += seconds
        if self.moving:
            cycle.seek(self.tables.rows, cycle.steps_along(self.status, 0.0), 1.0)

    def go_to(self, progress: float) -> None:
        """Take the last command to have been so many seconds along the course."""
        if self.playing:
            self.status[at.START] = self.time - progress
        elif self.moving:
            self.load(replace(self.segment, start=self.time - progress))

    def rehearse(self, rehearsal: Rehearsal, segment: Segment, last_command: Array | None) -> None:
        """Follow a segment on a stand-in for the plant, in compiled code."""
        self.status[at.TIME] = 0
        self.load(segment)
        self.reset(last_command)
        self._law.rehearse(self.tables.rows, rehearsal, self._dt)

    def warm_up(self) -> None:
        """Compile all that a control thread may call, and leave the core as it is."""
        rows = self.tables.rows
        for function, arguments in (
            (self._law.update, (rows, self._terms, 0.0)),
            (cycle.hold, (rows, self._terms)),
            (cycle.retarget, (rows, self._terms)),
            (cycle.rebase, (rows, 0)),
            (cycle.seek, (rows, 0.0, 0.0)),
            (cycle.steps_along, (self.status, 0.0)),
            (cycle.health, (self.status,)),
        ):
            function.compile(tuple(map(typeof, arguments)))

    def snapshot(self) -> Snapshot:
        status, segment = self.status, self.segment
        if holding := bool(status[at.HOLDING]):
            terms = self._terms.copy()
            terms[: self._d] = self.channels[at.POSE, : self._d]
            segment = Segment(self.reference, segment.hold, terms, segment.gains)
        elif not math.isnan(start := status.item(at.START)):
            segment = replace(segment, start=start)
        counts = self.epoch, int(status[at.BLOCKAGES])
        return Snapshot(*counts, self.time, segment, holding, self.waiting, self.answers is False)

    @property
    def health(self) -> str:
        return cycle.HEALTHS[cycle.health(self.status)]

    @property
    def trouble(self) -> tuple[Trouble, int] | None:
        """Why the robot is off its target, and the channel that shows it most."""
        status = self.status
        if status.item(at.OFF_PERIOD):
            return Trouble.OFF_PERIOD, 0
        if not (self.has_fallen_back or status.item(at.FAR) == 1):
            return None
        channels = self.channels[:, : self._d]
        if self.distance > OUTSIDE:
            middle = (channels[at.LOW] + channels[at.HIGH]) / 2
            return Trouble.OUTSIDE, self._furthest(self.target - channels[at.OFFSET] - middle)
        if self.has_fallen_back:
            return Trouble.UNEXPLAINED, int(status.item(at.SUSPECT))
        return Trouble.FAR, self._furthest(channels[at.OFFSET])

    @property
    def has_fallen_back(self) -> bool:
        """Whether a robot that takes positions is sent its bare target, or nearly."""
        return self.status.item(at.WITHDRAWN) != 0

    @property
    def lag(self) -> float | None:
        """The mean seconds by which a robot that takes positions follows them."""
        lags = self.tables[at.TRUST][trust.LAG]
        return float(lags.mean()) if len(lags) else None

    @property
    def answers(self) -> bool | None:
        """Whether the robot answers its commands, or None while that is in doubt."""
        if self.status.item(at.BLOCKED):
            return False
        return None if self.status.item(at.DOUBTING) else True

    @property
    def reference(self) -> Array:
        """The set point, or the end of the path."""
        return self.channels[at.REFERENCE, : self._d].copy()

    @property
    def target(self) -> Array:
        """The state that the last cycle aimed at."""
        return self._terms[: self._d].copy()

    @property
    def holding_input(self) -> Array:
        """The command at the segment's rest."""
        effect = self.tables[at.REST_TERMS][self._d :][: len(self.command)]
        return self._input_map.command(effect.copy())

    @property
    def progress(self) -> float:
        """The seconds along the course at the last command, or −dt before its first."""
        course, progress = self.segment.course, self.time - self.status.item(at.START)
        if self.playing and not math.isnan(progress):
            return progress
        if course is None or math.isnan(progress):
            return -self._dt
        return min(progress, self._dt * (len(course.terms) - 1))

    @property
    def time(self) -> float:
        return self.status.item(at.TIME)

    @property
    def epoch(self) -> int:
        return int(self.status.item(at.EPOCH))

    @property
    def age(self) -> int:
        """The commands since the law last began anew."""
        return int(self.status.item(at.AGE))

    @property
    def moving(self) -> bool:
        """Whether a course or planned commands have yet to run out."""
        return self.status.item(at.MOVING) != 0

    @property
    def waiting(self) -> bool:
        """Whether it aims at the pose of a blocked robot."""
        return self.status.item(at.WAITING) != 0

    @property
    def saturated(self) -> bool:
        """Whether a limit cut the last command."""
        return self.status.item(at.SATURATED) != 0

    @property
    def error(self) -> float:
        """The distance of the last state from the target."""
        return self.status.item(at.ERROR)

    @property
    def distance(self) -> float:
        """How far the last state was outside the training data, in widths of its range."""
        return self.status.item(at.DISTANCE)

    def _furthest(self, offset: Array) -> int:
        return int(np.argmax(np.abs(offset) * self.channels[at.INVERSE_WIDTH, : self._d]))

    def _assume(self, command: Array) -> None:
        """Reset to a command, which does not make it known."""
        known = self.limiter.last is not None
        self.reset(np.array(command))
        self.limiter.start(command, known)
