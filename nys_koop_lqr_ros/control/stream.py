"""A stream of set points that a caller gives between commands, with no planner beside it."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..core.core import Core
from ..planning.motions import Pace
from ..planning.segmenter import Segmenter
from ..planning.streams import Arrival, Stream


class StreamFollower:
    """Keeps a core in pursuit of one stream, from the segment that it is on."""

    def __init__(self, core: Core, segmenter: Segmenter) -> None:
        self._core, self._segmenter, roles = core, segmenter, segmenter.roles
        limits = roles.commanded, segmenter.law.limits[2:]
        self._pace = pace = Pace.of(segmenter.model, roles.speeds).limited(*limits)
        anywhere = np.outer([-1, 1], np.full(len(pace.poses), np.inf))
        self._stream = Stream(segmenter, pace, anywhere)

    def add(self, reference: Array) -> None:
        """Keep the set point for the next command. Only that will tell what time it is for."""
        core = self._core
        self._reference, self._new = self._pace.at_rest(reference), True
        if core.moving and self._stream.live:
            core.load(replace(core.snapshot().segment, reference=self._reference))
        else:
            self.tend(self._pace.dt)

    def tend(self, elapsed: float) -> bool:
        """Plan for the command that is `elapsed` after the last. Return whether the stream lasts.

        Once it is over, the core moves to the last set point.
        """
        core, time = self._core, self._core.time
        if self._new:
            self._new = False
            poses = self._reference[np.newaxis, self._pace.poses]
            self._stream.add(Arrival(time + elapsed), poses, True)
        if self._stream.is_over(time):
            start = core.snapshot().segment.target(time, self._pace.dt)
            core.load(replace(self._segmenter.move(start, self._reference), start=time))
            return False
        if self._stream.wants_plan(time) and (
            segment := self._stream.pursue(time, core.snapshot().segment)
        ):
            core.load(replace(segment, reference=self._reference))
        return True
