"""Counting the messages that come, and gathering what they mean for the next decision."""

from collections import Counter

from ...base.errors import NysKoopError
from ..policy import Policy
from .merging import Merger, Reading
from .stamps import Dropped


class Intake:
    """Feeds a merger, and adds to `counts`."""

    def __init__(self, merger: Merger, counts: Counter[str]) -> None:
        self._merger, self._counts = merger, counts
        self._news, self._trouble = False, ""
        self.last_drop = ""
        self.rewound = False
        """Whether simulated time has jumped back. Earlier messages may still be on their way."""

    def starts_over(self, reading: Reading) -> bool:
        """Whether the stamps have now followed the time back. If so, all before is forgotten."""
        if not (self.rewound and 0 < reading.stamp < self._merger.timeline.stamp):
            return False
        self.rewound = False
        self._merger.forget()
        return True

    def add(
        self, reading: Reading, policy: Policy, now: float, clock: float | None, predicting: bool
    ) -> None:
        """Take a message in. While `predicting`, a mere copy of the last state is no news."""
        merger, before = self._merger, self._merger.state
        try:
            renewed = merger.add(reading, policy, now, clock)
        except Dropped as error:
            self.drop(error)
            if error.persists:
                stray = error.kind == "out_of_order"
                self._trouble = f"the stamps keep jumping: {error}" if stray else str(error)
            return
        self._counts["states" if renewed else "repeated"] += 1
        self._news |= renewed or not (predicting and (before == merger.state).all())

    def drop(self, error: NysKoopError) -> None:
        """Count a message that cannot be used."""
        self._counts[error.kind if isinstance(error, Dropped) else "malformed"] += 1
        self.last_drop = str(error)

    def take(self) -> tuple[bool, str]:
        """Return whether there is news since the last call, and any glitch that has persisted."""
        taken, self._news, self._trouble = (self._news, self._trouble), False, ""
        return taken
