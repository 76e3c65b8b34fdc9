"""Finding the columns that tell a table's episodes apart."""

import re
from dataclasses import dataclass, field

import numpy as np

from ...errors import NysKoopError
from ..channels import Catalogue, Channel, normalize_name
from ..options import DataOptions
from ..streams import Remarks
from .table import Table
from .table_clock import EPISODE_WORDS, find_column, free_columns

_CERTAIN = ("episode", "episode_id", "episode_index")
_LIKELY = re.compile(rf"(?:{EPISODE_WORDS})s?[_-]?(?:id|idx|index|no\.?|nr|num|number|name|#)?")
_ENDS = ("terminals", "timeouts", "terminations", "truncations", "terminated", "truncated")


@dataclass
class EpisodeMarks:
    """The `column` of labels, flags at the `ends` of episodes, and all columns of such a role."""

    column: Channel | None = None
    ends: list[Channel] = field(default_factory=list)
    clerical: list[Channel] = field(default_factory=list)
    remarks: Remarks = field(default_factory=Remarks)

    def tell(self, remarks: Remarks) -> None:
        """Pass on what was assumed."""
        for note in self.remarks.notes:
            remarks.note(note)
        for warning in self.remarks.warnings:
            remarks.warn(warning)


def find_episode_marks(table: Table, catalogue: Catalogue, options: DataOptions) -> EpisodeMarks:
    """Return the marks. A name such as `run` may be a signal's, so its values must bear it out."""
    column = find_column(catalogue, table.scope, "--episode", options.episode, _CERTAIN, options)
    if column or options.episode is not None or table.needs_names:
        return EpisodeMarks(column, clerical=[column] if column else [])
    marks, most = EpisodeMarks(), 0
    for name, channel in free_columns(catalogue, table.scope, options).items():
        if name in _ENDS and not channel.incidental:
            marks.ends.append(channel)
            marks.clerical.append(channel)
            marks.remarks.note(f"An episode ends where {channel.name} is set.")
        elif _LIKELY.fullmatch(normalize_name(name)) and (found := _stretches(table, channel)):
            stretches, labels = found
            if stretches == labels:
                marks.clerical.append(channel)
                if stretches > most:
                    marks.column, most = channel, stretches
            else:
                marks.remarks.warn(
                    f"{channel.name} may mark episodes, but its values recur. If it does, add "
                    f"--episode {channel.name}; if not, --episode none."
                )
    if marks.column and most > 1:
        marks.remarks.note(
            f"Column {marks.column.name} marks the episodes. If it is a signal, add --episode none."
        )
    return marks


def _stretches(table: Table, channel: Channel) -> tuple[int, int] | None:
    """Count a column's stretches of one value, and its values. None if they are no labels."""
    other = [[each] for each in table.channels if not each.incidental][:1]
    try:
        if channel.incidental:
            labels = table.load(other, channel, Remarks())[1]
            values = np.empty(0) if labels is None else labels.codes
        else:
            values = table.load([[channel], []], None, Remarks())[0][0][:, 0]
    except NysKoopError:  # the proper reading reports it, if the column matters
        return None
    rows, values = len(values), values[np.isfinite(values)]
    if not len(values) or (values != np.round(values)).any():
        return None
    stretches, labels_seen = 1 + np.count_nonzero(np.diff(values)), len(np.unique(values))
    return (int(stretches), labels_seen) if 2 * labels_seen <= rows else None
