"""Finding the columns that tell a table's episodes apart."""

import re
from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.spelling import normalize_name
from ..channels import Catalogue, Channel
from ..options import DataOptions
from ..streams import Remarks
from .table import Table
from .table_clock import EPISODE_WORDS, find_column, free_columns

_CERTAIN = ("episode", "episode_id", "episode_index")
_LIKELY = re.compile(rf"(?:{EPISODE_WORDS})s?[_-]?(?:id|idx|index|no\.?|nr|num|number|name|#)?")
_BARE = re.compile(EPISODE_WORDS)
_ENDS = ("terminals", "timeouts", "terminations", "truncations", "terminated", "truncated")


@dataclass
class EpisodeMarks:
    """The `column` of labels, flags at the `ends` of episodes, and all `labelling` columns."""

    column: Channel | None = None
    ends: list[Channel] = field(default_factory=list)
    labelling: list[Channel] = field(default_factory=list)
    remarks: Remarks = field(default_factory=Remarks)


def find_episode_marks(table: Table, catalogue: Catalogue, options: DataOptions) -> EpisodeMarks:
    """Return the marks. A name such as `run` may be a signal's, so its values must bear it out."""
    column = find_column(catalogue, table.scope, "--episode", options.episode, _CERTAIN, options)
    if column or options.episode is not None or table.needs_names:
        return EpisodeMarks(column, labelling=[column] if column else [])
    marks, most = EpisodeMarks(), 0
    for name, channel in free_columns(catalogue, table.scope, options).items():
        if name in _ENDS and not channel.incidental:
            marks.ends.append(channel)
            marks.remarks.note(f"An episode ends where {channel.name} is set.")
        elif _LIKELY.fullmatch(plain := normalize_name(name)):
            if (values := _labels(table, channel)) is None:
                continue
            stretches = 1 + int(np.count_nonzero(np.diff(values[np.isfinite(values)])))
            if stretches > len(np.unique(values[np.isfinite(values)])):
                doubt = "its values recur"
            elif _BARE.fullmatch(plain) and _runs_on(table, channel, values):
                doubt = "the other columns run on where it changes"
            else:
                marks.labelling.append(channel)
                if stretches > most:
                    marks.column, most = channel, stretches
                continue
            marks.remarks.warn(
                f"{channel.name} may mark episodes, but {doubt}, so it is kept as a signal. If it "
                f"marks them, add --episode {channel.name}; if not, --episode none."
            )
    if marks.column:
        marks.remarks.note(
            f"Column {marks.column.name} marks the episodes. If it is a signal, add --episode none."
        )
    return marks


def _labels(table: Table, channel: Channel) -> Array | None:
    """Return a column's values, if they could be labels: whole, and mostly repeated."""
    other = [[each] for each in table.channels if not each.incidental][:1]
    try:
        if channel.incidental:
            labels = table.load(other, channel, Remarks())[1]
            values = np.empty(0) if labels is None else labels.codes
        else:
            values = table.load([[channel], []], None, Remarks())[0][0][:, 0]
    except NysKoopError:  # the proper reading reports it, if the column matters
        return None
    given = values[np.isfinite(values)]
    whole = len(given) and (given == np.round(given)).all()
    return values if whole and 2 * len(np.unique(given)) <= len(values) else None


def _runs_on(table: Table, channel: Channel, values: Array) -> bool:
    """Whether some columns are smooth, as the time is, and none jumps where this one changes."""
    changes = np.abs(np.diff(values)) > 0
    others = [each for each in table.channels if not each.incidental and each is not channel]
    if channel.incidental or not changes.any():
        return False
    try:
        columns = table.load([others, []], None, Remarks())[0][0]
    except NysKoopError:
        return False
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(np.abs(np.diff(columns, axis=0)))
        smooth = steps[~changes].mean(axis=0) < np.nan_to_num(columns).std(axis=0) / 2
        jumps = np.median(steps[changes], axis=0) > 2 * steps[~changes].max(axis=0)
    return bool(smooth.any() and not (smooth & jumps).any())
