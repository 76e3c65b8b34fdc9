"""The owner of a running law's target: set points, paths, streams and stops become its segments.

Times are the law's own. What is slow is worked out beside the control thread, from a view of the
core, and is loaded only if that has kept to its segment meanwhile.

A path is planned a *stretch* at a time. A stretch begins in the past, on the motion that the law is
making, and the law takes it over where it has got to meanwhile. It ends in a stop on the path,
which only comes about if no other follows.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from threading import Lock
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, rows_at
from ..base.errors import NysKoopError
from ..core.core import Core, Snapshot
from ..core.segments import Course, Segment
from .goals import (
    ARRIVED,
    BLOCKED,
    FAILED,
    REPLACED,
    STOPPED,
    TOO_FAST,
    UNANSWERED,
    Goal,
    Tolerances,
)
from .learning.mishaps import ELSEWHERE
from .learning.repeats import Repeats
from .learning.runs import Run
from .motions import Blend, Motion, Route, Stop, Table, at_time, tabulated
from .progress import Moment, Progress
from .routes import ASTRAY
from .scaling import Scaled
from .set_points import SetPoints
from .shapes import longest_path
from .standby import Standby
from .streams import Arrival, Stream, closely
from .tables import brought_to, fading
from .targets import Target
from .waypoints import Waypoints

ATTEMPTS = 4  # to plan a stretch before the plant gets there
LONGEST_WAIT = 0.5  # s of preparation after which an unstamped path starts late, and not part-way
RUN_IN = 30  # the least steps of the past in a stretch, in which its plan finds the present inputs
FIRST, FIRST_STEPS = 1.5, 100  # the least seconds and steps of a first stretch, which must be quick
LATER = 3.0  # times as long are the others, of which half is used
_FIRST_PREPARATION = 0.04  # s, which is what six joints take, until one has been seen


class View(NamedTuple):
    """The core and the control thread's progress at one instant. Its `segment` is the core's."""

    epoch: tuple[int, int]  # the run's, and the core's
    time: float
    state: Array
    moment: Moment
    segment: Segment | None  # None while the node is not running
    starting: bool
    core: Snapshot


class _Leg(NamedTuple):
    """A goal's route as it is scaled, the motion along it, and until when a segment is that."""

    goal: Goal
    scaled: Scaled
    motion: Motion
    planned: float


class _Proposal(NamedTuple):
    """A segment, if there is a new one, and what holds once it is loaded.

    Attributes:
        due: The time from which it differs from the present one, or at which that runs out.
        leg: Any other goal than this one's ends, with the outcome and the reason in `ending`.
    """

    segment: Segment | None
    target: Target
    due: float = math.inf
    leg: _Leg | None = None
    ending: tuple[str, str] = REPLACED, ""
    cautions: Sequence[str] = ()


@dataclass(eq=False)
class _Request:
    """A path as `Router.resolve` gives it. Its times count from `start`, which is `fixed` or not.

    `checking` is how long its check took at the last attempt.
    """

    path: tuple[Array, Array, Array]
    start: float
    fixed: bool
    tolerances: Tolerances
    repeats: Repeats | None
    checking: float = 0.0


class Planner:
    """Plans for one core, which it touches only under `lock`. One thread calls it.

    The control thread reads its attributes, and `objection` and `wanted`. With `stands_by`, the
    standby is kept near the robot for as long as that is commanded.

    Attributes:
        goal: The last path, which may have ended.
        scaling: The share of their speed at which paths, moves and streams are to go.
        started: The last run whose start has been loaded.
        failure: The last run for which none was found, and why.
        epoch: The last one that has been seen to.
    """

    def __init__(
        self, points: SetPoints, core: Core, progress: Progress, lock: Lock, stands_by: bool
    ) -> None:
        self._points, self._core, self._progress, self._lock = points, core, progress, lock
        self._segmenter, self._router = points.segmenter, points.router
        self._pace, self._dt, self._stands_by = points.router.pace, points.dt, stands_by
        self._stream = Stream(self._segmenter, self._pace, self._router.box)
        # The seconds from now whose motion the commands on their way have settled.
        self._lead = self._dt * (1 + int(self._segmenter.model.dynamics.latency.min()))
        self._run_in = max(RUN_IN, round(self._pace.ramp / self._dt))
        self._preparation = _FIRST_PREPARATION
        self._halt: Course | None = None  # that of the last stop, which is not to be slowed
        self._blockages = 0
        self.target = Target.initial(core.reference)
        self.goal: Goal | None = None
        self.scaling = 1.0
        self.started, self.failure, self.epoch = -1, (-1, ""), (progress.run, core.epoch)
        self.standby = Standby(points, self._segmenter.model.data.state_mean)

    @property
    def under_way(self) -> Goal | None:
        return None if self.goal is None or self.goal.outcome else self.goal

    @property
    def objection(self) -> str:
        """Why the node must not start; empty if it may."""
        return self._points.objection(self.target)

    def wanted(self, time: float, aimed: Array) -> Array:
        """Return where the plant should be: on its path, also while it is `aimed` back there."""
        goal = self.under_way
        if goal is None or goal.joined <= time <= goal.planned:
            return aimed
        return self._pace.states(goal.scaled.at(np.array([time])))[0]

    def inherit(self, target: Target, scaling: float) -> None:
        """Take over what an earlier planner was told."""
        self.target, self.scaling = target, scaling

    def refuse(self, reason: str) -> None:
        """Note that a reference was refused: the trained one is then not what the user wants."""
        self.target = replace(self.target, refusal=reason)

    def scale(self, scaling: float) -> None:
        """Go on at this share of the speed, from the next `tend` on."""
        self.scaling = scaling

    def send(
        self, values: Array, channels: Array | None, near: Array, arrival: tuple[float, int] | None
    ) -> Sequence[str]:
        """Go to a set point and return cautions about it, or raise and keep the target.

        Angles are put on the turn `near` the robot. With the steady time and the stamp of its
        `arrival`, it may be part of a stream.
        """
        came = arrival and Arrival(self._present(arrival[0]), arrival[1])
        propose = partial(self._set_point, values[np.newaxis], channels, near, came)
        return self._hand_over(propose).cautions

    def follow(
        self,
        path: Waypoints,
        now: float,
        clock: int,
        tolerances: Tolerances,
        repeats: Repeats | None,
    ) -> Goal:
        """Start a sound path that came at the steady time `now`, the ROS time `clock`, or raise.

        With `repeats`, it gets what its earlier runs have taught, and its goal a `run`.
        """
        resolved, start = self._resolve(path, now, clock)
        request = _Request(resolved, start, bool(path.stamp), tolerances, repeats)
        leg = self._hand_over(partial(self._set_out, request), self._tend_motion).leg
        self._stream.end()
        assert leg is not None
        return leg.goal

    def send_window(self, path: Waypoints, now: float, clock: int, near: Array) -> Sequence[str]:
        """Take a short path, which came as for `follow`, as the newest part of a stream."""
        (named, times, values), start = self._resolve(path, now, clock)
        times, poses = closely(times, values)
        arrival = Arrival(self._present(now), 0, start + times)
        propose = partial(self._set_point, poses, self._pace.poses[named], near, arrival)
        return self._hand_over(propose).cautions

    def stop(self, outcome: str = STOPPED, reason: str = "") -> None:
        """Slow a path, a move or a stream to rest on its track, and hold that pose."""
        self._stream.end()
        self._hand_over(partial(self._stop, (outcome, reason)))

    def tend(self, now: float) -> bool:
        """See to a start, a path, a stream or a robot that is held. Return whether to call soon."""
        stream, view = self._stream, self.look()
        if view.starting and view.segment is None:
            self._start(view.state, view.epoch[0])
        self._tend_motion()
        if stream.live and stream.is_over(self._present(now)):
            self.send(self.target.reference, None, self.target.reference, None)
        elif stream.live and stream.wants_plan(self._core.time):
            self._hand_over(lambda view: _Proposal(self._pursue(view), self.target))
        if self._stands_by:
            self.stand_by(view.state)
        return bool(self.under_way) or stream.live or self._slows or self._stands_by

    def look(self) -> View:
        """Take in what has happened in the control thread, and return how things stand."""
        with self._lock:
            core, progress = self._core.snapshot(), self._progress
            segment = core.segment if self.started == progress.run else None
            epoch = progress.run, core.epoch
            view = View(
                epoch, core.time, progress.state, progress.moment, segment, progress.starting, core
            )
        if view.epoch != self.epoch:
            self._interrupted(view)
        self._judge_steps()
        return view

    def is_current(self, view: View) -> bool:
        """Whether the core has kept to its segment since. The caller holds the lock."""
        return view.epoch == (self._progress.run, self._core.epoch)

    def begin(self, segment: Segment) -> None:
        """Load the first segment of the present run. The caller holds the lock."""
        self._core.load(replace(segment, afresh=True))
        self.started = self._progress.run

    def stand_by(self, x: Array) -> None:
        """Be ready for a fault near a state."""
        if not self.standby.serves(x):
            with suppress(
                NysKoopError, np.linalg.LinAlgError
            ):  # The last one is the best there is.
                self.standby = Standby(self._points, x)

    def way(self, start: Array, reference: Array) -> Segment:
        """Work out the way to a set point."""
        slowed = self._points.smooth and self.scaling < 1
        return self._move(start, reference) if slowed else self._points.way(start, reference)

    def origin(self, view: View) -> Array:
        """Return where the law aims, which is where a move that replaces its own starts."""
        if view.segment is None:
            return self.target.reference
        return view.segment.target(view.time, self._dt)

    def _hand_over(
        self, propose: Callable[[View], _Proposal], meanwhile: Callable[[], None] = lambda: None
    ) -> _Proposal:
        """Make proposals until one is loaded in its epoch and in time."""
        core, attempts = self._core, count(1)
        while True:
            meanwhile()
            view = self.look()
            proposal = propose(view)
            self._judge_steps()
            with self._lock:
                if not self.is_current(view):
                    continue
                leg = proposal.leg
                if proposal.due < math.inf and not (leg and leg.motion is leg.goal.motion):
                    took = core.time - view.time
                    self._preparation = max(took, (took + self._preparation) / 2)
                if (late := core.time + self._lead - proposal.due) > 0:
                    if next(attempts) < ATTEMPTS:
                        continue
                    if not self._is_moving(view):  # From rest, a late start is no jump.
                        core.skip(-late)
                    elif leg is not None:  # while a late stop is better than none
                        raise NysKoopError(
                            "it cannot be planned as fast as the plant moves. Send it from rest"
                        )
                self._accept(proposal)
                return proposal

    def _accept(self, proposal: _Proposal) -> None:
        leg = proposal.leg
        if proposal.segment is not None:
            self._core.load(proposal.segment)
        if (goal := self.under_way) and not (leg and leg.goal is goal):
            goal.end(*proposal.ending)
        if leg:
            self.goal = leg.goal
            leg.goal.go_along(leg.scaled, leg.motion, leg.planned)
        self.target = proposal.target

    def _interrupted(self, view: View) -> None:
        """Note that the core has left its segment, or stopped. After a stall a path is rejoined."""
        self._stream.end()
        if goal := self.under_way:
            goal.interrupt()
            if view.segment is None:
                goal.end(FAILED, self._progress.reason or "the node stopped commanding")
            elif view.core.blockages != self._blockages:
                goal.end(BLOCKED, UNANSWERED)
        if view.segment is not None and view.core.blockages != self._blockages:
            # The core has given up a path, or the set point of a robot that was put elsewhere.
            given_up = goal or (view.segment.reference != self._core.segment.reference).any()
            self.target = self.target.at_rest(view.segment.reference) if given_up else self.target
        self.epoch, self._blockages = view.epoch, view.core.blockages
        if view.segment is not None and view.core.waiting:
            with suppress(NysKoopError):  # The core's own guess at the pose's input stays.
                rest = self._segmenter.rest(self.origin(view))
                with self._lock:
                    if self.is_current(view) and self._core.waiting:
                        self._core.rest_on(rest)

    def _judge_steps(self) -> None:
        steps = self._progress.steps
        while steps:
            goal, time, x, aimed, answers = steps.popleft()
            if not goal.outcome:
                goal.watch(time, self.wanted(time, aimed) - x, self._router.states, answers)

    def _start(self, x: Array, run: int) -> None:
        points, target, last = self._points, self.target, self._core.segment
        trained = points.heads_for_trained(target)
        try:
            usual = points.trained if trained and points.trained is not None else points.measured(x)
            reference = np.where(np.isnan(target.wanted), usual, target.wanted)
            unchanged = last.course is None and (reference == last.reference).all()
            segment = last if unchanged and not points.smooth else self.way(x, reference)
        except NysKoopError as error:
            self.failure = run, str(error)
            return
        self.stand_by(x)
        with self._lock:
            if self._progress.run == run:
                self.begin(segment)
                wanted = reference if trained else target.wanted
                self.target = replace(target, reference=reference, wanted=wanted)

    def _set_point(
        self,
        values: Array,
        channels: Array | None,
        near: Array,
        arrival: Arrival | None,
        view: View,
    ) -> _Proposal:
        """`values` has one row, or those of a window. The last is the set point."""
        points, stream, target, start = self._points, self._stream, self.target, self.origin(view)
        running, on_path, blocked = (
            view.segment is not None,
            bool(self.under_way),
            view.core.blocked,
        )
        # On a path, what is left out stops here, and takes no short cut to the path's end.
        reference = self._pace.at_rest(start) if on_path else target.reference.copy()
        wanted, sent = target.wanted.copy(), slice(None) if channels is None else channels
        reference[sent] = values[-1]
        self._router.bounds.require(points.turned(reference, channels, near, target.reference))
        wanted[sent] = reference[sent]
        new = Target(reference, reference if running else wanted, True, target.strayed)
        if arrival is not None and running and points.streams and not blocked:
            still = points.still(reference)
            cautions = points.vet(still, quick=True)
            rows, poses = np.tile(reference, (len(values), 1)), self._pace.poses
            rows[:, sent] += values - values[-1]
            if stream.add(arrival, rows[:, poses], (rows != target.reference)[:, poses].any()):
                # One that has waited is not pursued, since newer ones wait too.
                due = not stream.live or view.time - arrival.time < self._dt
                segment = self._pursue(view) if due else None
                return _Proposal(segment, new.at_rest(still), cautions=cautions)
        if not (target.unfit or on_path or stream.live or (reference != target.reference).any()):
            return _Proposal(None, new)
        stream.end()
        if not running or blocked:  # The way is found once the robot is free.
            segment = self._segmenter.rest(reference)
        else:
            segment = self.way(start, reference)
            segment = replace(segment, start=view.time if self._is_moving(view) else None)
        return _Proposal(segment if running else None, new, cautions=points.vet(reference, segment))

    def _stop(self, ending: tuple[str, str], view: View) -> _Proposal:
        core = view.core
        waits = core.blocked or core.holding or core.segment.deferred
        if view.segment is None or not (waits or self.under_way or self._is_moving(view)):
            return _Proposal(None, self.target, ending=ending)
        begin = view.time + self._margin
        try:
            motion = self._motion(self.under_way, view)[0]
            segment = self._whole(Stop(motion, begin, self._pace), view.time)
        except NysKoopError:  # A stop must not fail, so it is a step then.
            segment = self._segmenter.rest(self._points.rest(view.state))
        segment, self._halt = replace(segment, timed=False), segment.course
        return _Proposal(segment, self.target.at_rest(segment.reference), begin, ending=ending)

    def _tend_motion(self) -> None:
        try:
            self._hand_over(self._go_on)
        except NysKoopError as error:
            self.stop(FAILED, str(error).rstrip("."))

    def _go_on(self, view: View) -> _Proposal:
        """Go on along a path, lead on a robot that the core holds, or take a move to be slowed."""
        if goal := self.under_way:
            return self._go_along(goal, view)
        if view.segment is not None and view.core.holding and not view.core.waiting:
            return _Proposal(self._move(self.origin(view), self.target.reference), self.target)
        if (segment := view.segment) is None or self._stream.live or view.core.blocked:
            return _Proposal(None, self.target)
        moves = self.scaling < 1 and not (segment.timed or segment.course is self._halt)
        long = (
            moves and self._motion(None, view)[0].end - view.time > self._margin + self._pace.ramp
        )
        return self._adopt(view) if segment.deferred or long else _Proposal(None, self.target)

    def _move(self, start: Array, reference: Array) -> Segment:
        """Work out a smooth move. One that is to be slowed is deferred to `tend`."""
        segmenter, speed = self._segmenter, self._points.speed
        if self.scaling == 1 or segmenter.searching:
            return segmenter.move(start, reference, speed)
        halt = segmenter.move(start, self._pace.at_rest(start), speed)
        hold = segmenter.rest(reference).hold
        return replace(halt, reference=reference, hold=hold, deferred=True)

    def _pursue(self, view: View) -> Segment | None:
        if view.segment is None or view.core.blocked:
            return None
        if segment := self._stream.pursue(view.time, view.segment, self.scaling):
            # Planning is to fill no more than half the time.
            self._stream.rest_until(2 * self._core.time - view.time - self._dt)
        return segment

    def _set_out(self, request: _Request, view: View) -> _Proposal:
        """Leave the present goal, if any, for a path."""
        pace, scaling = self._pace, self.scaling
        earlier, lasts = self._motion(self.under_way, view)
        soonest = view.time + self._margin + 1.5 * request.checking
        if not request.fixed and (scaling < 1 or soonest - request.start > LONGEST_WAIT):
            request.start = max(request.start, soonest)
        start = request.start
        with np.errstate(all="ignore"):
            route = Route(earlier, request.path, start, soonest, pace)
            self._router.require_inside(route, min(start, soonest), route.end)
        run = self._run(request, route, earlier)
        seen = self._core.time
        request.checking = seen - view.time
        route.earlier = tabulated(earlier, seen, route.splice, self._dt, self._run_in)
        motion: Blend = route
        scaled, begin = Scaled(route), min(max(start, soonest), route.splice)
        if scaling < 1:
            scaled = Scaled(route, begin, begin, scaling, scaling)
            motion = Blend(route.earlier, scaled, begin, pace)
        end = pace.states(route.at(np.array([route.end])))[0]
        goal = Goal(scaled, start, request.tolerances, cautions=self._points.vet(end), run=run)
        segment, planned = self._stretch(goal, motion, seen, self._first)
        leg = _Leg(goal, scaled, motion, planned)
        return _Proposal(segment, self.target.on_path(end), min(motion.splice, lasts), leg)

    def _adopt(self, view: View) -> _Proposal:
        """Take the law's move, or the one that it has deferred, as a path, which has a clock."""
        pace, target, (present, _) = self._pace, self.target, self._motion(None, view)
        move, start, rate = present, view.time, 1.0
        if view.core.segment.deferred:
            start, rate = view.time + self._margin, self.scaling
            origin = pace.at_rest(pace.states(present.at(np.array([start])))[0])
            segment = self._segmenter.move(origin, target.reference, self._points.speed)
            move = Table(start, pace.dt, segment.rows(0.0, pace.dt)[0], pace.poses)
        times = np.arange(start - pace.dt, move.end + pace.dt, pace.dt)
        values = np.full((3, len(times), len(pace.poses)), np.nan)
        values[:2], values[0, -1] = move.at(times), target.reference[pace.poses]
        path, anyhow = (np.arange(len(pace.poses)), times - times[0], values), np.inf + view.state
        scaled = Scaled(Route(move, path, times[0], start, pace), start, start, rate, rate)
        return self._go_along(Goal(scaled, times[0], Tolerances(anyhow, anyhow, math.inf)), view)

    def _go_along(self, goal: Goal, view: View) -> _Proposal:
        """Act on the tolerances and the scaling, find the way back onto the path, or plan on."""
        points, target, scaled = self._points, self.target, goal.scaled
        motion, planned, seconds = goal.motion, goal.planned, LATER * self._first
        if goal.breach is not None and goal.breach[0] == ARRIVED:
            return _Proposal(None, target.at_rest(target.reference), ending=goal.breach)
        if goal.breach is not None:
            # Holding the measured pose ends any pushing. What seemed a load may be an obstacle.
            segment = replace(points.way(view.state, points.rest(view.state)), afresh=True)
            self._halt = segment.course
            return _Proposal(segment, target.at_rest(segment.reference), ending=goal.breach)
        soonest = view.time + self._margin
        if self.scaling != scaled.scaling and soonest < scaled.end:
            scaled = scaled.rescaled(soonest, self.scaling, self._pace)
        if motion is None or scaled is not goal.scaled:
            earlier = tabulated(
                self._motion(goal, view)[0], view.time, soonest, self._dt, self._run_in
            )
            planned, seconds = soonest, self._first
            motion = blend = scaled.joined(earlier, soonest, self._pace)
            self._router.require_inside(blend, goal.start, blend.faded)
        elif view.time + self._lead > planned:
            raise NysKoopError("planning fell behind the plant")
        elif planned - view.time > seconds / 2:
            return _Proposal(None, target, leg=_Leg(goal, scaled, motion, planned))
        segment, until = self._stretch(goal, motion, view.time, seconds)
        return _Proposal(segment, target, planned, _Leg(goal, scaled, motion, until))

    def _motion(self, goal: Goal | None, view: View) -> tuple[Motion, float]:
        """Return what the law is following, and until when it does so with no further plan.

        That is the measured pose if a step has left the plant behind.
        """
        poses, dt, x = self._pace.poses, self._dt, view.state
        if view.segment is None:
            raise NysKoopError("the node stopped commanding")
        if goal and (motion := goal.motion) and view.time + self._margin < goal.planned:
            return motion, goal.planned
        terms, step = view.segment.rows(view.time, dt)
        if len(terms) == 1 and (np.abs(terms[0, : len(x)] - x) > self._router.astray)[poses].any():
            terms = x[np.newaxis]
        return Table(view.time - step * dt, dt, terms, poses), math.inf

    def _run(self, request: _Request, route: Route, earlier: Motion) -> Run | None:
        """Return the run of a path as it is from rest, with no time lost to planning.

        A path that cannot be planned in one piece is not learned.
        """
        pace, repeats = self._pace, request.repeats
        if repeats is None or request.path[1][-1] / pace.dt > longest_path(self._segmenter.model):
            return None
        pose, speed = at_time(earlier, route.splice)
        usual = Route.from_rest(pose, request.path, pace)
        times = pace.dt * np.arange(math.ceil(usual.end / pace.dt - 1e-6) + 1)
        run = repeats.under_feedback(pace.states(usual.at(times)))
        if (np.abs(speed) > ASTRAY * pace.recorded).any():
            run.spoil(ELSEWHERE)
        return run

    def _stretch(
        self, goal: Goal, motion: Motion, seen: float, seconds: float
    ) -> tuple[Segment, float]:
        """Return the segment for the next `seconds`, and the time up to which it is the motion."""
        whole = motion.end <= seen + seconds
        stretch = motion if whole else Stop(motion, seen + seconds, self._pace)
        segment = self._whole(stretch, seen, goal)
        assert segment.shortfall is not None
        when = f"before {min(seen + seconds, motion.end) - goal.start:.1f} s, "
        self._router.require_followed(segment.shortfall, self._pace.poses[goal.route.named], when)
        goal.lagging |= segment.overload > TOO_FAST
        return segment, math.inf if whole else seen + seconds

    def _whole(self, motion: Motion, seen: float, goal: Goal | None = None) -> Segment:
        """Return the segment for all that is left of a motion, which may be along a goal."""
        steps = max(math.ceil((motion.end - seen) / self._dt), 0)
        times = seen + self._dt * np.arange(-self._run_in, steps + 2)
        wanted, shift = self._pace.states(motion.at(times)), self._shift(goal, times)
        return replace(self._segmenter.along(wanted, shift=shift), start=times[0])

    def _shift(self, goal: Goal | None, times: Array) -> Array | None:
        """Return what repeats have taught of these times and a few more. It fades in and out."""
        if goal is None or goal.run is None or not goal.run.correction.any():
            return None
        dt, ramp = self._dt, round(self._pace.ramp / self._dt)
        times = times[0] + dt * np.arange(len(times) + 2 * ramp)
        readings, rates = goal.scaled.clock(times)
        shift = rows_at(goal.run.correction, (readings - goal.start) / dt) * rates[:, np.newaxis]
        return brought_to(shift * (1 - fading((times - goal.route.splice) / dt, ramp)), 0.0, ramp)

    def _resolve(
        self, path: Waypoints, now: float, clock: int
    ) -> tuple[tuple[Array, Array, Array], float]:
        """Return a path by the model's poses, and the time from which its own count."""
        view = self.look()
        start = view.moment.time_of(now, clock, view.time) + path.delay(clock)
        return self._router.resolve(path, self.origin(view)[self._pace.poses]), start

    def _present(self, now: float) -> float:
        """Return the law's time at the steady time `now`, at most that of its next step."""
        moment = self._progress.moment
        return min(moment.time + now - moment.now, self._core.time + self._dt)

    def _is_moving(self, view: View) -> bool:
        return view.segment is not None and len(view.segment.rows(view.time, self._dt)[0]) > 1

    @property
    def _slows(self) -> bool:
        """Whether there may be a move to take over."""
        return self.scaling < 1 or (self._core.segment.deferred and self.started == self.epoch[0])

    @property
    def _margin(self) -> float:
        """The seconds from now at which a plan that is begun now can differ from the last."""
        return 1.5 * self._preparation + self._lead + self._dt

    @property
    def _first(self) -> float:
        """The seconds of a path's first stretch."""
        return max(FIRST, FIRST_STEPS * self._dt, 4 * self._margin)
