"""Getting a path under way: from the robot's rest, by a plan, to the moment of sending."""

import math
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...planning.scaling import Scaled
from ..supervision.handover import starting_command
from .dispatch import Dispatcher
from .drafts import Draft, draft, route_from
from .onlooker import Onlooker
from .patience import Patience
from .play import Play, has_moved

TO_REST = 5.0
"""Seconds for which a path waits for the robot to come to rest."""
_EARLY = 0.5  # s before a stamped path has to leave at which it may


class Rest(NamedTuple):
    """Where a path has left the robot, where it was meant to, and under which command."""

    measured: Array
    wanted: Array
    command: Array


class Departure:
    """A robot that is still at the `last` path's end goes on from that path and its command."""

    def __init__(self, onlooker: Onlooker, dispatcher: Dispatcher, patience: Patience) -> None:
        self._onlooker, self._dispatcher, self._patience = onlooker, dispatcher, patience
        self._job: tuple[Future[Draft], Array] | None = None  # and the state that it plans from
        self.last: Rest | None = None

    def drop(self) -> None:
        """Forget the plan."""
        if self._job is not None:
            self._job[0].cancel()
        self._job = None

    def tend(self, play: Play, time: float, scaling: float) -> tuple[Draft, float] | None:
        """Return the plan once it is to be sent, and its time at the robot's `time`. Or raise."""
        onlooker, head, law = self._onlooker, self._dispatcher.head, self._onlooker.commander
        if self._job is not None and not self._job[0].done():
            return None
        with onlooker.lock:
            x, resting = law.mailbox.state, onlooker.is_at_rest
        if not resting or (head is not None and not head.is_over(time)):
            if self._patience.is_over((play, "rest"), TO_REST):
                raise NysKoopError(f"the robot has not come to rest in {TO_REST:g} s")
            return None
        job, origin = self._job or (None, x)
        if (
            job is None
            or (made := job.result()).scaling != scaling
            or has_moved(law.router, origin, x)
        ):
            self._job = self._plan(play, x, scaling), x
            return None
        due = play.path.stamp / 1e9 - play.ahead if play.path.stamp else -math.inf
        if (wait := due + made.parcel.origin / scaling - time) > _EARLY:
            return None
        self._job = self.last = None
        return made, made.parcel.origin - scaling * max(wait, 0.0)

    def _plan(self, play: Play, x: Array, scaling: float) -> "Future[Draft]":
        law, last, dispatcher = self._onlooker.commander, self.last, self._dispatcher
        if last is None or has_moved(law.router, last.measured, x):
            start, present = x, starting_command(law, x, None)
        else:
            start, present = last.wanted, last.command
        route, measured = route_from(law, play.path, start), law.policy.interface.measured
        play.scaled, play.motion = Scaled(route), route
        turns = self._onlooker.merger.turns[measured] * (measured >= 0)
        dispatcher.line_up(law.mailbox.moment.stamp > 0, play.ahead, turns)
        return law.learner.worker.start(partial(draft, law, dispatcher, route, scaling, present))
