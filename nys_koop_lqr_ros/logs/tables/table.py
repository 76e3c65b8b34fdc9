"""What the readers of CSV, .npz and .mat files have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ...arrays import Array
from ..channels import Channel
from ..streams import Remarks


@dataclass(frozen=True, eq=False)
class Labels:
    """Each row's episode, as `codes` that index `names` in order of first appearance."""

    codes: Array
    names: list[str]


class Table(ABC):
    """Named columns of equal length, of which only the wanted ones are read."""

    name: str
    channels: list[Channel]
    dt: float | None = None
    """The period, where the file states one."""
    marked_inputs: int = 0
    """How many of the last columns the file itself marks as inputs."""
    blanks_are_unsampled: bool | None = False
    """Whether NaN means that a row holds no sample of that channel. None: judge by their share."""

    @abstractmethod
    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        """Return one (rows, channels) array of floats for each group, and the rows' episodes."""
