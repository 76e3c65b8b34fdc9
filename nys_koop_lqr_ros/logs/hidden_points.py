"""Filling in the points of a field that a tracker lost, so that their rows can be kept."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.constants import LEAST_FIELD
from .streams import Recording, Remarks, Segment, Stream


def fill_hidden_points(recording: Recording, remarks: Remarks) -> Recording:
    """Return the recording with a field's gaps filled. Any other recording stays as it is.

    A point is hidden where it is not finite, or has no sample at a time when the others have.
    """
    if len(recording.state_names) < LEAST_FIELD:
        return recording
    together = [_sampled_together(segment.states) for segment in recording.segments]
    columns = max((joined.columns for joined, _ in together), key=len)
    places = [k for k, (joined, _) in enumerate(together) if joined.columns == columns]
    tables = [together[k][0].values for k in places]
    hidden = sum(int(np.sum(~np.isfinite(table))) for table in tables)
    if not hidden:
        return recording
    from ..data.field import is_field, with_hidden_filled  # It loads numba.

    if not is_field(tables):
        return recording
    segments, filled = list(recording.segments), with_hidden_filled(tables)
    for k, values in zip(places, filled, strict=True):
        joined, others = together[k]
        segments[k] = Segment([replace(joined, values=values), *others], segments[k].inputs)
    share = hidden / sum(table.size for table in tables)
    remarks.note(
        f"Hidden points, {100 * share:.2g}% of all, are filled in from those that are seen."
    )
    return replace(recording, segments=segments)


def _sampled_together(streams: list[Stream]) -> tuple[Stream, list[Stream]]:
    """Return as one stream those that share their times with the largest, and the others."""
    largest = max(streams, key=lambda stream: stream.values.size)
    alike = [each for each in streams if _shares_times(each.time, largest.time)]
    others = [each for each in streams if each not in alike]
    if len(alike) <= 1:
        return largest, [each for each in streams if each is not largest]
    time = np.unique(np.concatenate([each.time for each in alike]))
    columns = sorted(column for each in alike for column in each.columns)
    values = np.full((len(time), len(columns)), np.nan)
    for each in alike:
        rows, places = np.searchsorted(time, each.time), np.searchsorted(columns, each.columns)
        values[np.ix_(rows, places)] = each.values
    return Stream(tuple(columns), time, values), others


def _shares_times(time: Array, other: Array) -> bool:
    return time is other or bool(len(time) and np.isin(time, other).mean() > 0.25)
