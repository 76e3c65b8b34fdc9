"""Planning a motion a stretch at a time, while the law goes on.

A stretch begins in the past, on the motion that the law is making, and the law takes it over where
it has got to meanwhile. It ends in a stop on the path, which only comes about if no other follows.
`seen` is the law's time when the planning began.
"""

import math
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, rows_at
from ..base.errors import NysKoopError
from ..core.segments import Segment
from .goals import Goal
from .motions import Motion, Stop, Table
from .routes import Router
from .segmenter import Segmenter
from .tables import brought_to, fading

RUN_IN = 30  # the least steps of the past in a stretch, in which its plan finds the present inputs
FIRST, FIRST_STEPS = 1.5, 100  # the least seconds and steps of a first stretch, which must be quick
LATER = 3.0  # times as long are the others, of which half is used
TOO_FAST = 1.05  # times the commands' limits, from which a lag shows


class Stretches:
    """Plans for one law, and learns how long that takes.

    Attributes:
        lead: The seconds from now whose motion the commands on their way have settled.
    """

    def __init__(self, segmenter: Segmenter, router: Router) -> None:
        self._segmenter, self._router, self._pace = segmenter, router, router.pace
        self.lead = self._pace.dt * (1 + int(segmenter.model.dynamics.latency.min()))
        self._run_in = max(RUN_IN, round(self._pace.ramp / self._pace.dt))
        self._preparation = 0.04  # s, which is what six joints take, until one has been seen

    @property
    def margin(self) -> float:
        """The seconds from now at which a plan that is begun now can differ from the last."""
        return 1.5 * self._preparation + self.lead + self._pace.dt

    @property
    def first(self) -> float:
        """The seconds of a path's first stretch."""
        return max(FIRST, FIRST_STEPS * self._pace.dt, 4 * self.margin)

    def took(self, seconds: float) -> None:
        """Note how long a plan took whose time was short."""
        self._preparation = max(seconds, (seconds + self._preparation) / 2)

    def tabulate(self, motion: Motion, seen: float, until: float) -> Table:
        """Return what is still needed of a motion, so that routes do not pile up."""
        dt = self._pace.dt
        steps = max(min(until, motion.end) - seen, 0) / dt
        times = seen + dt * np.arange(-self._run_in - 1, steps + 3)
        poses = motion.at(times)[0]
        return Table(times[0], dt, poses, np.arange(poses.shape[1]))

    def along(
        self, goal: Goal, motion: Motion, seen: float, seconds: float
    ) -> tuple[Segment, float]:
        """Return the segment for the next `seconds`, and the time up to which it is the motion."""
        router, whole = self._router, motion.end <= seen + seconds
        stretch = motion if whole else Stop(motion, seen + seconds, self._pace)
        segment = self.whole(stretch, seen, goal)
        poses, shortfall = self._pace.poses[goal.route.named], segment.shortfall
        assert shortfall is not None
        for j in poses[shortfall[poses] > router.astray[poses]]:
            raise NysKoopError(
                f"before {min(seen + seconds, motion.end) - goal.start:.1f} s, commands within "
                f"the limits would leave {router.name(j)} off by {shortfall[j]:.3g}. Slow it down"
            )
        goal.lagging |= segment.overload > TOO_FAST
        return segment, math.inf if whole else seen + seconds

    def whole(self, motion: Motion, seen: float, goal: Goal | None = None) -> Segment:
        """Return the segment for all that is left of a motion, which may be along a goal."""
        dt = self._pace.dt
        steps = max(math.ceil((motion.end - seen) / dt), 0)
        times = seen + dt * np.arange(-self._run_in, steps + 2)
        wanted, shift = self._pace.states(motion.at(times)), self._shift(goal, times)
        return replace(self._segmenter.along(wanted, shift=shift), start=times[0])

    def _shift(self, goal: Goal | None, times: Array) -> Array | None:
        """Return what repeats have taught of these times and a few more. It fades in and out."""
        if goal is None or goal.run is None or not goal.run.correction.any():
            return None
        dt, ramp = self._pace.dt, round(self._pace.ramp / self._pace.dt)
        times = times[0] + dt * np.arange(len(times) + 2 * ramp)
        readings, rates = goal.scaled.clock(times)
        shift = rows_at(goal.run.correction, (readings - goal.start) / dt) * rates[:, np.newaxis]
        return brought_to(shift * (1 - fading((times - goal.route.splice) / dt, ramp)), 0.0, ramp)
