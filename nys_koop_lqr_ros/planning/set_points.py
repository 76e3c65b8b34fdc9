"""Which set points a law may take, and its way to one."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..core.segments import Segment
from ..data.angles import centre_within, nearest_turn
from ..data.channels import shorten
from ..solvers.roles import ChannelRoles
from .resting import nearest_rest, without_speed
from .routes import Router
from .segmenter import Segmenter
from .targets import Target

_REMEDY = "Send a reference that it can take"


@dataclass(frozen=True, eq=False)
class SetPoints:
    """It changes nothing, so it may run in any thread.

    Attributes:
        trained: The reference of a start that has no other; None for the measured pose.
        measured: Returns the reference for a robot that is to stay in a state.
        designed: The rows [lowest, highest] of the references that the design covers.
        strict: Whether one that calls for caution is refused.
        streams: Whether those that keep coming are followed as one motion.
        smooth: Whether the way to one is a move, at `speed` or else as recorded, or a step.
    """

    segmenter: Segmenter
    router: Router
    roles: ChannelRoles
    trained: Array | None
    measured: Callable[[Array], Array]
    designed: Array
    strict: bool
    streams: bool
    smooth: bool
    speed: Array | None

    @property
    def dt(self) -> float:
        return self.segmenter.model.dt

    @property
    def speeds(self) -> Array:
        """Which states are zero at rest."""
        return self.roles.is_speed | (np.array(self.roles.state_kinds) == "velocity")

    def heads_for_trained(self, target: Target) -> bool:
        """Whether a start with no reference heads for the trained one."""
        return self.trained is not None and not target.strayed

    def objection(self, target: Target) -> str:
        """Say why a law must not start towards a target; nothing if it may."""
        if target.unfit:
            return f"the model cannot take the reference over: {target.unfit}. {_REMEDY}"
        if self.heads_for_trained(target) and math.isnan(np.fmax.reduce(target.wanted)):
            if target.refusal:
                return f"the reference that was sent is refused: {target.refusal}. {_REMEDY}"
            if outside := self.router.bounds.beyond_limits(target.reference):
                return f"the trained reference is {outside}. {_REMEDY}"
        return ""

    def way(self, start: Array, reference: Array) -> Segment:
        """Work out the way to `reference`."""
        if self.smooth:
            return self.segmenter.move(start, reference, self.speed)
        return self.segmenter.rest(reference)

    def rest(self, x: Array) -> Array:
        """Return the state of rest nearest `x`, within the data and the limits."""
        model = self.segmenter.model
        pose = nearest_rest(model, x, self.roles.state_kinds).clip(
            model.data.state_min, model.data.state_max
        )
        return without_speed(self.router.bounds.well_inside(pose), self.roles.state_kinds)

    def holding_input(self, x: Array) -> Array:
        """Return the command that keeps the plant there."""
        return self.segmenter.rest(self.rest(x)).hold.input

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

    def vet(
        self, reference: Array, segment: Segment | None = None, quick: bool = False
    ) -> list[str]:
        """Return cautions about a reference, or raise if it must be refused.

        A `quick` look leaves out whether it can be held.
        """
        self.router.bounds.require(reference)
        model, (low, high), cautions = self.segmenter.model, self.designed, []
        slack = 1e-6 * model.data.state_width
        beyond = np.flatnonzero((reference < low - slack) | (reference > high + slack))
        if len(beyond):
            names = shorten([model.state_names[i] for i in beyond])
            cautions.append(f"it is outside the designed range of references in {names}")
        if not (quick or (segment or self.segmenter.rest(reference)).hold.holdable):
            cautions.append("no command within the limits can hold it")
        return self.judge(cautions)

    def judge(self, cautions: list[str]) -> list[str]:
        """Return cautions about a reference, or raise if it must be refused for them."""
        if cautions and self.strict:
            raise NysKoopError(f"{', and '.join(cautions)} (strict_reference)")
        return cautions
