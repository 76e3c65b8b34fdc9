"""The speed scaling in force, as the operator's topic tells it or the driver's feedback shows."""

from collections.abc import Sequence

from ..steering import is_other_scaling

_OTHER = 0.015  # by which the driver's, which is measured, must differ
SLOWEST = 0.05
"""The least scaling that is planned for, since planning takes longer the slower a path is."""


class SpeedScaling:
    """The share of a path's speed. Whichever of the two has changed last is believed."""

    def __init__(self) -> None:
        self.scaling = self._told = 1.0
        self._heard: float | None = None

    @property
    def planned(self) -> float:
        """The scaling to plan for."""
        return max(self.scaling, SLOWEST)

    @property
    def surprise(self) -> str:
        """What to tell the user if the driver's is not the topic's."""
        if abs(self.scaling - self._told) <= _OTHER:
            return ""
        return (
            f"The driver plays at {self.scaling:.0%} speed, and speed_scaling_topic has "
            f"{self._told:.0%}. Paths are now planned for the driver's"
        )

    def tell(self, scaling: float) -> bool:
        """Take the topic's, and return whether it is news."""
        if news := is_other_scaling(scaling, self._told):
            self.scaling, self._told, self._heard = scaling, scaling, None
        return news

    def hear(self, rates: Sequence[float]) -> bool:
        """Take the driver's, and return whether two in a row have changed the scaling."""
        before = self.scaling
        for rate in (round(max(rate, 0.0), 2) for rate in rates):
            if rate == self._heard and abs(rate - self.scaling) > _OTHER:
                self.scaling = rate
            self._heard = rate
        return self.scaling != before

    def forget_driver(self) -> None:
        """Go by the topic again. A driver without a goal does not say when its pause is over."""
        self.scaling, self._heard = self._told, None
