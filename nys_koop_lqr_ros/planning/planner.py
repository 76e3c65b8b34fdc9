"""The owner of a running law's target: set points, paths, streams and stops become its segments.

Times are the law's own. What is slow is worked out beside the control thread, from a view of the
mailbox, and is posted only if the law has kept to its segment meanwhile.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..core.segments import Course, Segment
from .goals import FAILED, STOPPED, Goal, Tolerances
from .learning.repeats import Repeats
from .legs import Legs, Request
from .mailbox import Mailbox, View
from .motions import Stop
from .offers import Offer
from .routes import AT_REST, Router
from .set_points import SetPoints
from .streams import Arrival, Stream, closely
from .stretches import Stretches
from .targets import Target
from .waypoints import Waypoints

ATTEMPTS = 4  # to plan a stretch before the plant gets there


class Planner:
    """One thread calls it, but for `interrupt`, which is the control thread's.

    Attributes:
        goal: The last path, which may have ended.
        scaling: The share of their speed at which paths, moves and streams are to go.
        repeats: If set, each path gets what its earlier runs have taught, and its goal a `run`.
    """

    def __init__(self, points: SetPoints, router: Router, mailbox: Mailbox, target: Target) -> None:
        self._points, self._router, self._pace, self._dt = points, router, router.pace, points.dt
        self._mailbox, self.target = mailbox, target
        self._stretches = Stretches(points.segmenter, router)
        self._legs = Legs(points, self._stretches, mailbox)
        self._stream, self._pursued = Stream(points.segmenter, router.pace, router.box), 0
        self._halt: Course | None = None  # that of the last stop, which is not to be slowed
        self.goal: Goal | None = None
        self.scaling = 1.0
        self.repeats: Repeats | None = None

    @property
    def under_way(self) -> Goal | None:
        return None if self.goal is None or self.goal.outcome else self.goal

    def send(
        self, values: Array, channels: Array | None, near: Array, arrival: tuple[float, int] | None
    ) -> Sequence[str]:
        """Go to a set point and return cautions about it, or raise and keep the target.

        Angles are put on the turn `near` the robot. With the steady time and the stamp of its
        `arrival`, it may be part of a stream.
        """
        came = arrival and Arrival(self._mailbox.present(arrival[0], self._dt), arrival[1])
        offer = partial(self._set_point, values[np.newaxis], channels, near, came)
        return self._hand_over(offer).cautions

    def follow(self, path: Waypoints, now: float, clock: int, tolerances: Tolerances) -> Goal:
        """Start a path that came at the steady time `now`, the ROS time `clock`, or raise."""
        path.require_sound(clock, AT_REST)
        resolved, start = self._resolve(path, now, clock)
        request = Request(resolved, start, bool(path.stamp), tolerances, self.repeats)
        leg = self._hand_over(
            lambda view: self._legs.set_out(
                request, self.under_way, self.target, self.scaling, view
            ),
            self._tend_goal,
        ).leg
        self._stream.end()
        assert leg is not None
        return leg.goal

    def send_window(self, path: Waypoints, now: float, clock: int, near: Array) -> Sequence[str]:
        """Take a short path, which came as for `follow`, as the newest part of a stream."""
        (named, times, values), start = self._resolve(path, now, clock)
        times, poses = closely(times, values)
        arrival = Arrival(self._mailbox.present(now, self._dt), 0, start + times)
        offer = partial(self._set_point, poses, self._pace.poses[named], near, arrival)
        return self._hand_over(offer).cautions

    def stop(self, outcome: str = STOPPED, reason: str = "") -> None:
        """Slow a path, a move or a stream to rest on its track, and hold that pose."""
        self._stream.end()
        self._hand_over(partial(self._stop, (outcome, reason)))

    def tend(self, now: float) -> bool:
        """Keep a path or a stream going, and return whether to call again soon."""
        stream, mailbox = self._stream, self._mailbox
        self._tend_goal()
        if stream.live and stream.is_over(mailbox.present(now, self._dt)):
            self.send(self.target.reference, None, self.target.reference, None)
        elif stream.live and stream.wants_plan(mailbox.time):
            self._hand_over(lambda view: Offer(self._pursue(view), self.target))
        return bool(self.under_way) or stream.live or self._slows

    def interrupt(self, segment: Segment | None, ending: tuple[str, str] | None = None) -> None:
        """Note that the law has left its segment for another, or stopped.

        With no `ending`, a path is to be rejoined.
        """
        self._mailbox.renew(segment)
        if goal := self.under_way:
            goal.motion, goal.joined = None, math.inf
            if ending is not None:
                goal.end(*ending)
                if segment is not None:
                    self.target = self.target.at_rest(segment.reference)

    def way(self, start: Array, reference: Array) -> Segment:
        """Work out the way to a set point. Any thread may call it, and `move`."""
        slowed = self._points.smooth and self.scaling < 1
        return self.move(start, reference) if slowed else self._points.way(start, reference)

    def move(self, start: Array, reference: Array) -> Segment:
        """Work out a smooth move. One that is to be slowed is deferred to `tend`."""
        segmenter, speed = self._points.segmenter, self._points.speed
        if self.scaling == 1 or segmenter.searching:
            return segmenter.move(start, reference, speed)
        halt, hold = (
            segmenter.move(start, self._pace.at_rest(start), speed),
            segmenter.rest(reference).hold,
        )
        return replace(halt, reference=reference, hold=hold, deferred=True)

    def origin(self, view: View) -> Array:
        """Return where the law aims, which is where a move that replaces its own starts."""
        if view.segment is None:
            return self.target.reference
        return view.segment.target(view.time, self._dt)

    def _hand_over(
        self, make: Callable[[View], Offer], meanwhile: Callable[[], None] = lambda: None
    ) -> Offer:
        """Make offers until one is posted in its epoch and in time."""
        mailbox, lead, attempts = self._mailbox, self._stretches.lead, count(1)
        while True:
            meanwhile()
            with mailbox.lock:
                view = mailbox.view()
            offer = make(view)
            with mailbox.lock:
                if mailbox.epoch != view.epoch:
                    continue
                leg = offer.leg
                if offer.due < math.inf and not (leg and leg.motion is leg.goal.motion):
                    self._stretches.took(mailbox.time - view.time)
                if mailbox.time + lead > offer.due:
                    if next(attempts) < ATTEMPTS:
                        continue
                    if not self._is_moving(view):  # From rest, a late start is no jump.
                        mailbox.time = offer.due - lead
                    elif offer.leg is not None:  # while a late stop is better than none
                        raise NysKoopError(
                            "it cannot be planned as fast as the plant moves. Send it from rest"
                        )
                self._post(offer)
                return offer

    def _post(self, offer: Offer) -> None:
        if offer.segment is not None:
            self._mailbox.post(offer.segment)
        if (goal := self.under_way) and not (offer.leg and offer.leg.goal is goal):
            goal.end(*offer.ending)
        if leg := offer.leg:
            self.goal = leg.goal
            leg.goal.go_along(leg.scaled, leg.motion, leg.planned)
        self.target = offer.target

    def _set_point(
        self,
        values: Array,
        channels: Array | None,
        near: Array,
        arrival: Arrival | None,
        view: View,
    ) -> Offer:
        """`values` has one row, or those of a window. The last is the set point."""
        points, stream, target, start = self._points, self._stream, self.target, self.origin(view)
        running, on_path = view.segment is not None, bool(self.under_way)
        # On a path, what is left out stops here, and takes no short cut to the path's end.
        reference = self._pace.at_rest(start) if on_path else target.reference.copy()
        wanted, sent = target.wanted.copy(), slice(None) if channels is None else channels
        reference[sent] = values[-1]
        points.require_inside(points.turned(reference, channels, near, target.reference))
        wanted[sent] = reference[sent]
        new = Target(reference, reference if running else wanted, True, target.strayed)
        if arrival is not None and running and points.streams and not view.blocked:
            still = points.still(reference)
            cautions = points.vet(still, quick=True)
            rows, poses = np.tile(reference, (len(values), 1)), self._pace.poses
            rows[:, sent] += values - values[-1]
            if stream.add(arrival, rows[:, poses], (rows != target.reference)[:, poses].any()):
                # One that has waited is not pursued, since newer ones wait too.
                due = not stream.live or view.time - arrival.time < self._dt
                segment = self._pursue(view) if due else None
                return Offer(segment, new.at_rest(still), cautions=cautions)
        if not (target.unfit or on_path or stream.live or (reference != target.reference).any()):
            return Offer(None, new)
        stream.end()
        if not running or view.blocked:  # A law that waits finds the way once the robot is free.
            segment = points.segmenter.rest(reference)
        else:
            segment = self.way(start, reference)
            segment = replace(segment, start=view.time if self._is_moving(view) else None)
        return Offer(segment if running else None, new, cautions=points.vet(reference, segment))

    def _stop(self, ending: tuple[str, str], view: View) -> Offer:
        waits = view.blocked or (view.segment is not None and view.segment.deferred)
        if view.segment is None or not (waits or self.under_way or self._is_moving(view)):
            return Offer(None, self.target, ending=ending)
        begin, stretches = view.time + self._stretches.margin, self._stretches
        try:
            motion = self._legs.motion(self.under_way, view)[0]
            segment = stretches.whole(Stop(motion, begin, self._pace), view.time)
        except NysKoopError:  # A stop must not fail, so it is a step then.
            segment = self._points.segmenter.rest(self._points.rest(view.state))
        segment, self._halt = replace(segment, timed=False), segment.course
        return Offer(segment, self.target.at_rest(segment.reference), begin, ending=ending)

    def _tend_goal(self) -> None:
        try:
            if self.under_way or self._slows:
                self._hand_over(self._go_on)
        except NysKoopError as error:
            self.stop(FAILED, str(error).rstrip("."))

    def _go_on(self, view: View) -> Offer:
        if goal := self.under_way:
            return self._legs.go_on(goal, self.target, self.scaling, view)
        if (segment := view.segment) is None or self._stream.live or view.blocked:
            return Offer(None, self.target)
        left = self._legs.motion(None, view)[0].end - view.time
        moves = not (segment.timed or segment.afresh or segment.course is self._halt)
        if segment.deferred or (moves and left > self._stretches.margin + self._pace.ramp):
            return self._legs.adopt(self.target, self.scaling, view)
        return Offer(None, self.target)

    @property
    def _slows(self) -> bool:
        """Whether there may be a move to take over."""
        return self.scaling < 1 or bool((segment := self._mailbox.segment) and segment.deferred)

    def _pursue(self, view: View) -> Segment | None:
        if view.segment is None or view.blocked:
            return None
        if view.epoch != self._pursued:
            self._stream.end()
        self._pursued = view.epoch
        if segment := self._stream.pursue(view.time, view.segment, self.scaling):
            # Planning is to fill no more than half the time.
            self._stream.rest_until(2 * self._mailbox.time - view.time - self._dt)
        return segment

    def _resolve(
        self, path: Waypoints, now: float, clock: int
    ) -> tuple[tuple[Array, Array, Array], float]:
        """Return a path by the model's poses, and the time from which its own count."""
        with self._mailbox.lock:
            view = self._mailbox.view()
        start = view.moment.time_of(now, clock, view.time)
        start += path.stamp and (path.stamp - clock) / 1e9
        return self._router.resolve(path, self.origin(view)[self._pace.poses]), start

    def _is_moving(self, view: View) -> bool:
        return view.segment is not None and len(view.segment.rows(view.time, self._dt)[0]) > 1
