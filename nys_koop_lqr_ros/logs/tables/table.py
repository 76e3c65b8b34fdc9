"""What the readers of every format but bags have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ..channels import Channel
from ..streams import Remarks


@dataclass(frozen=True, eq=False)
class Labels:
    """Each row's episode, as `codes` that index `names` in order of first appearance."""

    codes: Array
    names: list[str]


def labels_of(given: Array) -> Labels:
    """Return the episodes of rows that have these numbers or texts."""
    starts = np.flatnonzero(np.append(True, given[1:] != given[:-1]))[: len(given)]
    known: dict[str, int] = {}
    codes = [known.setdefault(str(v).removesuffix(".0"), len(known)) for v in given[starts]]
    runs = np.diff(starts, append=len(given))
    return Labels(np.repeat(np.array(codes, np.intc), runs), list(known))


def numbered_labels(lengths: list[int]) -> Labels | None:
    """Return the episodes of rows that come in stretches of these lengths, if there are several."""
    episodes = np.arange(len(lengths), dtype=np.intc)
    return labels_of(episodes.repeat(lengths)) if len(lengths) > 1 else None


class Table(ABC):
    """Named columns of equal length, of which only the wanted ones are read."""

    name: str
    channels: list[Channel]
    label: str = ""
    """The name of its file or sheet, where a log has several whose columns may be named alike."""
    scope: str = ""
    """What the names of its own time and episode columns start with: a struct's or a topic's."""
    time_unit: str | None = None
    """The unit of its times, where the format fixes one."""
    needs_names: bool = False
    """Whether it is one of so many topics that states and inputs must both be named."""
    units: Mapping[int, str] = {}
    """By a channel's key, its unit in brackets, where a row of units stands under the names."""
    warnings: tuple[str, ...] = ()
    dt: float | None = None
    """The period, where the file states one."""
    marked_inputs: int = 0
    """How many of the last columns the file itself marks as inputs."""
    blanks_are_unsampled: bool | None = False
    """Whether NaN means that a row holds no sample of that channel. None: judge by their share."""

    def transposed(self, rows: int, columns: int) -> NysKoopError:
        """Return the error for a table whose rows seem to be its channels."""
        return NysKoopError(
            f"{self.name} has {rows} row{'s' * (rows != 1)} of {columns} numbers, so time seems to "
            "run along the columns. Save it transposed, with a row for each sample. If the "
            "columns really are channels, give them a header of names."
        )

    @abstractmethod
    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        """Return one (rows, channels) array of floats for each group, and the rows' episodes."""
