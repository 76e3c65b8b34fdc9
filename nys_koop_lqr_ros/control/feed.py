"""A stream of set points that a caller gives between commands, with no planner beside it."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..core.segments import Segment
from ..planning.motions import Pace
from ..planning.segmenter import Segmenter
from ..planning.streams import Arrival, Stream
from ..solvers.holding import commanded_states, rate_channels


class Feed:
    """It keeps the law's time, and answers with the segments to take over, each with its `start`.

    Attributes:
        time: That of the last command.
    """

    def __init__(self, segmenter: Segmenter) -> None:
        model, self._segmenter, self.time = segmenter.model, segmenter, 0.0
        self._pace, self._measured = Pace.of(model, rate_channels(model)), commanded_states(model)
        anywhere = np.outer([-1, 1], np.full(len(self._pace.poses), np.inf))
        self._stream = Stream(segmenter, self._pace, anywhere)

    def begin(self, present: Segment, progress: float) -> None:
        """Set out from a segment, so many seconds along it, and forget all earlier set points."""
        self.time += 1 + 10 * self._pace.dt
        self._present = replace(present, start=self.time - progress)
        self._pace.limit(self._measured, *self._segmenter.law.limits[2:])
        self._stream.end()

    def add(self, reference: Array) -> Segment | None:
        """Take in the set point for the next command."""
        self._reference, poses = self._pace.at_rest(reference), reference[self._pace.poses]
        self._stream.add(Arrival(self.time + self._pace.dt), poses[np.newaxis], True)
        return self._pursue()

    @property
    def is_over(self) -> bool:
        return self._stream.is_over(self.time)

    def tend(self) -> Segment | None:
        """Go on where no set point has come. Once they are over, that is the move to the last."""
        if self.is_over:
            start = self._present.target(self.time, self._pace.dt)
            return replace(self._segmenter.move(start, self._reference), start=self.time)
        return self._pursue() if self._stream.wants_plan(self.time) else None

    def _pursue(self) -> Segment | None:
        if (segment := self._stream.pursue(self.time, self._present)) is None:
            return None
        self._present = replace(segment, reference=self._reference)
        return self._present
