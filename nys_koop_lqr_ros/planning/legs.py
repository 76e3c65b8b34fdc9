"""The legs of a path: setting out on it, and going on along it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from .goals import ARRIVED, Goal, Tolerances
from .learning.mishaps import ELSEWHERE
from .learning.repeats import Repeats
from .learning.runs import Run
from .mailbox import Mailbox, View
from .motions import Blend, Motion, Route, Table, at_time
from .offers import Leg, Offer
from .routes import ASTRAY
from .scaling import Scaled
from .set_points import SetPoints
from .shapes import longest_path
from .stretches import LATER, Stretches
from .targets import Target

LONGEST_WAIT = 0.5  # s of preparation after which an unstamped path starts late, and not part-way


@dataclass(eq=False)
class Request:
    """A path as `Router.resolve` gives it. Its times count from `start`, which is `fixed` or not.

    `checking` is how long its check took at the last attempt.
    """

    path: tuple[Array, Array, Array]
    start: float
    fixed: bool
    tolerances: Tolerances
    repeats: Repeats | None = None
    checking: float = 0.0


class Legs:
    """Makes offers. It changes no goal, and posts nothing."""

    def __init__(self, points: SetPoints, stretches: Stretches, mailbox: Mailbox) -> None:
        self._points, self._stretches, self._mailbox = points, stretches, mailbox
        self._router, self._pace = points.router, points.router.pace

    def set_out(
        self, request: Request, present: Goal | None, target: Target, scaling: float, view: View
    ) -> Offer:
        """Leave the `present` goal, if any, for a path."""
        pace, stretches, mailbox = self._pace, self._stretches, self._mailbox
        earlier, lasts = self.motion(present, view)
        soonest = view.time + stretches.margin + 1.5 * request.checking
        if not request.fixed and (scaling < 1 or soonest - request.start > LONGEST_WAIT):
            request.start = max(request.start, soonest)
        start = request.start
        with np.errstate(all="ignore"):
            route = Route(earlier, request.path, start, soonest, pace)
            self._router.require_inside(route, min(start, soonest), route.end)
        run = self._run(request, route, earlier)
        request.checking, seen = mailbox.time - view.time, mailbox.time
        route.earlier = stretches.tabulate(earlier, seen, route.splice)
        motion: Blend = route
        scaled, begin = Scaled(route), min(max(start, soonest), route.splice)
        if scaling < 1:
            scaled = Scaled(route, begin, begin, scaling, scaling)
            motion = Blend(route.earlier, scaled, begin, pace)
        end = pace.states(route.at(np.array([route.end])))[0]
        goal = Goal(scaled, start, request.tolerances, cautions=self._points.vet(end), run=run)
        segment, planned = stretches.along(goal, motion, seen, stretches.first)
        leg = Leg(goal, scaled, motion, planned)
        return Offer(segment, target.on_path(end), min(motion.splice, lasts), leg)

    def adopt(self, target: Target, scaling: float, view: View) -> Offer:
        """Take the law's move, or the one that it has deferred, as a path, which has a clock."""
        pace, points, (present, _) = self._pace, self._points, self.motion(None, view)
        move, start, rate = present, view.time, 1.0
        if view.segment is not None and view.segment.deferred:
            start, rate = view.time + self._stretches.margin, scaling
            origin = pace.at_rest(pace.states(present.at(np.array([start])))[0])
            segment = points.segmenter.move(origin, target.reference, points.speed)
            move = Table(start, pace.dt, segment.rows(0.0, pace.dt)[0], pace.poses)
        times = np.arange(start - pace.dt, move.end + pace.dt, pace.dt)
        values = np.full((3, len(times), len(pace.poses)), np.nan)
        values[:2], values[0, -1] = move.at(times), target.reference[pace.poses]
        path, anyhow = (np.arange(len(pace.poses)), times - times[0], values), np.inf + view.state
        scaled = Scaled(Route(move, path, times[0], start, pace), start, start, rate, rate)
        goal = Goal(scaled, times[0], Tolerances(anyhow, anyhow, math.inf))
        return self.go_on(goal, target, scaling, view)

    def go_on(self, goal: Goal, target: Target, scaling: float, view: View) -> Offer:
        """Act on the tolerances and the scaling, find the way back onto the path, or plan on."""
        stretches, points, scaled = self._stretches, self._points, goal.scaled
        motion, planned, seconds = goal.motion, goal.planned, LATER * stretches.first
        if goal.outcome:
            return Offer(None, target)
        if goal.breach is not None and goal.breach[0] == ARRIVED:
            return Offer(None, target.at_rest(target.reference), ending=goal.breach)
        if goal.breach is not None:
            # Holding the measured pose ends any pushing. What seemed a load may be an obstacle.
            segment = replace(points.way(view.state, points.rest(view.state)), afresh=True)
            return Offer(segment, target.at_rest(segment.reference), ending=goal.breach)
        soonest = view.time + stretches.margin
        if scaling != scaled.scaling and soonest < scaled.end:
            scaled = scaled.rescaled(soonest, scaling, self._pace)
        if motion is None or scaled is not goal.scaled:
            earlier = stretches.tabulate(self.motion(goal, view)[0], view.time, soonest)
            planned, seconds = soonest, stretches.first
            motion = blend = Blend(earlier, scaled, soonest, self._pace)
            self._router.require_inside(blend, goal.start, blend.faded)
        elif view.time + stretches.lead > planned:
            raise NysKoopError("planning fell behind the plant")
        elif planned - view.time > seconds / 2:
            return Offer(None, target, leg=Leg(goal, scaled, motion, planned))
        segment, until = stretches.along(goal, motion, view.time, seconds)
        return Offer(segment, target, planned, Leg(goal, scaled, motion, until))

    def motion(self, goal: Goal | None, view: View) -> tuple[Motion, float]:
        """Return what the law is following, and until when it does so with no further plan.

        That is the measured pose if a step has left the plant behind.
        """
        poses, dt, x = self._pace.poses, self._pace.dt, view.state
        if view.segment is None:
            raise NysKoopError("the node stopped commanding")
        if goal and (motion := goal.motion) and view.time + self._stretches.margin < goal.planned:
            return motion, goal.planned
        terms, step = view.segment.rows(view.time, dt)
        if len(terms) == 1 and (np.abs(terms[0, : len(x)] - x) > self._router.astray)[poses].any():
            terms = x[np.newaxis]
        return Table(view.time - step * dt, dt, terms, poses), math.inf

    def _run(self, request: Request, route: Route, earlier: Motion) -> Run | None:
        """Return the run of a path as it is from rest, with no time lost to planning.

        A path that cannot be planned in one piece is not learned.
        """
        pace, repeats, model = self._pace, request.repeats, self._points.segmenter.model
        if repeats is None or request.path[1][-1] / pace.dt > longest_path(model):
            return None
        pose, speed = at_time(earlier, route.splice)
        usual = Route.from_rest(pose, request.path, pace)
        times = pace.dt * np.arange(math.ceil(usual.end / pace.dt - 1e-6) + 1)
        run = repeats.under_feedback(pace.states(usual.at(times)))
        if (np.abs(speed) > ASTRAY * pace.recorded).any():
            run.spoil(ELSEWHERE)
        return run
