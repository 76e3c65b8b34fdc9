"""The steering of `path_mode: planned`: a path is planned whole, and the driver plays it."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from time import monotonic

import numpy as np

from ...base.errors import NysKoopError
from ...planning.goals import ARRIVED, FAILED, REPLACED, STOPPED, Goal, Tolerances
from ...planning.mailbox import SAME_CLOCK
from ...planning.routes import AT_REST
from ...planning.scaling import Scaled
from ...planning.waypoints import Waypoints
from ..incoming.merging import Reading
from ..settings import ControllerSettings
from ..steering import Steering
from ..supervision.mode import Mode
from .departure import Departure, Rest
from .dispatch import Dispatcher
from .drafts import Draft, lead_in, redraft, route_from
from .link import Link
from .onlooker import Onlooker
from .patience import Patience
from .play import Play
from .played_law import PlayedLaw
from .playhead import Playhead
from .speed import Speed

TO_ANSWER, TO_CANCEL = 2.0, 0.5
"""Seconds that the driver may take over a goal's acceptance or result, and over a cancel."""


class Player(Steering):
    """It sends the driver a trajectory for each path, and nothing between them.

    A stamp must be of the moment of sending, so it reads the `steady` clock itself. Once it has
    been told to `leave`, the driver is left to finish what it has.
    """

    law: PlayedLaw
    supervisor: Onlooker
    _make_law = PlayedLaw

    def __init__(
        self,
        settings: ControllerSettings,
        link: Link,
        earlier: Steering | None = None,
        steady: Callable[[], float] = monotonic,
    ) -> None:
        super().__init__(settings, earlier)
        self._dispatcher, self._speed = Dispatcher(link, self.law), Speed()
        self._patience, self._now = Patience(), steady
        self._departure = Departure(self.supervisor, self._dispatcher, self._patience)
        self._job: Future[Draft] | None = None  # that plans for a new speed scaling
        self._stopping: Play | None = None

    def _supervise(self) -> Onlooker:
        return Onlooker(self.law)

    def send(self, reading: Reading, now: float | None = None) -> Sequence[str]:
        raise NysKoopError("path_mode is planned, which takes only paths. Send it as one")

    def follow(
        self, path: Waypoints, now: float, clock: int, tolerances: Tolerances | None = None
    ) -> Play:
        law, supervisor = self.law, self.supervisor
        if supervisor.mode is not Mode.RUNNING:
            why = supervisor.barred or f"its status is {supervisor.status}"
            raise NysKoopError(f"the node is not running: {why}")
        path.require_sound(clock, AT_REST)
        route = route_from(law, path, law.mailbox.state)
        end = law.router.pace.states(route.at(np.array([route.end])))[0]
        play = Play(Scaled(route), 0.0, tolerances or law.tolerances, path=path)
        play.cautions = law.points.vet(end)
        if absence := self._dispatcher.link.absence:
            raise NysKoopError(absence)
        self._end((REPLACED, ""))
        with supervisor.lock:
            law.play = law.planner.goal = play
            law.planner.target, law.mailbox.time = law.planner.target.on_path(end), 0.0
            ahead = clock / 1e9 - law.present(now)
        play.ahead = ahead if abs(ahead) > SAME_CLOCK else 0.0
        law.learner.expect(play)
        return play

    def take(self, path: Waypoints, now: float, clock: int, sent: int = 0) -> Play | None:
        if len(path.times):
            return self.follow(path, now, clock)
        self.stop()
        return None

    def scale(self, scaling: float) -> bool:
        if self._speed.tell(scaling):
            self._rescale()
        return False

    def stop(self) -> None:
        self._end((STOPPED, ""))

    def is_settled(self, goal: Goal) -> bool:
        return super().is_settled(goal) and (self._has_left or goal is not self._stopping)

    def describe(self) -> str:
        return "none, as path_mode is planned" if self.law.play is None else super().describe()

    def tend(self, now: float) -> bool:
        if self._has_left:
            return False
        play, learning = self.law.play, self.law.learner.tend()
        self._patience.tick(now)
        try:
            if self._stopping is not None:
                self._see_stop_through()
            if play is None or play.outcome:
                return learning or self._stopping is not None
            if play.breach is not None:
                self._end(play.breach)
            elif play.head is None:
                self._set_out(play)
            else:
                self._go_on(play)
        except NysKoopError as error:
            self._end((FAILED, str(error).rstrip(".")))
        return True

    def _set_out(self, play: Play) -> None:
        if self._stopping or not self.scaling:
            return
        if ready := self._departure.tend(play, time := self._time, self._speed.planned):
            self._hand_over(play, ready[0], time, ready[1])
            play.take(ready[0].run)

    def _hand_over(self, play: Play, made: Draft, time: float, reading: float) -> None:
        if absence := self._dispatcher.link.absence:
            raise NysKoopError(absence)
        head = self._dispatcher.send(made.parcel, time, reading, self.scaling)
        with self.supervisor.lock:
            play.head, play.scaling = head, made.scaling

    def _go_on(self, play: Play) -> None:
        """Pass the driver's result on, and follow its speed."""
        law, dispatcher = self.law, self._dispatcher
        delivery, head = dispatcher.last, play.head
        assert head is not None and play.planned_run is not None
        if self._speed.hear(dispatcher.hear()):
            self._rescale()
            if surprise := self._speed.surprise:
                law.learner.news.append((True, surprise))
        if head.rate != play.scaling:
            play.planned_run.spoil("the speed scaling was not the one that it was planned for")
        if delivery.result is not None and delivery.result[0]:
            play.code, reason = delivery.result
            raise NysKoopError(reason)
        over = head.is_over(law.mailbox.moment.time)
        play.is_played = not delivery.is_open and (over or delivery.result is not None)
        if delivery.is_open and not delivery.accepted:
            if self._patience.is_over((delivery, "answer"), TO_ANSWER):
                raise NysKoopError(f"the driver has not answered its goal in {TO_ANSWER:g} s")
        elif delivery.is_open and over:
            if self._patience.is_over((delivery, "result"), TO_ANSWER + play.tolerances.goal_time):
                raise NysKoopError("the driver has played it, but gives no result. See its log")
        elif not over:
            self._plan_for_speed(play, head)

    def _plan_for_speed(self, play: Play, head: Playhead) -> None:
        """Once a new scaling has settled, plan for that, and hand it over if it is in time."""
        law, dispatcher, scaling, job = self.law, self._dispatcher, self._speed.planned, self._job
        if job is not None and job.done():
            self._job, made, time = None, job.result(), self._time
            if made.scaling == scaling and head.time(time) < made.due and play.is_near:
                self._hand_over(play, made, time, head.time(time))
        elif job is None and head.rate and play.scaling != scaling:
            settled = self._patience.is_over((play, head.rate), law.router.pace.ramp / 2)
            if settled and dispatcher.stamps:
                work = partial(redraft, law, dispatcher, play.route, scaling, head)
                self._job = law.learner.worker.start(work)

    def _end(self, ending: tuple[str, str]) -> None:
        """End the path that is under way, if one is, and with it the driver's motion."""
        law, dispatcher, play, self._job = self.law, self._dispatcher, self.law.play, None
        if play is None or play.outcome or self._has_left:
            return
        self._departure.drop()
        with self.supervisor.lock:
            play.run, x = play.planned_run, law.mailbox.state
            play.end(*ending)
        if play.head is None:
            return
        play.fill(lead_in(law))
        last, called_off = dispatcher.last, play.outcome in (REPLACED, STOPPED, FAILED)
        if play.outcome == ARRIVED:
            command, dispatcher.head = play.head.commands.values[0, -1], None
            self._departure.last = Rest(x, law.planner.target.reference, command)
        elif play.code or (last.is_open and play.outcome != REPLACED):
            dispatcher.cancel()
            self._stopping = play
        else:
            dispatcher.stop(law, self._time, x, called_off and play.is_near)
        if not self.scaling:
            self._speed.forget_driver()
            self._rescale()

    def _see_stop_through(self) -> None:
        """Wait for the driver to confirm a cancel. If it does not, send it a stop."""
        dispatcher = self._dispatcher
        if not dispatcher.is_open:
            self._stopping = dispatcher.head = None
        elif self._patience.is_over((self._stopping, "cancel"), TO_CANCEL):
            self._stopping = None
            if dispatcher.give_up() and not dispatcher.link.absence:
                self.law.learner.news.append(
                    (True, "The driver ignores the cancel, so it gets a stop")
                )
                dispatcher.stop(self.law, self._time, self.law.mailbox.state, False)
            else:
                dispatcher.head = None

    @property
    def _time(self) -> float:
        with self.supervisor.lock:
            return self.law.present(self._now())

    def _rescale(self) -> None:
        time = self._time
        with self.supervisor.lock:
            self.law.planner.scaling = self._speed.scaling
            if (head := self._dispatcher.head) is not None:
                head.rescale(time, self._speed.scaling)
