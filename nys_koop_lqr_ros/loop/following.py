"""Running paths on a law at work, planned a stretch at a time beside the control thread.

A stretch begins in the past, on the motion that the law is making, and the law takes it over where
it has got to meanwhile. It ends in a stop on the path, which only comes about if no other follows.
Times are the law's own, which advances with its commands.
"""

import math
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from ..control.laws.aim import Aim
from ..control.paths.motions import Motion, Route, Stop, Table, at_time
from ..control.paths.waypoints import Waypoints
from ..errors import NysKoopError
from .handover import starting_command
from .journey import ARRIVED, FAILED, REPLACED, STOPPED, Journey, Tolerances
from .model_law import ModelLaw
from .routes import AT_REST
from .supervisor import Supervisor

RUN_IN = 30  # steps of the past in each stretch, in which its plan finds the present inputs
FIRST, FIRST_STEPS = 1.5, 100  # the least seconds and steps of a first stretch, which must be quick
LATER = 3.0  # times as long are the others, of which half is used
ATTEMPTS = 4
LONGEST_WAIT = 0.5  # s of preparation after which an unstamped path starts late, and not part-way
ASTRAY = 0.05  # widths of a pose's range between a plan or a plant and its target
SAME_CLOCK = 0.2  # s within which a state's stamp is taken to be by the node's clock
SLEW, MOST_SLEW = 0.05, 0.04  # per step: the share of a lag that is made up, and the most of dt
MOST_LOST = 10  # steps that are skipped at once, as the robot has made them on its last command


class _Anchor(NamedTuple):
    """The last answered state's time: the law's, the steady clock's, and its stamp or 0."""

    time: float
    now: float
    stamp: int


class Following:
    """One thread calls all methods but `answered`, which is the control thread's."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self.journey: Journey | None = None
        """The last one, which may have ended."""
        self._anchor, self._origin = _Anchor(0.0, -math.inf, 0), _Anchor(0.0, 0.0, 0)
        self._lag = 0.0
        self._preparation = 0.04  # s, as last seen

    @property
    def _law(self) -> ModelLaw:
        return cast(ModelLaw, self._supervisor.commander)

    @property
    def under_way(self) -> bool:
        return self.journey is not None and not self.journey.outcome

    def present(self, now: float) -> float:
        """Return the law's time at the steady time `now`."""
        anchor, law = self._anchor, self._law
        return min(anchor.time + now - anchor.now, law.time + law.model.dt)

    def answered(self, now: float) -> None:
        """Note a command for a measured state, under the lock."""
        law, merger, journey = self._law, self._supervisor.merger, self.journey
        stamp = merger.timeline.stamp
        if journey is not None and not journey.outcome and journey.run == self._supervisor.run:
            journey.watch(law.time, law.controller.target - merger.state, law.states)
            self._keep_time(now, stamp)
        self._anchor = _Anchor(law.time, now, stamp)

    def _keep_time(self, now: float, stamp: int) -> None:
        """Lost states, or a robot whose period is not quite dt, must not shift a long path."""
        law, origin, dt = self._law, self._origin, self._law.model.dt
        lag = (stamp - origin.stamp) / 1e9 - (law.time - origin.time)
        if not (stamp and origin.stamp) or abs(lag) > 1:  # or the robot's clock was set
            self._origin, self._lag = _Anchor(law.time, now, stamp), 0.0
            return
        lost = round((lag - self._lag) / dt)
        skipped = dt * lost * (abs(lost) <= MOST_LOST)
        skipped += min(max(SLEW * (lag - skipped), -MOST_SLEW * dt), MOST_SLEW * dt)
        self._lag = lag - skipped
        if abs(skipped) > 1e-9:
            law.skip(skipped)

    def follow(
        self, path: Waypoints, now: float, clock: int, tolerances: Tolerances | None = None
    ) -> Journey:
        """Start a path that came at the steady time `now`, the ROS time `clock`, or raise."""
        law, supervisor, router = self._law, self._supervisor, self._law.router
        path.require_sound(clock, AT_REST)
        with supervisor.lock:
            run, earlier, anchor = self._run(), self._motion(), self._anchor
        start = anchor.time + now - anchor.now
        if abs(clock - anchor.stamp) < 1e9 * SAME_CLOCK:
            start = anchor.time + (clock - anchor.stamp) / 1e9
        start = min(start, law.time + SAME_CLOCK) + (path.stamp and (path.stamp - clock) / 1e9)
        resolved = router.resolve(path, at_time(earlier, law.time)[0])
        for attempt in range(ATTEMPTS):
            seen, soonest = law.time, law.time + self._margin()
            if not path.stamp and soonest - start > LONGEST_WAIT:
                start = soonest
            with np.errstate(all="ignore"):
                route = Route(earlier, resolved, start, soonest, router.pace)
                router.require_inside(route, min(start, soonest))
            route.earlier = self._tabulated(earlier, seen, route.splice)
            journey = Journey(route, path.names, start, tolerances or law.tolerances, run)
            end = router.pace.states(route.at(np.array([route.end])))[0]
            journey.cautions = law.vet_reference(end)
            aim, journey.planned = self._stretch(journey, seen, self._first())
            with supervisor.lock:
                late = self._is_late(run, seen, route.splice)
                if late and attempt == ATTEMPTS - 1 and not law.controller.moving:
                    law.skip(route.splice - self._lead() - law.time)
                    anchor = self._anchor = self._anchor._replace(time=law.time)
                    late = False  # From rest, a late start is no jump.
                if not late:
                    self.end(REPLACED)
                    self._take(aim, seen)
                    law.set_out(end)
                    self.journey, self._origin, self._lag = journey, anchor, 0.0
                    return journey
        raise NysKoopError("it cannot be planned as fast as the plant moves. Send it from rest")

    def stop(self, outcome: str = STOPPED, reason: str = "") -> None:
        """Slow a path, a move or a stream to rest on its track, and hold that pose."""
        law, supervisor = self._law, self._supervisor
        for attempt in range(ATTEMPTS):
            with supervisor.lock:
                run, seen, motion = supervisor.run, law.time, self._motion()
                if not (run[0] and (law.controller.moving or self.under_way)):
                    return self.end(outcome, reason)
            begin = seen + self._margin()
            aim = self._prepare(Stop(motion, begin, law.router.pace), seen)
            with supervisor.lock:
                if run != supervisor.run:
                    return self.end(outcome, reason)
                if not self._is_late(run, seen, begin) or attempt == ATTEMPTS - 1:
                    self._take(aim, seen)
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
            elif journey.breach is not None:
                self._conclude(journey, *journey.breach)
            elif journey.planned - law.time < LATER * self._first() / 2:
                seen = law.time
                aim, planned = self._stretch(journey, seen, LATER * self._first())
                with supervisor.lock:
                    if law.time + self._lead() > journey.planned:
                        raise NysKoopError("planning fell behind the plant")
                    if journey.run == supervisor.run:
                        self._take(aim, seen)
                        journey.planned = planned
        except NysKoopError as error:
            self.end(FAILED, str(error).rstrip("."))
            with supervisor.lock:
                if journey.run == supervisor.run:
                    law.settle(law.controller.reference)  # where the last stretch comes to rest

    def _conclude(self, journey: Journey, outcome: str, reason: str) -> None:
        """Keep the goal, or else hold the pose that the plant is in, which ends any pushing."""
        law, supervisor = self._law, self._supervisor
        aim = None if outcome == ARRIVED else law.halt(supervisor.merger.state)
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

    def _motion(self) -> Motion:
        """Return what the law is following, or the measured pose if a step has left that behind."""
        law, journey, x = self._law, self.journey, self._supervisor.merger.state
        if journey is not None and not journey.outcome and journey.run == self._supervisor.run:
            return journey.route
        (terms, step), pace = law.course(), law.router.pace
        off = np.abs(terms[0, : len(x)] - x) / law.policy.bounds.width
        if len(terms) == 1 and off[pace.poses].max() > ASTRAY:
            terms = x[np.newaxis]
        return Table(law.time - step * pace.dt, pace.dt, terms, pace.poses)

    def _tabulated(self, motion: Motion, seen: float, until: float) -> Table:
        """Return what is still needed of a motion, so that routes do not pile up."""
        dt = self._law.model.dt
        steps = max(min(until, motion.end) - seen, 0) / dt + 2
        times = seen + dt * np.arange(-RUN_IN - 1, steps)
        poses = motion.at(times)[0]
        return Table(times[0], dt, poses, np.arange(poses.shape[1]))

    def _stretch(self, journey: Journey, seen: float, seconds: float) -> tuple[Aim, float]:
        """Return the course for the next `seconds`, and the time up to which it is the route."""
        law, route, pace = self._law, journey.route, self._law.router.pace
        whole = route.end <= seen + seconds
        aim = self._prepare(route if whole else Stop(route, seen + seconds, pace), seen)
        poses = pace.poses[route.named]
        assert aim.shortfall is not None
        for j in poses[aim.shortfall[poses] > ASTRAY * law.policy.bounds.width[poses]]:
            raise NysKoopError(
                f"before {min(seen + seconds, route.end) - journey.start:.1f} s, commands within "
                f"the limits would leave {law.router.name(j)} off by {aim.shortfall[j]:.3g}. "
                "Slow it down"
            )
        return aim, math.inf if whole else seen + seconds

    def _prepare(self, motion: Motion, seen: float) -> Aim:
        pace = self._law.router.pace
        times = pace.dt * np.arange(RUN_IN + max(math.ceil((motion.end - seen) / pace.dt), 0) + 2)
        states = pace.states(motion.at(seen - RUN_IN * pace.dt + times))
        return self._law.controller.prepare_path(times, states)

    def _take(self, aim: Aim, seen: float) -> None:
        law = self._law
        law.controller.aim(aim)
        law.controller.progress = RUN_IN * law.model.dt + law.time - seen

    def _is_late(self, run: tuple[bool, int], seen: float, splice: float) -> bool:
        """Whether commands for the time of the splice have left. It learns what planning takes."""
        if run != self._run():
            raise NysKoopError("the node started afresh meanwhile")
        took = self._law.time - seen
        self._preparation = max(took, (took + self._preparation) / 2)
        return self._law.time + self._lead() > splice

    def _lead(self) -> float:
        model = self._law.model
        return model.dt * (1 + int(model.dynamics.latency.min()))

    def _margin(self) -> float:
        return 1.5 * self._preparation + self._lead() + self._law.model.dt

    def _first(self) -> float:
        return max(FIRST, FIRST_STEPS * self._law.model.dt, 4 * self._margin())
