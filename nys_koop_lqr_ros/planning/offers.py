"""What a planner proposes, before it is known whether that is still in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..core.segments import Segment
from .goals import REPLACED, Goal
from .motions import Motion
from .scaling import Scaled
from .targets import Target


@dataclass(frozen=True, eq=False)
class Leg:
    """A goal's route as it is scaled, the motion along it, and until when a segment is that."""

    goal: Goal
    scaled: Scaled
    motion: Motion
    planned: float


@dataclass(frozen=True, eq=False)
class Offer:
    """A segment, if there is a new one, and what holds once it is posted.

    Attributes:
        due: The time from which it differs from the present one, or at which that runs out.
        leg: Any other goal than this one's ends, with the outcome and the reason in `ending`.
    """

    segment: Segment | None
    target: Target
    due: float = math.inf
    leg: Leg | None = None
    ending: tuple[str, str] = REPLACED, ""
    cautions: Sequence[str] = ()
