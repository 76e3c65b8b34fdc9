"""Where a law is to go, as it outlasts faults, stops and a change of model."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array


@dataclass(frozen=True, eq=False)
class Target:
    """A set point, or the end of a path.

    Attributes:
        reference: That of the last start, or the one sent since.
        wanted: The same, with NaN where the next start is to choose it.
        sent: Whether a user has sent one.
        strayed: Whether a path has been followed, after which the trained one is no place to go.
        refusal: Why the last one that was sent is refused, if it is.
        unfit: Why this law cannot take it over from the last, if it cannot.
    """

    reference: Array
    wanted: Array
    sent: bool = False
    strayed: bool = False
    refusal: str = ""
    unfit: str = ""

    @classmethod
    def initial(cls, trained: Array) -> "Target":
        """Return it for a law that has been told nothing."""
        return cls(trained, np.full(len(trained), np.nan))

    def at_rest(self, reference: Array) -> "Target":
        """Return it for a law that is coming to rest at `reference`."""
        return replace(self, reference=reference, wanted=reference)

    def on_path(self, end: Array) -> "Target":
        """Return it for a path. If that is cut short, the next start stays where it is."""
        return Target(end, np.full(len(end), np.nan), sent=True, strayed=True)
