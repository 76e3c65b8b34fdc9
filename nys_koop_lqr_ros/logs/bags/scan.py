"""One pass over a bag, gathering the channels that may be wanted."""

import array
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.grouping import grouped
from ...base.limits import MAX_CHANNELS
from ...data.message_fields import JOINT_FIELDS
from ..channels import (
    BOOKKEEPING,
    TIMING,
    Channel,
    normalize_name,
    require_channels,
    role_of,
)
from ..discovery import LogFiles
from ..streams import Remarks
from .definitions import definitions_at, stores_for
from .fields import Field
from .joint_trajectory import Waypoints
from .messages import decode
from .records import Topic
from .storage import bag_messages

_DERIVED = re.compile(
    r"(orientation|rotation|quaternion)\.(roll|pitch|yaw)$|points\[\d+\]\.(?![xyz]$)"
)
_integers = partial(array.array, "q")


@dataclass
class Series:
    """One field: the topic's messages that had it, and its `values` if they are `kept`.

    `indexed` is its plain field path in the first of them, if it is named by its entry.
    """

    kept: bool
    indexed: str
    rows: "array.array[int]" = field(default_factory=_integers)
    values: "array.array[float]" = field(default_factory=lambda: array.array("d"))

    def table(self) -> Array:
        """Return the values, one row for each message."""
        return np.frombuffer(self.values).reshape(len(self.rows), -1)


@dataclass
class TopicLog:
    """A topic's messages: each one's `place` in the bag, and its two times in nanoseconds.

    `missing` is a type whose definition it lacks. `trajectories` has the JointTrajectory at each
    field prefix, by row.
    """

    topic: Topic
    wanted: bool
    missing: str | None = None
    undecoded: int = 0
    place: "array.array[int]" = field(default_factory=_integers)
    received: "array.array[int]" = field(default_factory=_integers)
    stamped: "array.array[int]" = field(default_factory=_integers)
    series: dict[Field, Series] = field(default_factory=dict)
    oversized: dict[str, int] = field(default_factory=dict)
    trajectories: dict[str, dict[int, Waypoints]] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """Where a channel's samples are: a column in each of some series of one topic."""

    log: TopicLog
    columns: list[tuple[Series, int]]
    trajectory: str | None = None  # the prefix of the JointTrajectory that it is a joint of

    @property
    def changes_length(self) -> bool:
        """Whether it is an element of an array that is not always as long."""
        return len(self.columns) > 1

    def rows(self) -> Array:
        """Return the topic's messages that have the channel, series by series."""
        return np.concatenate([np.frombuffer(each.rows, np.int64) for each, _ in self.columns])

    def values(self) -> Array:
        """Return the samples, in the order of `rows`."""
        return np.concatenate([each.table()[:, column] for each, column in self.columns])


def may_select(patterns: Sequence[str], name: str) -> bool:
    """Tell whether a pattern could match `name` or something below it. It errs towards yes."""
    name = normalize_name(name)
    for pattern in patterns:
        if not pattern.startswith("/") and ":" not in pattern:
            return True
        fixed = re.split(r"[*?]", normalize_name(pattern))[0].rstrip(":./")
        if name.startswith(fixed) or fixed.startswith(name):
            return True
    return False


def scan_bag(
    bag: LogFiles, patterns: Sequence[str] | None, msg: Sequence[str], remarks: Remarks
) -> list[TopicLog]:
    """Return every topic, with the values that `patterns` may select.

    Other topics are read only far enough to suggest their names. With no patterns, all are read
    through and no values are kept. `msg` are the paths of further definitions.
    """
    files = [file for path in msg for file in definitions_at(Path(path))]
    logs: dict[str, TopicLog] = {}
    stores: dict[Topic, list[Any]] = {}
    for place, (topic, received, data) in enumerate(bag_messages(bag, remarks)):
        if topic.name not in logs:
            logs[topic.name] = TopicLog(topic, patterns is None or may_select(patterns, topic.name))
        log = logs[topic.name]
        if not log.wanted and log.place:
            continue
        if topic not in stores:
            stores[topic], missing = stores_for(topic, files)
            log.missing = None if log.series else missing
        decoded = decode(topic, stores[topic], data)
        log.undecoded += decoded is None
        if decoded is None and log.wanted and not log.missing:
            remarks.tally(f"messages of {topic.name} dropped as undecodable")
        stamp, numbers = decoded or (0, [])
        _gather(log, numbers, patterns or ())
        log.place.append(place)
        log.received.append(received)
        log.stamped.append(stamp)
    return sorted(logs.values(), key=lambda log: log.topic.name)


def _gather(log: TopicLog, numbers: list[tuple[Field, Any]], patterns: Sequence[str]) -> None:
    row = len(log.place)
    for key, value in numbers:
        if isinstance(value, Waypoints):
            messages = log.trajectories.setdefault(key.path, {})
            if patterns and log.wanted:
                messages[row] = value
            continue
        indexed = key.indexed
        if indexed:  # an entry is the same wherever it stands
            key = key._replace(indexed="")
        series = log.series.get(key)
        if series is None:
            if key.length is not None and not 0 < key.length <= MAX_CHANNELS:
                if key.length:
                    log.oversized[key.path] = len(value)
                continue
            paths = (f"{log.topic.name}:{path}" for path in (key.path, indexed) if path)
            kept = any(may_select(patterns, path) for path in paths)
            series = log.series[key] = Series(kept, indexed)
        series.rows.append(row)
        if series.kept and key.length is None:
            series.values.append(value)
        elif series.kept:
            series.values.frombytes(value.astype(np.float64).tobytes())


def list_channels(logs: list[TopicLog]) -> tuple[list[Channel], list[Source]]:
    """Return the channels of these topics, and by each one's key, where its samples are."""
    channels: list[Channel] = []
    sources: list[Source] = []
    for log in logs:
        numbers = [
            (name, key, series, column)
            for key, series in log.series.items()
            for column, name in enumerate(key.names())
        ]
        found = grouped((name, (series, column)) for name, _, series, column in numbers)
        timing = {name for name, key, _, _ in numbers if key.timing or TIMING.search(name)}
        indexed = {
            name: series.indexed + name[len(key.path) :]
            for name, key, series, _ in numbers
            if series.indexed
        }
        for name in sorted(found, key=_joint_field):
            plain = indexed.get(name, "")
            prefixes = (each for each in log.trajectories if plain.startswith(f"{each}points["))
            source = Source(log, found[name], None if name in timing else next(prefixes, None))
            kept = all(series.kept for series, _ in source.columns)
            # ros2_control fills the fields that a robot does not measure with NaN.
            empty = kept and not np.isfinite(source.values()).any()
            clerical = name in timing or BOOKKEEPING.search(name) or _DERIVED.search(name)
            aliases = (name, plain, f"{log.topic.name}:{plain}")[: 3 if plain else 1]
            channels.append(
                Channel(
                    f"{log.topic.name}:{name}",
                    len(sources),
                    aliases if kept else (),
                    incidental=empty or bool(clerical),
                    timing=name in timing,
                    serves=role_of(plain, indexed.values()),
                )
            )
            sources.append(source)
    return channels, sources


def _joint_field(name: str) -> int:
    """Order positions, velocities and efforts alike, whichever publisher spoke first."""
    last = name.rpartition("/")[2]
    return JOINT_FIELDS.index(last) if "/" in name and last in JOINT_FIELDS else -1


def refuse_oversized(logs: list[TopicLog], patterns: Sequence[str]) -> None:
    """Refuse a pattern that names an array too long to have been gathered."""
    exact = [pattern for pattern in patterns if pattern.startswith("/")]
    for log in logs:
        for path, size in log.oversized.items():
            name = f"{log.topic.name}:{path}"
            if may_select(
                [
                    each
                    for each in exact
                    if normalize_name(each).startswith(normalize_name(log.topic.name))
                ],
                name,
            ):
                require_channels(f"numbers in {name}", size)
