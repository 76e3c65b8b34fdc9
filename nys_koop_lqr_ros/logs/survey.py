"""What a log holds: its channels and their rates."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..base.grouping import grouped
from .channels import Channel
from .dataset import Log
from .formats import read_failures
from .magic import format_of, is_bag
from .pace import measure_pace
from .streams import Remarks
from .table_recording import open_inputs, open_log, read_times
from .table_set import TableSet
from .tables.quaternions import is_angle
from .timed_table import TimedTable

_LARGE_FILE = 200_000_000  # bytes: beyond this, one column stands for all


def survey(log: Log) -> dict[str, Any]:
    """Return a log's description as JSON. docs/reference/data-formats.md lists the keys."""
    remarks = Remarks()
    path = log.files.files[0]
    with read_failures(log.name):
        found = _survey_bag(log, remarks) if is_bag(path) else _survey_tables(log, remarks)
        head = {"kind": "log", "name": log.name, "format": format_of(path)}
    counted = [f"{remarks.counted()}."] if remarks.tallies else []
    return head | found | {"notes": remarks.notes + counted, "warnings": remarks.warnings}


def _timing(clocks: Iterable[Array]) -> dict[str, Any]:
    clocks = [time for time in clocks if len(time)]
    pace = measure_pace(clocks)
    return {
        "samples": sum(map(len, clocks)),
        "rate": pace and float(f"{1 / pace.rounded():.6g}"),
        "duration": pace and round(float(sum(np.ptp(time) for time in clocks)), 6),
    }


def _survey_bag(log: Log, remarks: Remarks) -> dict[str, Any]:
    from .bags.bag import why_unreadable
    from .bags.scan import list_channels, scan_bag

    logs = scan_bag(log.files, None, log.options.msg, remarks)
    topics, seconds = [], {}
    for each in logs:
        received, stamped = (np.frombuffer(a, np.int64) for a in (each.received, each.stamped))
        seconds[each.topic.name] = (received - received[0]) / 1e9
        ahead = (stamped - received)[stamped != 0] / 1e9
        topics.append(
            {"name": each.topic.name, "type": each.topic.type}
            | _timing([seconds[each.topic.name]])
            | {"stamp_offset": round(float(np.median(ahead)), 6) if len(ahead) else None}
        )
        if cause := why_unreadable(each):
            remarks.note(f"{each.topic.name} has no channels: {cause}.")
        for path, size in each.oversized.items():
            remarks.note(f"{each.topic.name}:{path} has {size:,} numbers, too many for channels.")
    timings: dict[tuple[int, ...], dict[str, Any]] = {}
    listed = []
    for channel, source in zip(*list_channels(logs), strict=True):
        key = tuple(id(series) for series, _ in source.columns)
        if key not in timings:
            timings[key] = _timing([seconds[source.log.topic.name][np.sort(source.rows())]])
        listed.append({"name": channel.name} | timings[key])
    return {"topics": topics, "channels": listed}


def _survey_tables(log: Log, remarks: Remarks) -> dict[str, Any]:
    files, options = log.files, log.options
    tables = open_log(files, options)
    tables.require_named_columns()
    every = files.files[0].stat().st_size < _LARGE_FILE
    channels = _survey_set(tables, read_times(files, options, remarks), every, remarks)
    episodes = max((channel["episodes"] for channel in channels), default=0)
    if other := open_inputs(files, options):
        channels += _survey_set(other, None, every, remarks)
        remarks.note(f"The inputs are in {files.inputs}.")
    times = [each.time[0].name for each in tables.tables if each.time]
    return {
        "time": "timestamp" if tables.tables[0].table.needs_names else next(iter(times), None),
        "episode": next((each.episode.name for each in tables.tables if each.episode), None),
        "episodes": episodes,
        "channels": channels,
    }


def _survey_set(
    tables: TableSet, time: Array | None, every: bool, remarks: Remarks
) -> list[dict[str, Any]]:
    signals = {channel.key for channel in tables.signals()}
    listed = grouped(
        (timed, replace(channel, key=own.key))
        for channel, (timed, own) in zip(tables.catalogue.channels, tables.homes, strict=True)
        if channel.key in signals or is_angle(own)
    )
    found = []
    for timed, channels in listed.items():
        try:
            found += _survey_table(timed, channels, time, every, remarks)
        except NysKoopError as error:  # nor must one struct or topic hide the others
            if len(listed) == 1:
                raise
            remarks.warn(str(error))
        time = None
    return found


def _survey_table(
    timed: TimedTable, signals: list[Channel], time: Array | None, every: bool, remarks: Remarks
) -> list[dict[str, Any]]:
    read = signals if every else signals[:1]
    try:
        parts = timed.read([read], remarks, time)
    except NysKoopError as error:  # a column that train would never read must not hide the rest
        read = signals[:1]
        parts = timed.read([read], remarks, time)
        remarks.warn(str(error))

    def describe(channel: Channel, column: int) -> dict[str, Any]:
        filled = [np.isfinite(rows.groups[0][:, min(column, len(read) - 1)]) for rows in parts]
        counts = {"samples": int(sum(mask.sum() for mask in filled)), "episodes": len(parts)}
        clocks = [r.time[f] for r, f in zip(parts, filled, strict=True) if r.time is not None]
        stated = {} if clocks or not timed.table.dt else {"rate": 1 / timed.table.dt}
        return {"name": channel.name} | _timing(clocks) | counts | stated

    return [describe(each, place) for place, each in enumerate(signals)]
