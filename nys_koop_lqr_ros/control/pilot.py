"""Which segment a law follows, how far along it is, and what it does about a blocked robot."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.constants import OFF_PERIOD
from ..base.errors import NysKoopError
from ..core.guards import STARTED
from ..core.limiter import COMMAND, SPEED
from ..core.segments import Course, Segment
from ..planning.learning.runs import Run
from ..planning.segmenter import Segmenter
from .feed import Feed
from .laws.law import Runner
from .monitor import OK, Monitor
from .playback import Playback


class Pilot:
    """Takes a runner through its segments.

    While the robot is blocked, it *waits*: it aims at the measured pose, and leans on it just
    enough that a robot which is let go is seen to move. It leans to either side in turn, since an
    error in the correction may cancel one of them.

    Attributes:
        course: The segment's, while it lasts.
        playback: The planned commands that stand in for the law, if any do.
        begun: Whether a command has been given along either.
        pose: Where it waits, if it does.
        progress: The seconds along it at the last command.
        way: Works out the move from where the robot has come free to its set point.
    """

    def __init__(self, runner: Runner, segmenter: Segmenter, corrects: bool) -> None:
        self._runner, self._segmenter, self._dt = runner, segmenter, segmenter.model.dt
        self.monitor = Monitor(segmenter.model, runner, segmenter.Q)
        self.way: Callable[[Array, Array], Segment] = segmenter.move
        self.pose: Array | None = None
        if corrects:
            self.monitor.arm()
            self.monitor.bound_commands()
        self._corrects = corrects
        self._streaming = False
        self.course: Course | None = None
        self.playback: Playback | None = None
        self._run: Run | None = None  # the last one to learn from
        self._recording = self._informed = False
        self._take(runner.first)

    @property
    def moving(self) -> bool:
        """Whether a course or planned commands have yet to run out."""
        return self.course is not None or not (self.playback is None or self.playback.is_over)

    @property
    def last_command(self) -> Array | None:
        """What the plant is under, if that is known."""
        known = self._informed or self._runner.status[STARTED] or self.pose is not None
        return self._runner.inputs[COMMAND].copy() if known else None

    def play(self, run: Run, segment: Segment) -> None:
        """Set out on a run. Without feedback, the segment is only the rest at its end."""
        if run.feedback:
            self.aim(segment)
        else:
            self.pose = None
            self._take(segment)
            self._runner.reset(run.present)
            self.playback = Playback(self._runner, run)
        if run.learns:
            self._run, self._recording = run, True

    def take_run(self) -> Run | None:
        """Hand over the run to learn from, once it has been left or has passed its path's end."""
        run = self._run
        if run is None or (self._recording and not run.is_complete):
            return None
        self._run, self._recording = None, False
        times = run.measured[0]
        if len(times) > 1 and abs(times[-1] / (len(times) - 1) / self._dt - 1) > OFF_PERIOD:
            run.spoil("it was slowed or hurried: its commands did not come once in each dt")
        return run

    def aim(self, segment: Segment) -> None:
        """Take a segment over. A blocked robot is tried on a path, and leaned on for the rest."""
        if self.playback is not None:  # The law knows nothing of what has happened meanwhile.
            last, self.playback = self.last_command, None
            self._runner.aim(segment)
            self._runner.reset(last)
        if segment.course is not None:
            self.monitor.arm()
        if self.pose is not None and self._corrects and not segment.timed:
            if (segment.reference != self.segment.reference).any():
                self.monitor.unpark()
                self._wait(self.pose, segment, segment.reference - self.pose)
            return
        self.monitor.unpark()
        self.pose = None
        self._take(segment)

    def stream(self, reference: Array) -> None:
        """Take the next set point of a stream. One before the first command is a step."""
        if self.pose is not None or not (self._streaming or self._runner.status[STARTED]):
            self.aim(self._segmenter.rest(reference))
            return
        if not self._streaming:
            self.monitor.arm()
            self._feed.begin(replace(self.segment, course=self.course), max(self.progress, 0.0))
        self._pursue(self._feed.add(reference))

    def reset(self, last_command: Array | None, keep_load: bool = False) -> None:
        """Forget the past, but with `keep_load` for the correction that was last trusted."""
        runner, load = self._runner, self._runner.trusted * keep_load
        if self.pose is not None or self._streaming:
            self.pose = None
            self._take(self._segmenter.rest(self.segment.reference))
        runner.reset(last_command)
        self._informed = last_command is not None
        self._recording &= not self.begun
        if self.playback is not None and last_command is None:
            self.playback.take_up(max(self.progress, 0.0))
        runner.memory[:], runner.trusted[:] = load, load

    def coast(self, speed: Array) -> None:
        """Take the last command to have had this speed."""
        self._runner.inputs[SPEED] = speed

    def go_to(self, seconds: float) -> None:
        """Take the last command to have been so far along the course."""
        if self.playback is not None:
            self.progress, self.begun = seconds, True
        elif self.course is not None:
            self.progress, self.begun = seconds, True
            last = len(self.course.terms) - 1.001
            self._runner.seek(self.course, min(max(seconds / self._dt, 0.0), last))

    def skip(self, seconds: float) -> None:
        """Move along the course, as time has passed with no command."""
        self.progress += seconds

    def step(self, x: Array, elapsed: float) -> int:
        """Make the runner's step, on a course or while it waits, or else the playback's."""
        progress = self.progress + elapsed if self.begun else 0.0
        if self.playback is None:
            word = self._steer(x, elapsed)
        elif word := self.playback.step(x, progress, elapsed):
            self.progress, self.begun, self._informed = progress, True, True
        if word and self._recording and self._run is not None:
            self._run.add(progress, x)
            if (health := self.monitor.health) != OK:
                self._run.spoil(f"it was {health}")
        return word

    def heed(self, x: Array) -> None:
        """Act on the monitor's news of the state x."""
        pull, segment = self.monitor.take_news(), self.segment
        if pull is None:
            if self.pose is not None:
                self._go_on(x)
            return
        on_path = segment.timed and self.course is not None  # whose end may be at speed
        pose = self.monitor.at_rest(x, (self._runner.first if on_path else segment).reference)
        with suppress(NysKoopError):  # where no way is found, it stays as it is
            if on_path:
                # It leans back along the path, since it may have met something.
                self._wait(pose, self._segmenter.rest(pose), -pull)
            else:
                self._wait(pose, segment, segment.reference - pose)

    def warm_up(self) -> None:
        """Do beforehand what the first course would have to."""
        runner, which = self._runner, np.zeros(2, np.int64)
        self.monitor.arm()
        runner.seek(Course(np.tile(runner.terms, (2, 1)), np.array([runner.gains]), which), 0.0)

    @cached_property
    def _feed(self) -> Feed:
        return Feed(self._segmenter)

    def _steer(self, x: Array, elapsed: float) -> int:
        if self.pose is not None and self.monitor.has_left(x):
            self._runner.give_back()
            self._go_on(x)
        elif self.pose is not None:
            self._lean(self.pose, elapsed)
        elif self._streaming:
            with suppress(NysKoopError):  # The last plan comes to rest.
                self._pursue(self._feed.tend())
        course, runner = self.course, self._runner
        if course is None:
            return runner.step(x, elapsed)
        progress = self.progress + elapsed if self.begun else 0.0
        step = max(progress / self._dt, 0.0)
        over = step >= len(course.terms) - 1 - 1e-9
        runner.aim(replace(self.segment, course=None)) if over else runner.seek(course, step, True)
        if word := runner.step(x, elapsed):
            self.progress, self.begun, self.course = progress, True, None if over else course
            if self._streaming:
                self._feed.time, self._streaming = self._feed.time + elapsed, not over
        else:
            runner.seek(course, max(self.progress / self._dt, 0.0))
        return word

    def _pursue(self, segment: Segment | None) -> None:
        if segment is not None:
            self._take(segment)
            self.go_to(self._feed.time - (segment.start or 0.0))
            self._streaming = not self._feed.is_over

    def _go_on(self, x: Array) -> None:
        self.pose = None
        with suppress(NysKoopError):
            self._take(self.way(x, self.segment.reference))

    def _wait(self, pose: Array, goal: Segment, way: Array) -> None:
        leaning = self._segmenter.rest(pose + self.monitor.lean(way))
        self._take(replace(leaning, reference=goal.reference, hold=goal.hold))
        self.pose, self._leaned, self._sides = pose, 0.0, [leaning]

    def _lean(self, pose: Array, elapsed: float) -> None:
        self._leaned += elapsed
        if self._leaned > self.monitor.wait:
            with suppress(NysKoopError):
                if len(self._sides) == 1:
                    self._sides.append(self._segmenter.rest(2 * pose - self._sides[0].reference))
            self._leaned = 0.0
            self._sides.reverse()
            self._runner.aim(self._sides[0])

    def _take(self, segment: Segment) -> None:
        self._runner.aim(segment)
        self.segment, self.course, self._recording = segment, segment.course, False
        self.progress, self.begun, self._streaming = -self._dt, False, False
        if segment.course is not None:
            self._runner.seek(segment.course, 0.0)
