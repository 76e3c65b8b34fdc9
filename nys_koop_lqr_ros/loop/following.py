"""Starting, tending and stopping paths on a law at work, beside the control thread.

Times are the law's own, which advances with its commands.
"""

import math
from contextlib import suppress
from typing import cast

import numpy as np

from ..control.paths.motions import Motion, Route, Stop, Table
from ..control.paths.waypoints import Waypoints
from ..errors import NysKoopError
from .handover import starting_command
from .journey import ARRIVED, FAILED, REPLACED, STOPPED, Journey, Tolerances
from .model_law import ModelLaw
from .routes import AT_REST
from .stretches import ASTRAY, LATER, Stretches
from .supervisor import Supervisor
from .timekeeping import Moment, Timekeeper

_BEHIND = "planning fell behind the plant"
ATTEMPTS = 4  # to plan a stretch before the plant gets there
LONGEST_WAIT = 0.5  # s of preparation after which an unstamped path starts late, and not part-way


class Following:
    """One thread calls all methods but `answered`, which is the control thread's."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self.journey: Journey | None = None
        """The last one, which may have ended."""
        self.clock, self._stretches = Timekeeper(), Stretches(supervisor)

    @property
    def _law(self) -> ModelLaw:
        return cast(ModelLaw, self._supervisor.commander)

    @property
    def under_way(self) -> bool:
        return self.journey is not None and not self.journey.outcome

    @property
    def _on_route(self) -> bool:
        """Whether it is under way, in a run that nothing has interrupted."""
        return (
            self.journey is not None and self.under_way and self.journey.run == self._supervisor.run
        )

    def answered(self, now: float) -> None:
        """Note a command for a measured state, under the lock."""
        law, merger, journey = self._law, self._supervisor.merger, self.journey
        stamp = merger.timeline.stamp
        if journey is not None and self._on_route:
            journey.watch(law.time, law.controller.target - merger.state, law.states)
            if seconds := self.clock.correction(law.time, stamp, law.model.dt):
                law.skip(seconds)
        self.clock.last = Moment(law.time, now, stamp)

    def follow(
        self, path: Waypoints, now: float, clock: int, tolerances: Tolerances | None = None
    ) -> Journey:
        """Start a path that came at the steady time `now`, the ROS time `clock`, or raise."""
        law, supervisor, router = self._law, self._supervisor, self._law.router
        path.require_sound(clock, AT_REST)
        with supervisor.lock:
            run, anchor, pose = self._run(), self.clock.last, law.target[router.pace.poses]
        start = anchor.time_of(now, clock, law.time)
        start += path.stamp and (path.stamp - clock) / 1e9
        resolved, checking = router.resolve(path, pose), 0.0
        for attempt in range(ATTEMPTS):
            self.tend()
            with supervisor.lock:
                began, (earlier, lasts) = law.time, self._motion()
            soonest = began + self._stretches.margin + 1.5 * checking
            if not path.stamp and soonest - start > LONGEST_WAIT:
                start = soonest
            with np.errstate(all="ignore"):
                route = Route(earlier, resolved, start, soonest, router.pace)
                router.require_inside(route, min(start, soonest))
            checking, seen = law.time - began, law.time
            route.earlier = self._stretches.tabulate(earlier, seen, route.splice)
            journey = Journey(route, start, tolerances or law.tolerances, run)
            end = router.pace.states(route.at(np.array([route.end])))[0]
            journey.cautions = law.vet_reference(end)
            aim, journey.planned = self._stretches.along(journey, seen, self._stretches.first)
            with supervisor.lock:
                if run != self._run():
                    raise NysKoopError("the node started afresh meanwhile")
                if self._stretches.is_late(seen, min(route.splice, lasts)):
                    if attempt < ATTEMPTS - 1 or law.controller.moving:
                        continue
                    # From rest, a late start is no jump.
                    law.skip(route.splice - self._stretches.lead - law.time)
                    anchor = self.clock.last = self.clock.last._replace(time=law.time)
                self.end(REPLACED)
                self._stretches.take(aim, seen)
                law.set_out(end)
                self.journey = journey
                self.clock.count_from(anchor)
                return journey
        raise NysKoopError("it cannot be planned as fast as the plant moves. Send it from rest")

    def stop(self, outcome: str = STOPPED, reason: str = "") -> None:
        """Slow a path, a move or a stream to rest on its track, and hold that pose."""
        law, supervisor = self._law, self._supervisor
        for attempt in range(ATTEMPTS):
            with supervisor.lock:
                run, seen, (motion, _) = supervisor.run, law.time, self._motion()
                if not (run[0] and (law.controller.moving or self.under_way)):
                    return self.end(outcome, reason)
            begin = seen + self._stretches.margin
            try:
                aim = self._stretches.prepare(Stop(motion, begin, law.router.pace), seen)
            except NysKoopError:  # A stop must not fail, so it is a step then.
                aim = law.controller.prepare(law.rest(supervisor.merger.state))
            with supervisor.lock:
                if run != supervisor.run:
                    return self.end(outcome, reason)
                if not self._stretches.is_late(seen, begin) or attempt == ATTEMPTS - 1:
                    self._stretches.take(aim, seen)
                    law.settle(aim.reference)
                    return self.end(outcome, reason)
        return None

    def end(self, outcome: str, reason: str = "") -> None:
        """Note that the law is no longer on the path, if it was."""
        if self.journey is not None and not self.journey.outcome:
            self.journey.outcome, self.journey.reason = outcome, reason

    def tend(self) -> None:
        """Plan ahead, and act on the tolerances. Call it often while a path is `under_way`."""
        journey, law, supervisor = self.journey, self._law, self._supervisor
        if journey is None or journey.outcome:
            return
        try:
            if journey.run != supervisor.run:
                self.end(FAILED, supervisor.fault or "the node stopped commanding")
            elif law.time > journey.planned:
                raise NysKoopError(_BEHIND)
            elif journey.breach is not None:
                self._conclude(journey, *journey.breach)
            elif journey.planned - law.time < LATER * self._stretches.first / 2:
                seen = law.time
                aim, planned = self._stretches.along(journey, seen, LATER * self._stretches.first)
                with supervisor.lock:
                    if law.time + self._stretches.lead > journey.planned:
                        raise NysKoopError(_BEHIND)
                    if journey.run == supervisor.run:
                        self._stretches.take(aim, seen)
                        journey.planned = planned
        except NysKoopError as error:
            self.stop(FAILED, str(error).rstrip("."))

    def _conclude(self, journey: Journey, outcome: str, reason: str) -> None:
        """Keep the goal, or else hold the pose that the plant is in, which ends any pushing."""
        law, supervisor = self._law, self._supervisor
        x = supervisor.merger.state
        aim = None if outcome == ARRIVED else law.plan(x, law.rest(x))
        with supervisor.lock:
            if journey.run == supervisor.run:
                if aim is not None:
                    # What the law has learned of the load may be the obstacle's doing.
                    last = supervisor.last
                    with suppress(NysKoopError):
                        last = starting_command(law, supervisor.merger.state, last)
                    law.take_over(aim, last)
                law.settle(law.controller.reference)
            self.end(outcome, reason)

    def _run(self) -> tuple[bool, int]:
        supervisor = self._supervisor
        if not (supervisor.running and supervisor.run[0]):
            raise NysKoopError(f"the node is not running: its status is {supervisor.status}")
        return supervisor.run

    def _motion(self) -> tuple[Motion, float]:
        """Return what the law is following, and until when it does so with no further plan.

        That is the measured pose if a step has left the plant behind.
        """
        law, journey, x = self._law, self.journey, self._supervisor.merger.state
        if (
            journey is not None
            and self._on_route
            and law.time + self._stretches.margin < journey.planned
        ):
            return journey.route, journey.planned
        (terms, step), pace = law.course(), law.router.pace
        off = np.abs(terms[0, : len(x)] - x) / law.policy.bounds.width
        if len(terms) == 1 and off[pace.poses].max() > ASTRAY:
            terms = x[np.newaxis]
        return Table(law.time - step * pace.dt, pace.dt, terms, pace.poses), math.inf
