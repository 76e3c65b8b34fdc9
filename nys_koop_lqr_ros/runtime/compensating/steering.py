"""The steering of a compensator: set points, paths, streams and stops become wanted motions."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...control.compensator import Compensator
from ...core.core import BLOCKED, OFF_TARGET, OK
from ...data.channels import vector
from ...planning.goals import REPLACED, STOPPED, TOO_FAST, Goal, Tolerances
from ...planning.motions import Blend, Motion, Onward, Route, Stop, at_time, resting, tabulated
from ...planning.planner import LONGEST_WAIT
from ...planning.routes import AT_REST
from ...planning.scaling import Scaled, top_speeds
from ...planning.streams import CHANGES, CHORD, GAP, closely
from ...planning.waypoints import Curve, Waypoints
from ..settings import CompensatorSettings
from ..states import Reading, StateStream
from ..steering import Form, Steering, Tracking
from ..supervisor import CommandSupervisor
from .commander import CompensatingCommander, Wanted
from .memory import Memory, usual_file
from .workspace import Workspace

SAVE_EVERY = 20.0  # s of motion

Proposal = tuple[Wanted, Goal | None, float]
"""A motion, its goal if it is a path, and the time by which it must be loaded."""


class CompensatingSteering(Steering):
    """A compensator that learns an arm in its workspace, and keeps that in a file.

    A stream is passed on as it comes, since the compensator foresees it by itself.
    """

    setup: Workspace

    def __init__(self, settings: CompensatorSettings, setup: Workspace) -> None:
        self.setup, policy, self._pace = setup, setup.policy, setup.router.pace
        joints = [*map(setup.router.name, self._pace.poses)]
        most = vector(settings, "max_correction", joints, 0.3)
        path = settings.learned_file or usual_file(settings.command_topic, joints)
        compensator = Compensator(joints, policy.dt, most, policy.lower, policy.upper)
        self._memory = Memory(Path(path).expanduser(), compensator)
        self._commander = CompensatingCommander(policy, compensator, most)
        states = StateStream(setup.states, policy, None, setup.angles, keeps_turns=True)
        self.supervisor = CommandSupervisor(self._commander, states)
        self._stream: Blend | None = None  # the motion that the last set point gave
        self._changed, self._changes = -math.inf, 0  # when the stream last did, and how often
        self._saved, self._news = 0.0, list[tuple[bool, str]]()
        middle = policy.clipped(np.zeros(len(joints)))
        path_to_middle = self._pace.poses, np.ones(1), np.array([[middle]] * 3)
        Route.from_rest(middle, path_to_middle, self._pace).at(np.zeros(1))  # compiles

    @property
    def goal(self) -> Goal | None:
        return self._commander.goal

    @property
    def scaling(self) -> float:
        return self._commander.scaling

    @property
    def blocked(self) -> bool:
        return self._commander.blocked_at is not None

    def send(self, reading: Reading, now: float | None = None) -> Sequence[str]:
        places = self._pace.poses if reading.channels is None else reading.channels
        values = np.full((3, 1, len(places)), np.nan)
        values[0, 0] = reading.values
        names = tuple(self.setup.states[j] for j in places)
        self._send(Waypoints(names, np.zeros(1), values), now or -math.inf, 0)
        return ()

    def follow(
        self, path: Waypoints, now: float, clock: int, tolerances: Tolerances | None = None
    ) -> Goal:
        path.require_sound(clock, AT_REST)
        router, pace, start = self.setup.router, self._pace, self._start_of(path, now, clock)

        def set_out(present: Wanted, seen: float, soonest: float) -> Proposal:
            late = not path.stamp and (self.scaling < 1 or soonest - start > LONGEST_WAIT)
            begin = soonest if late else start
            resolved = router.resolve(path, at_time(present.motion, seen)[0])
            with np.errstate(all="ignore"):
                route = Route(present.motion, resolved, begin, soonest, pace)
                router.require_inside(route, min(begin, soonest), route.end)
            route.earlier = tabulated(present.motion, seen, route.splice, pace.dt)
            goal = Goal(Scaled(route), begin, tolerances or self.setup.tolerances, route, math.inf)
            goal.lagging = (top_speeds(route) > TOO_FAST * self.setup.policy.limits[2]).any()
            return Wanted(route), goal, route.splice

        goal = self._hand_over(set_out)
        assert goal is not None
        return goal

    def take(self, path: Waypoints, now: float, clock: int, sent: int = 0) -> Goal | None:
        form = self._form_of(path, now, clock, smooth=True)
        if form is Form.PATH:
            return self.follow(path, now, clock)
        if form is Form.STOP:
            self.stop()
        else:
            self._send(path, now, clock)
        return None

    def scale(self, scaling: float) -> bool:
        self._commander.scaling = scaling
        return False

    def stop(self) -> None:
        def slow(present: Wanted, seen: float, soonest: float) -> Proposal:
            stop = Stop(present.motion, soonest, self._pace)
            return Wanted(tabulated(stop, seen, stop.end, self._pace.dt)), None, soonest

        with suppress(NysKoopError):  # A node that is not running has nothing to stop.
            self._hand_over(slow, STOPPED)

    def tend(self, now: float) -> bool:
        return self._commander.under_way is not None

    def tracking(self) -> Tracking:
        return Tracking(self._commander.time, self._commander.target, self._commander.seen)

    def introduction(self) -> tuple[list[str], list[str]]:
        memory = self._memory
        said = "Going on from what was learned, in" if memory.found else "Learning anew, into"
        return [f"{said} {memory.path}"], self.setup.warnings

    def take_news(self) -> list[tuple[bool, str]]:
        news, self._news = self._news, []
        return news

    def describe(self) -> str:
        if (wanted := self._commander.wanted) is None:
            return self._in_words(np.full(1, np.nan))
        return self._in_words(at_time(wanted.motion, wanted.motion.end)[0])

    def report(self) -> tuple[dict[str, str], dict[str, Any]]:
        commander, (troubles, figures) = self._commander, super().report()
        with self.supervisor.lock:
            health, trouble = commander.compensator.health, commander.compensator.trouble
        if health != OK and commander.wanted is not None:
            troubles[OFF_TARGET] = f"the robot is off its target: {trouble}"
        if unsaved := self._memory.trouble:
            troubles["unsaved"] = unsaved
        if commander.moved - self._saved > SAVE_EVERY:
            self._save()
        return troubles, figures | {
            "health": BLOCKED if self.blocked else health,
            "recent_error": commander.recent_error,
            "learned_file": self._memory.path,
        }

    def leave(self) -> None:
        if self._commander.moved > self._saved:
            self._save()
        self._memory.finish()
        if unsaved := self._memory.trouble:
            self._news.append((True, unsaved))

    def _save(self) -> None:
        commander = self._commander
        with self.supervisor.lock:
            learned = commander.compensator.pack()
        self._memory.save(learned)
        self._saved = commander.moved
        error = f"the error is {commander.recent_error:.2g} RMS"
        self._news.append((False, f"After {commander.moved:.0f} s of motion, {error}"))

    def _send(self, path: Waypoints, now: float, clock: int) -> None:
        """Take a set point or a window. Either may be the next part of a stream."""
        path.require_sound(clock - round(1e9 * GAP), math.inf)
        pace, since = self._pace, now - self._changed
        start, changes = self._start_of(path, now, clock), self._changes if since < GAP else 0
        # Until several have come, a set point may be a jump, and is reached by a smooth move.
        allowed = self.scaling * pace.top * (since + CHORD) if changes >= CHANGES else 0 * pace.top

        def go_on(present: Wanted, seen: float, soonest: float) -> Proposal:
            last = self._stream if present.motion is self._stream else None
            held = at_time(last.later, last.later.end) if last else at_time(present.motion, seen)
            times, poses = self._poses(path, held[0], streaming=bool(last and changes))
            if last and len(times) == 1 and (poses == held[0]).all():
                return present, None, math.inf
            later = _joined(start + times, poses, pace.dt)
            if last and changes:
                self._stream = Onward(last, later, seen, allowed, pace)
                known = later.end
            else:
                earlier = tabulated(present.motion, seen, soonest, pace.dt)
                self._stream = Blend(earlier, later, seen, pace)
                known = math.inf
            self._changed, self._changes = now, changes + len(times)
            return Wanted(self._stream, known), None, math.inf

        self._hand_over(go_on)

    def _poses(self, path: Waypoints, held: Array, streaming: bool) -> tuple[Array, Array]:
        """Return a set point's or a window's times and poses. Joints that it leaves out are `held`.

        A stream is cut at the limits, as a leader may rest against its end stops. Whatever begins
        beyond them may be in the wrong unit, and is refused.
        """
        router, policy = self.setup.router, self.setup.policy
        named, times, values = router.resolve(path, held)
        times, given = closely(times, values)
        poses = np.tile(held, (len(times), 1))
        poses[:, named] = given
        inside = poses.clip(*router.box)
        if not streaming and (beyond := np.abs(poses - inside)[-1] > policy.lead).any():
            j = beyond.argmax()
            raise NysKoopError(
                f"it is outside the limits: {router.name(j)} is {poses[-1, j]:.4g}, with "
                f"{router.box[0, j]:g} to {router.box[1, j]:g} allowed"
            )
        return times, inside

    def _start_of(self, path: Waypoints, now: float, clock: int) -> float:
        """Return the time on the commander's clock from which a path's own times count."""
        return self._commander.moment.time_of(now, clock, self._commander.time) + path.delay(clock)

    def _hand_over(
        self, propose: Callable[[Wanted, float, float], Proposal], outcome: str = REPLACED
    ) -> Goal | None:
        """Make proposals from the present motion and time, until one is loaded in time."""
        commander, margin = self._commander, 2 * self._pace.dt
        while (present := commander.wanted) is not None:
            seen = commander.time
            wanted, goal, due = propose(present, seen, seen + margin)
            with self.supervisor.lock:
                if commander.wanted is present and commander.time <= due:
                    commander.load(wanted, goal, outcome, "")
                    return goal
                margin = max(margin, 2 * (commander.time - seen))
        raise NysKoopError(f"the node is not running: its status is {self.supervisor.status}")


def _joined(times: Array, poses: Array, dt: float) -> Motion:
    """Return the straight lines between timed poses. One pose is wanted at once."""
    if len(times) == 1:
        return resting(poses[0], dt)
    return Curve(times, np.array([poses, np.nan * poses, np.nan * poses]))
