"""What every reader hands to the aligner."""

from collections import Counter
from dataclasses import dataclass, field
from typing import SupportsInt

from ..base.arrays import Array


@dataclass(frozen=True, eq=False)
class Stream:
    """Channels sampled together: `values` (n, k) at `time` (n,), in seconds that never go back.

    `columns` are the places of the k channels in the state or input vector. A value that is not
    finite marks a sample as bad.
    """

    columns: tuple[int, ...]
    time: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Segment:
    """One stretch of recording, with all its streams on one clock."""

    states: list[Stream]
    inputs: list[Stream]


@dataclass(frozen=True, eq=False)
class Recording:
    """The chosen channels of one log, as they were recorded."""

    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    segments: list[Segment]


@dataclass
class Remarks:
    """What was assumed, dropped or found suspect while reading one log."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tallies: Counter[str] = field(default_factory=Counter)

    def note(self, *messages: str) -> None:
        """Record assumptions, each once."""
        self.notes = list(dict.fromkeys([*self.notes, *messages]))

    def warn(self, *messages: str) -> None:
        """Record what may spoil the result, each once."""
        self.warnings = list(dict.fromkeys([*self.warnings, *messages]))

    def tally(self, what: str, amount: SupportsInt = 1) -> None:
        """Count events of one kind, to be told in one line."""
        if amount:
            self.tallies[what] += int(amount)

    def counted(self) -> str:
        """Return the tallies as text."""
        return "; ".join(f"{what}: {amount:,}" for what, amount in self.tallies.items())
