"""Which set points a law may take, and its way to one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, as_finite
from ..base.errors import NysKoopError
from ..core.segments import Segment
from ..data.angles import centre_within, nearest_turn
from ..data.channels import shorten
from .resting import nearest_rest, without_speed
from .routes import Router
from .segmenter import Segmenter


@dataclass(frozen=True, eq=False)
class SetPoints:
    """It changes nothing, so it may run in any thread.

    Attributes:
        kinds: What each state is, as far as its name tells.
        designed: The rows [lowest, highest] of the references that the design covers.
        strict: Whether one that calls for caution is refused.
        streams: Whether those that keep coming are followed as one motion.
        smooth: Whether the way to one is a move, at `speed` or else as recorded, or a step.
    """

    segmenter: Segmenter
    router: Router
    kinds: Sequence[str]
    designed: Array
    strict: bool
    streams: bool
    smooth: bool
    speed: Array | None

    @property
    def dt(self) -> float:
        return self.segmenter.model.dt

    def way(self, start: Array, reference: Array) -> Segment:
        """Work out the way to `reference`."""
        if self.smooth:
            return self.segmenter.move(start, reference, self.speed)
        return self.segmenter.rest(reference)

    def rest(self, x: Array) -> Array:
        """Return the state of rest nearest `x`, within the data and the limits."""
        model = self.segmenter.model
        pose = nearest_rest(model, x, self.kinds).clip(model.data.state_min, model.data.state_max)
        return without_speed(self.router.bounds.well_inside(pose), self.kinds)

    def still(self, reference: Array) -> Array:
        """Return a stream's set point. Its speeds are taken from its poses, and end with them."""
        return self.router.pace.at_rest(reference, np.clip(0, *self.designed))

    def turned(self, reference: Array, channels: Array | None, near: Array, last: Array) -> Array:
        """Move the angles that were sent to the turn nearest the robot that the model covers."""
        data, (low, high) = self.segmenter.model.data, self.designed
        for i in self.router.angles:
            if (channels is None or i in channels) and not self.router.counts_turns(
                i, reference[i]
            ):
                turned = nearest_turn(reference[i], centre_within(near[i], low[i], high[i]))
                if not low[i] <= turned <= high[i]:
                    centre = centre_within(near[i], data.state_min[i], data.state_max[i])
                    turned = nearest_turn(reference[i], centre)
                # The same angle again must stay on its turn, and must not start a new move.
                same = abs(math.remainder(turned - last[i], math.tau)) < 1e-9
                reference[i] = last[i] if same else turned
        return reference

    def require_inside(self, reference: Array) -> None:
        """Refuse a reference at which the state would be a fault."""
        if not self.router.bounds.hold(as_finite("it", reference)):
            raise NysKoopError(f"it is {self.router.bounds.explain(reference)}")

    def vet(
        self, reference: Array, segment: Segment | None = None, quick: bool = False
    ) -> list[str]:
        """Return cautions about a reference, or raise if it must be refused.

        A `quick` look leaves out whether it can be held.
        """
        self.require_inside(reference)
        model, (low, high), cautions = self.segmenter.model, self.designed, []
        slack = 1e-6 * model.data.state_width
        beyond = np.flatnonzero((reference < low - slack) | (reference > high + slack))
        if len(beyond):
            names = shorten([model.state_names[i] for i in beyond])
            cautions.append(f"it is outside the designed range of references in {names}")
        if not (quick or (segment or self.segmenter.rest(reference)).hold.holdable):
            cautions.append("no command within the limits can hold it")
        if cautions and self.strict:
            raise NysKoopError(f"{', and '.join(cautions)} (strict_reference)")
        return cautions
