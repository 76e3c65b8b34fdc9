"""Planning a motion a stretch at a time, while the law goes on.

A stretch begins in the past, on the motion that the law is making, and the law takes it over where
it has got to meanwhile. It ends in a stop on the path, which only comes about if no other follows.
`seen` is the law's time when the planning began.
"""

import math
from typing import cast

import numpy as np

from ..control.laws.aim import Aim
from ..control.paths.motions import Motion, Stop, Table
from ..errors import NysKoopError
from .journey import Journey
from .model_law import ModelLaw
from .supervisor import Supervisor

RUN_IN = 30  # steps of the past in each stretch, in which its plan finds the present inputs
FIRST, FIRST_STEPS = 1.5, 100  # the least seconds and steps of a first stretch, which must be quick
LATER = 3.0  # times as long are the others, of which half is used
ASTRAY = 0.05  # widths of a pose's range between a plan or a plant and its target


class Stretches:
    """Plans for the supervisor's law, and learns how long that takes."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._preparation = 0.04  # s, which is what six joints take, until one has been seen

    @property
    def _law(self) -> ModelLaw:
        return cast(ModelLaw, self._supervisor.commander)

    @property
    def lead(self) -> float:
        """The seconds from now whose motion the commands on their way have settled."""
        model = self._law.model
        return model.dt * (1 + int(model.dynamics.latency.min()))

    @property
    def margin(self) -> float:
        """The seconds from now at which a plan that is begun now can differ from the last."""
        return 1.5 * self._preparation + self.lead + self._law.model.dt

    @property
    def first(self) -> float:
        """The seconds of a path's first stretch."""
        return max(FIRST, FIRST_STEPS * self._law.model.dt, 4 * self.margin)

    def tabulate(self, motion: Motion, seen: float, until: float) -> Table:
        """Return what is still needed of a motion, so that routes do not pile up."""
        dt = self._law.model.dt
        times = seen + dt * np.arange(-RUN_IN - 1, max(min(until, motion.end) - seen, 0) / dt + 3)
        poses = motion.at(times)[0]
        return Table(times[0], dt, poses, np.arange(poses.shape[1]))

    def along(self, journey: Journey, seen: float, seconds: float) -> tuple[Aim, float]:
        """Return the aim for the next `seconds`, and the time up to which it is on the route."""
        law, route, pace = self._law, journey.route, self._law.router.pace
        whole = route.end <= seen + seconds
        aim = self.prepare(route if whole else Stop(route, seen + seconds, pace), seen)
        poses = pace.poses[route.named]
        assert aim.shortfall is not None
        for j in poses[aim.shortfall[poses] > ASTRAY * law.policy.bounds.width[poses]]:
            raise NysKoopError(
                f"before {min(seen + seconds, route.end) - journey.start:.1f} s, commands within "
                f"the limits would leave {law.router.name(j)} off by {aim.shortfall[j]:.3g}. "
                "Slow it down"
            )
        return aim, math.inf if whole else seen + seconds

    def prepare(self, motion: Motion, seen: float) -> Aim:
        """Return the aim for all that is left of a motion."""
        pace = self._law.router.pace
        times = pace.dt * np.arange(RUN_IN + max(math.ceil((motion.end - seen) / pace.dt), 0) + 2)
        states = pace.states(motion.at(seen - RUN_IN * pace.dt + times))
        return self._law.controller.prepare_path(times, states)

    def is_late(self, seen: float, splice: float) -> bool:
        """Whether the commands for the time of the splice have left, now that a plan is ready."""
        took = self._law.time - seen
        self._preparation = max(took, (took + self._preparation) / 2)
        return self._law.time + self.lead > splice

    def take(self, aim: Aim, seen: float) -> None:
        """Hand an aim to the law, under the lock."""
        law = self._law
        law.controller.aim(aim)
        law.controller.progress = RUN_IN * law.model.dt + law.time - seen
