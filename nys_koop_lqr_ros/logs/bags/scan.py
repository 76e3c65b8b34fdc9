"""One pass over a bag, gathering the channels that may be wanted."""

import array
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...limits import MAX_CHANNELS
from ..channels import BOOKKEEPING, JOINT_FIELDS, Channel, normalize_name, require_channels
from ..discovery import LogFiles
from ..streams import Remarks
from .messages import Decoder, Field
from .records import Topic
from .storage import bag_messages

_DERIVED = re.compile(
    r"(orientation|rotation|quaternion)\.(roll|pitch|yaw)$|points\[\d+\]\.(?![xyz]$)"
)
_integers = partial(array.array, "q")


@dataclass
class Series:
    """One field: the topic's messages that had it, and its `values` if they are `kept`."""

    kept: bool
    rows: "array.array[int]" = field(default_factory=_integers)
    values: "array.array[float]" = field(default_factory=lambda: array.array("d"))

    def table(self) -> Array:
        """Return the values, one row for each message."""
        return np.frombuffer(self.values).reshape(len(self.rows), -1)


@dataclass
class TopicLog:
    """A topic's messages: each one's `place` in the bag, and its two times in nanoseconds."""

    topic: Topic
    wanted: bool
    known: bool = False
    place: "array.array[int]" = field(default_factory=_integers)
    received: "array.array[int]" = field(default_factory=_integers)
    stamped: "array.array[int]" = field(default_factory=_integers)
    series: dict[Field, Series] = field(default_factory=dict)
    oversized: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """Where a channel's samples are: a column in each of some series of one topic."""

    log: TopicLog
    columns: list[tuple[Series, int]]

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


def scan_bag(bag: LogFiles, patterns: Sequence[str] | None, remarks: Remarks) -> list[TopicLog]:
    """Return every topic, with the values that `patterns` may select.

    Other topics are read only far enough to suggest their names. With no patterns, all are read
    through and no values are kept.
    """
    logs: dict[str, TopicLog] = {}
    decoders: dict[Topic, Decoder] = {}
    for place, (topic, received, data) in enumerate(bag_messages(bag, remarks)):
        if topic.name not in logs:
            logs[topic.name] = TopicLog(topic, patterns is None or may_select(patterns, topic.name))
        log = logs[topic.name]
        if not log.wanted and log.place:
            continue
        if topic not in decoders:
            decoders[topic] = Decoder(topic)
            log.known |= decoders[topic].knows_type
        decoded = decoders[topic].decode(data)
        if decoded is None and log.known and log.wanted:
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
        series = log.series.get(key)
        if series is None:
            if key.length is not None and not 0 < key.length <= MAX_CHANNELS:
                if key.length:
                    log.oversized[key.path] = len(value)
                continue
            series = log.series[key] = Series(may_select(patterns, f"{log.topic.name}:{key.path}"))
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
        found: dict[str, list[tuple[Series, int]]] = {}
        for key, series in log.series.items():
            for column, name in enumerate(key.names()):
                found.setdefault(name, []).append((series, column))
        for name in sorted(found, key=_joint_field):
            source = Source(log, found[name])
            kept = all(series.kept for series, _ in source.columns)
            # ros2_control fills the fields that a robot does not measure with NaN.
            empty = kept and not np.isfinite(source.values()).any()
            incidental = empty or bool(BOOKKEEPING.search(name) or _DERIVED.search(name))
            aliases = (name,) if kept else ()
            channels.append(Channel(f"{log.topic.name}:{name}", len(sources), aliases, incidental))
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
