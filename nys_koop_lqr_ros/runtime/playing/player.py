"""The steering of `path_mode: planned`: a path is planned whole, and the driver plays it."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...planning.goals import ARRIVED, FAILED, REPLACED, STOPPED, Goal, Tolerances
from ...planning.progress import SAME_CLOCK
from ...planning.routes import AT_REST
from ...planning.scaling import Scaled
from ...planning.targets import Target
from ...planning.waypoints import Waypoints
from ..handover import starting_command
from ..model_steering import ModelSteering
from ..settings import ControllerSettings
from ..setup import Setup
from ..states import Reading, StateStream
from ..steering import Tracking
from ..succession import require_fit
from ..supervisor import Mode
from .dispatch import Dispatcher
from .drafts import Draft, draft, lead_in, redraft, route_from
from .link import Link
from .play import Play, has_moved
from .playhead import Playhead
from .speed_scaling import SpeedScaling
from .watcher import Watcher

TO_ANSWER, TO_CANCEL = 2.0, 0.5
"""Seconds that the driver may take over a goal's acceptance or result, and over a cancel."""
TO_REST = 5.0
"""Seconds for which a path waits for the robot to come to rest."""
_EARLY = 0.5  # s before a stamped path has to leave at which it may
_LONGEST_TICK = 0.1  # s


class _Rest(NamedTuple):
    """Where a path has left the robot, where it was meant to, and under which command."""

    measured: Array
    wanted: Array
    command: Array


class _Timeout:
    """A timer of one wait at a time, which the node's own standstill does not use up.

    After a stall the answer may merely be unread.
    """

    def __init__(self) -> None:
        self._now, self._waited = 0.0, 0.0
        self._what: object = None
        self._asked = False

    def tick(self, now: float) -> None:
        """Count the time since the last tick. A wait that was not asked after since is over."""
        self._waited = (self._waited + min(now - self._now, _LONGEST_TICK)) * self._asked
        self._now, self._asked = now, False

    def is_over(self, what: object, seconds: float) -> bool:
        """Whether the wait for `what` has lasted so long."""
        if what != self._what:
            self._what, self._waited = what, 0.0
        self._asked = True
        return self._waited > seconds


class Player(ModelSteering):
    """A steering that sends the driver a trajectory for each path, and nothing between them.

    A stamp must be of the moment of sending, so it reads the `steady` clock itself. Once it has
    been told to `leave`, the driver is left to finish what it has.
    """

    supervisor: Watcher

    def __init__(
        self,
        settings: ControllerSettings,
        link: Link,
        earlier: ModelSteering | None = None,
        steady: Callable[[], float] = monotonic,
    ) -> None:
        super().__init__(settings, earlier)
        self._dispatcher = Dispatcher(link, self.setup, self.supervisor.lock)
        self._speed, self._timeout, self._now = SpeedScaling(), _Timeout(), steady
        self._play: Play | None = None
        self._stopping: Play | None = None
        self._job: Future[Draft] | None = None  # the plan that is being worked out
        self._origin = self.supervisor.last.state  # from which a first plan sets out
        self._rest: _Rest | None = None  # A robot that is still there goes on from that.

    def _begin(self, target: Target) -> None:
        setup, self._target = self.setup, target
        states = StateStream(setup.states, setup.policy, predicts=False)
        self.supervisor = Watcher(setup.policy, states, setup.controller.reference)

    def _take_over(self, setup: Setup) -> None:
        with self.supervisor.lock:
            require_fit(setup, self.setup, self.target, self.supervisor)
        self._target = self._inherited(setup, running=False)
        with self.supervisor.lock:
            self.setup = setup
            self.supervisor.set_policy(setup.policy)

    @property
    def target(self) -> Target:
        return self._target

    @property
    def goal(self) -> Play | None:
        return self._play

    @property
    def scaling(self) -> float:
        return self._speed.scaling

    def send(self, reading: Reading, now: float | None = None) -> Sequence[str]:
        raise NysKoopError("path_mode is planned, which takes only paths. Send it as one")

    def refuse(self, reason: str) -> None:
        self._target = replace(self._target, refusal=reason)

    def follow(
        self, path: Waypoints, now: float, clock: int, tolerances: Tolerances | None = None
    ) -> Play:
        setup, watcher = self.setup, self.supervisor
        if watcher.mode is not Mode.RUNNING:
            why = watcher.objection or f"its status is {watcher.status}"
            raise NysKoopError(f"the node is not running: {why}")
        path.require_sound(clock, AT_REST)
        route = route_from(setup, path, watcher.last.state)
        end = setup.router.pace.states(route.at(np.array([route.end])))[0]
        play = Play(Scaled(route), 0.0, tolerances or setup.tolerances, path=path)
        play.cautions = setup.points.vet(end)
        if absence := self._dispatcher.link.absence:
            raise NysKoopError(absence)
        self._end((REPLACED, ""))
        with watcher.lock:
            self._play, self._target = play, self._target.on_path(end)
            watcher.watch_path(True)
            ahead = clock / 1e9 - watcher.present(now)
        play.ahead = ahead if abs(ahead) > SAME_CLOCK else 0.0
        self.learner.expect(play)
        return play

    def take(self, path: Waypoints, now: float, clock: int, sent: int = 0) -> Play | None:
        if len(path.times):
            return self.follow(path, now, clock)
        self.stop()
        return None

    def scale(self, scaling: float) -> bool:
        if self._speed.tell(scaling):
            if self._play is not None:  # by the rate that has held so far
                self._judge(self._play)
            self._rescale()
        return False

    def stop(self) -> None:
        self._end((STOPPED, ""))

    def is_settled(self, goal: Goal) -> bool:
        return super().is_settled(goal) and (self._has_left or goal is not self._stopping)

    def describe(self) -> str:
        return "none, as path_mode is planned" if self._play is None else super().describe()

    def tracking(self) -> Tracking:
        """Between paths the robot should be where it is."""
        play, last = self._play, self.supervisor.last
        if play is None or play.outcome or play.head is None:
            return Tracking(0.0, last.state, last.state)
        reading, wanted = play.wanted(last.time, self.setup.router)
        return Tracking(max(reading, 0.0), wanted, last.state)

    def report(self) -> tuple[dict[str, str], dict[str, Any]]:
        troubles, figures = super().report()
        return troubles, figures | {"saturation": 0.0}

    def tend(self, now: float) -> bool:
        if self._has_left:
            return False
        play, learning = self._play, self.learner.tend()
        self._timeout.tick(now)
        try:
            if self._stopping is not None:
                self._see_stop_through()
            if play is None or play.outcome:
                return learning or self._stopping is not None
            self._judge(play)
            if reason := self.supervisor.interruption:
                self._end((FAILED, reason))
            elif play.breach is not None:
                self._end(play.breach)
            elif play.head is None:
                self._set_out(play)
            else:
                self._go_on(play)
        except NysKoopError as error:
            self._end((FAILED, str(error).rstrip(".")))
        return True

    def _judge(self, play: Play) -> None:
        sightings = self.supervisor.sightings
        while sightings:
            x, time, *_ = sightings.popleft()
            if play.head is not None:
                play.see(time, x, self.setup.router)

    def _set_out(self, play: Play) -> None:
        """Wait for the robot's rest, have the path planned from there, and send it in time."""
        job, head, time, scaling = self._job, self._dispatcher.head, self._time, self._speed.planned
        if self._stopping or not self.scaling or (job is not None and not job.done()):
            return
        with self.supervisor.lock:
            x, resting = self.supervisor.last.state, self.supervisor.is_at_rest
        if not resting or (head is not None and not head.is_over(time)):
            if self._timeout.is_over((play, "rest"), TO_REST):
                raise NysKoopError(f"the robot has not come to rest in {TO_REST:g} s")
            return
        made = job.result() if job else None
        if made is None or made.scaling != scaling or has_moved(self.setup.router, self._origin, x):
            self._job, self._origin = self._plan(play, x, scaling), x
            return
        due = play.path.stamp / 1e9 - play.ahead if play.path.stamp else -math.inf
        if (wait := due + made.parcel.origin / scaling - time) <= _EARLY:
            self._job = self._rest = None
            self._hand_over(play, made, time, made.parcel.origin - scaling * max(wait, 0.0))
            play.take(made.run)

    def _plan(self, play: Play, x: Array, scaling: float) -> "Future[Draft]":
        setup, rest, watcher, points = self.setup, self._rest, self.supervisor, self.setup.points
        if rest is None or has_moved(setup.router, rest.measured, x):
            start, present = x, starting_command(setup.policy, x, None, points.holding_input)
        else:
            start, present = rest.wanted, rest.command
        route = route_from(setup, play.path, start)
        play.scaled, play.motion = Scaled(route), route
        turns = setup.policy.interface.of_inputs(watcher.states.turns)
        self._dispatcher.line_up(watcher.last.stamp > 0, play.ahead, turns)
        work = partial(draft, setup, self._dispatcher, route, scaling, present)
        return self.learner.worker.start(work)

    def _hand_over(self, play: Play, made: Draft, time: float, reading: float) -> None:
        if absence := self._dispatcher.link.absence:
            raise NysKoopError(absence)
        head = self._dispatcher.send(made.parcel, time, reading, self.scaling)
        with self.supervisor.lock:
            play.head, play.scaling = head, made.scaling

    def _go_on(self, play: Play) -> None:
        """Pass the driver's result on, and follow its speed."""
        dispatcher = self._dispatcher
        delivery, head = dispatcher.last, play.head
        assert head is not None and play.planned_run is not None
        if self._speed.hear(dispatcher.hear()):
            self._rescale()
            if surprise := self._speed.surprise:
                self.learner.warn(surprise)
        if head.rate != play.scaling:
            play.planned_run.spoil("the speed scaling was not the one that it was planned for")
        if delivery.result is not None and delivery.result[0]:
            play.code, reason = delivery.result
            raise NysKoopError(reason)
        over = head.is_over(self.supervisor.last.time)
        play.is_played = not delivery.is_open and (over or delivery.result is not None)
        if delivery.is_open and not delivery.accepted:
            if self._timeout.is_over((delivery, "answer"), TO_ANSWER):
                raise NysKoopError(f"the driver has not answered its goal in {TO_ANSWER:g} s")
        elif delivery.is_open and over:
            if self._timeout.is_over((delivery, "result"), TO_ANSWER + play.tolerances.goal_time):
                raise NysKoopError("the driver has played it, but gives no result. See its log")
        elif not over:
            self._plan_for_speed(play, head)

    def _plan_for_speed(self, play: Play, head: Playhead) -> None:
        """Once a new scaling has settled, plan for that, and hand it over if it is in time."""
        setup, dispatcher, scaling, job = (
            self.setup,
            self._dispatcher,
            self._speed.planned,
            self._job,
        )
        if job is not None and job.done():
            self._job, made, time = None, job.result(), self._time
            if made.scaling == scaling and head.time(time) < made.due and play.is_near:
                self._hand_over(play, made, time, head.time(time))
        elif job is None and head.rate and play.scaling != scaling:
            settled = self._timeout.is_over((play, head.rate), setup.router.pace.ramp / 2)
            if settled and dispatcher.stamps:
                reading = partial(self._reading, head)
                work = partial(redraft, setup, dispatcher, play.route, scaling, head, reading)
                self._job = self.learner.worker.start(work)

    def _end(self, ending: tuple[str, str]) -> None:
        """End the path that is under way, if one is, and with it the driver's motion."""
        setup, dispatcher, play = self.setup, self._dispatcher, self._play
        if self._job is not None:
            self._job.cancel()
        self._job = None
        if play is None or play.outcome or self._has_left:
            return
        self._judge(play)
        with self.supervisor.lock:
            play.run, x = play.planned_run, self.supervisor.last.state
            self.supervisor.watch_path(False)
            play.end(*ending)
        if play.head is None:
            return
        play.fill(lead_in(setup))
        last, called_off = dispatcher.last, play.outcome in (REPLACED, STOPPED, FAILED)
        if play.outcome == ARRIVED:
            dispatcher.forget()
            self._rest = _Rest(x, self._target.reference, play.head.commands.values[0, -1])
        elif play.code or (last.is_open and play.outcome != REPLACED):
            dispatcher.cancel()
            self._stopping = play
        else:
            dispatcher.stop(setup, self._time, x, called_off and play.is_near)
        if not self.scaling:
            self._speed.forget_driver()
            self._rescale()

    def _see_stop_through(self) -> None:
        """Wait for the driver to confirm a cancel. If it does not, send it a stop."""
        dispatcher = self._dispatcher
        if not dispatcher.is_open:
            self._stopping = None
            dispatcher.forget()
        elif self._timeout.is_over((self._stopping, "cancel"), TO_CANCEL):
            self._stopping = None
            if dispatcher.give_up() and not dispatcher.link.absence:
                self.learner.warn("The driver ignores the cancel, so it gets a stop")
                dispatcher.stop(self.setup, self._time, self.supervisor.last.state, False)
            else:
                dispatcher.forget()

    @property
    def _time(self) -> float:
        with self.supervisor.lock:
            return self.supervisor.present(self._now())

    def _reading(self, head: Playhead) -> float:
        with self.supervisor.lock:
            return head.time(self.supervisor.last.time)

    def _rescale(self) -> None:
        self._dispatcher.rescale(self._time, self.scaling)
