"""The owner of a running law's target: set points, paths, streams and stops become its segments.

Times are the law's own. What is slow is worked out beside the control thread, from a view of the
mailbox, and is posted only if the law has kept to its segment meanwhile.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from ..arrays import Array
from ..errors import NysKoopError
from .goals import ARRIVED, FAILED, REPLACED, STOPPED, Goal, Tolerances
from .mailbox import Mailbox, View
from .motions import Blend, Motion, Route, Stop, Table
from .routes import AT_REST, Router
from .segments import Segment
from .set_points import SetPoints
from .streams import Stream
from .stretches import LATER, Stretches
from .targets import Target
from .waypoints import Waypoints

ATTEMPTS = 4  # to plan a stretch before the plant gets there
LONGEST_WAIT = 0.5  # s of preparation after which an unstamped path starts late, and not part-way


@dataclass(frozen=True, eq=False)
class Offer:
    """A segment, if there is a new one, and what holds once it is posted.

    Attributes:
        due: The time from which it differs from the present one, or at which that runs out.
        leg: A goal, its motion and the time up to which the segment is that. Any other goal ends,
            with the outcome and the reason in `ending`.
    """

    segment: Segment | None
    target: Target
    due: float = math.inf
    leg: tuple[Goal, Motion, float] | None = None
    ending: tuple[str, str] = REPLACED, ""
    cautions: Sequence[str] = ()


class Planner:
    """One thread calls it, but for `interrupt`, which is the control thread's.

    Attributes:
        goal: The last path, which may have ended.
    """

    def __init__(self, points: SetPoints, router: Router, mailbox: Mailbox, target: Target) -> None:
        self._points, self._router, self._pace, self._dt = points, router, router.pace, points.dt
        self._mailbox, self.target = mailbox, target
        self._stretches = Stretches(points.segmenter, router)
        self._stream = Stream(points.segmenter, router, mailbox)
        self.goal: Goal | None = None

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
        return self._hand_over(partial(self._set_point, values, channels, near, arrival)).cautions

    def follow(self, path: Waypoints, now: float, clock: int, tolerances: Tolerances) -> Goal:
        """Start a path that came at the steady time `now`, the ROS time `clock`, or raise."""
        router, stretches, mailbox = self._router, self._stretches, self._mailbox
        path.require_sound(clock, AT_REST)
        with mailbox.lock:
            view = mailbox.view()
        start = view.moment.time_of(now, clock, view.time)
        start += path.stamp and (path.stamp - clock) / 1e9
        resolved, checking = router.resolve(path, self.origin(view)[self._pace.poses]), 0.0

        def set_out(view: View) -> Offer:
            nonlocal start, checking
            (earlier, lasts), soonest = self._motion(view), view.time + stretches.margin
            soonest += 1.5 * checking
            if not path.stamp and soonest - start > LONGEST_WAIT:
                start = soonest
            with np.errstate(all="ignore"):
                route = Route(earlier, resolved, start, soonest, self._pace)
                router.require_inside(route, min(start, soonest))
            checking, seen = mailbox.time - view.time, mailbox.time
            route.earlier = stretches.tabulate(earlier, seen, route.splice)
            end = self._pace.states(route.at(np.array([route.end])))[0]
            goal = Goal(route, start, tolerances, cautions=self._points.vet(end))
            segment, planned = stretches.along(goal, route, seen, stretches.first)
            due, leg = min(route.splice, lasts), (goal, route, planned)
            return Offer(segment, self.target.on_path(end), due, leg)

        leg = self._hand_over(set_out, self._tend_goal).leg
        self._stream.end()
        assert leg is not None
        return leg[0]

    def stop(self, outcome: str = STOPPED, reason: str = "") -> None:
        """Slow a path, a move or a stream to rest on its track, and hold that pose."""
        self._stream.end()
        self._hand_over(partial(self._stop, (outcome, reason)))

    def tend(self, now: float) -> bool:
        """Keep a path or a stream going, and return whether to call again soon."""
        self._tend_goal()
        if self._stream.live and self._stream.is_over(now):
            self.send(self.target.reference, None, self.target.reference, None)
        elif self._stream.live and self._stream.wants_plan:
            self._hand_over(lambda view: Offer(self._stream.pursue(view), self.target))
        return bool(self.under_way) or self._stream.live

    def interrupt(self, segment: Segment | None, ending: tuple[str, str] | None = None) -> None:
        """Note that the law has left its segment for another, or stopped.

        With no `ending`, a path is to be rejoined.
        """
        self._mailbox.renew(segment)
        if goal := self.under_way:
            goal.motion, goal.joined = None, math.inf
            if ending is not None:
                goal.outcome, goal.reason = ending
                if segment is not None:
                    self.target = self.target.at_rest(segment.reference)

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
                if offer.due < math.inf and not (offer.leg and offer.leg[1] is offer.leg[0].motion):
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
        if (goal := self.under_way) and not (offer.leg and offer.leg[0] is goal):
            goal.outcome, goal.reason = offer.ending
        if offer.leg is not None:
            self.goal = offer.leg[0]
            self.goal.go_along(*offer.leg[1:])
        self.target = offer.target

    def _set_point(
        self,
        values: Array,
        channels: Array | None,
        near: Array,
        arrival: tuple[float, int] | None,
        view: View,
    ) -> Offer:
        points, stream, target, start = self._points, self._stream, self.target, self.origin(view)
        running, on_path = view.segment is not None, bool(self.under_way)
        # On a path, what is left out stops here, and takes no short cut to the path's end.
        reference = self._pace.at_rest(start) if on_path else target.reference.copy()
        wanted, sent = target.wanted.copy(), slice(None) if channels is None else channels
        reference[sent] = values
        points.require_inside(points.turned(reference, channels, near, target.reference))
        wanted[sent] = reference[sent]
        new = Target(reference, reference if running else wanted, True, target.strayed)
        if arrival is not None and running and points.streams and not view.blocked:
            still = points.still(reference)
            cautions = points.vet(still, quick=True)
            if stream.add(reference, target.reference, *arrival):
                # One that has waited is not pursued, since newer ones wait too.
                due = not stream.live or view.time - stream.present(arrival[0]) < self._dt
                segment = stream.pursue(view) if due else None
                return Offer(segment, new.at_rest(still), cautions=cautions)
        if not (target.unfit or on_path or stream.live or (reference != target.reference).any()):
            return Offer(None, new)
        stream.end()
        if not running or view.blocked:  # A law that waits finds the way once the robot is free.
            segment = points.segmenter.rest(reference)
        else:
            segment = points.way(start, reference)
            segment = replace(segment, start=view.time if self._is_moving(view) else None)
        return Offer(segment if running else None, new, cautions=points.vet(reference, segment))

    def _stop(self, ending: tuple[str, str], view: View) -> Offer:
        if view.segment is None or not (view.blocked or self.under_way or self._is_moving(view)):
            return Offer(None, self.target, ending=ending)
        begin, stretches = view.time + self._stretches.margin, self._stretches
        try:
            segment = stretches.whole(Stop(self._motion(view)[0], begin, self._pace), view.time)
        except NysKoopError:  # A stop must not fail, so it is a step then.
            segment = self._points.segmenter.rest(self._points.rest(view.state))
        segment = replace(segment, timed=False)
        return Offer(segment, self.target.at_rest(segment.reference), begin, ending=ending)

    def _tend_goal(self) -> None:
        try:
            if self.under_way:
                self._hand_over(self._go_on)
        except NysKoopError as error:
            self.stop(FAILED, str(error).rstrip("."))

    def _go_on(self, view: View) -> Offer:
        """Act on the tolerances, find the way back onto the path, or plan further along it."""
        goal, stretches, target = self.goal, self._stretches, self.target
        assert goal is not None
        motion, planned, seconds = goal.motion, goal.planned, LATER * stretches.first
        if goal.outcome:
            return Offer(None, target)
        if goal.breach is not None and goal.breach[0] == ARRIVED:
            return Offer(None, target.at_rest(target.reference), ending=goal.breach)
        if goal.breach is not None:
            # Holding the measured pose ends any pushing. What seemed a load may be an obstacle.
            segment = replace(
                self._points.way(view.state, self._points.rest(view.state)), afresh=True
            )
            return Offer(segment, target.at_rest(segment.reference), ending=goal.breach)
        if motion is None:
            planned, seconds = view.time + stretches.margin, stretches.first
            motion = Blend(self._motion(view)[0], goal.route, planned, self._pace)
            self._router.require_inside(motion, goal.start)
        elif view.time + stretches.lead > planned:
            raise NysKoopError("planning fell behind the plant")
        elif planned - view.time > seconds / 2:
            return Offer(None, target, leg=(goal, motion, planned))
        segment, until = stretches.along(goal, motion, view.time, seconds)
        return Offer(segment, target, planned, (goal, motion, until))

    def _is_moving(self, view: View) -> bool:
        return view.segment is not None and len(view.segment.rows(view.time, self._dt)[0]) > 1

    def _motion(self, view: View) -> tuple[Motion, float]:
        """Return what the law is following, and until when it does so with no further plan.

        That is the measured pose if a step has left the plant behind.
        """
        goal, poses, x = self.under_way, self._pace.poses, view.state
        if view.segment is None:
            raise NysKoopError("the node stopped commanding")
        if goal and (motion := goal.motion) and view.time + self._stretches.margin < goal.planned:
            return motion, goal.planned
        terms, step = view.segment.rows(view.time, self._dt)
        if len(terms) == 1 and (np.abs(terms[0, : len(x)] - x) > self._router.astray)[poses].any():
            terms = x[np.newaxis]
        return Table(view.time - step * self._dt, self._dt, terms, poses), math.inf
