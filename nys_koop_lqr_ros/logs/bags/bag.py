"""Reading the chosen channels of a ROS 1 or ROS 2 bag."""

from collections.abc import Iterator

import numpy as np

from ...errors import NysKoopError
from ...listing import listing
from ..channels import Catalogue, Channel, Names, in_order
from ..clocks import ReceivedStream, make_segments
from ..discovery import LogFiles
from ..options import DataOptions
from ..streams import Recording, Remarks
from .scan import Source, TopicLog, list_channels, refuse_oversized, scan_bag


def read_bag(bag: LogFiles, options: DataOptions, names: Names, remarks: Remarks) -> Recording:
    """Return the channels that `options` select, on one clock."""
    patterns = options.state + options.input
    logs = scan_bag(bag, patterns, remarks)
    if not logs:
        raise NysKoopError(f"{bag.name} holds no messages. Record it again.")
    channels, sources = list_channels(logs)
    if not (options.state and options.input):
        topics = [log.topic.name for log in logs if log.series]
        raise NysKoopError(
            f"Name the channels of {bag.name} with both --state and --input. Its topics with "
            f"numbers are: {listing(topics) or 'none'}. `nys-koop inspect` lists their channels."
        )
    refuse_oversized(logs, patterns)
    _refuse_numberless(bag.name, logs, patterns)
    catalogue = Catalogue(bag.name, channels)
    inputs = in_order(bag.name, catalogue.select("--input", options.input), names[1])
    states = in_order(bag.name, catalogue.select("--state", options.state, inputs), names[0])
    streams = [
        *_streams(states, sources, True, remarks),
        *_streams(inputs, sources, False, remarks),
    ]
    return Recording(
        tuple(channel.name for channel in states),
        tuple(channel.name for channel in inputs),
        make_segments(streams, remarks),
    )


def why_no_channels(log: TopicLog) -> str:
    """Return why a topic has no channels."""
    if not log.known:
        return (
            "its type is not a standard one, and the bag holds no usable definition of it "
            "(MCAP storage records the definitions of messages)"
        )
    return "its messages hold no numbers that can be read"


def _refuse_numberless(source: str, logs: list[TopicLog], patterns: tuple[str, ...]) -> None:
    named = {pattern.partition(":")[0] for pattern in patterns}
    for log in logs:
        if log.topic.name in named and not log.series:
            raise NysKoopError(
                f"{log.topic.name} ({log.topic.type}) in {source} has no channels: "
                f"{why_no_channels(log)}."
            )


def _streams(
    chosen: list[Channel], sources: list[Source], is_state: bool, remarks: Remarks
) -> Iterator[ReceivedStream]:
    """Yield one stream for each set of messages that some of the channels come in."""
    together: dict[tuple[str, bytes], list[int]] = {}
    for column, channel in enumerate(chosen):
        source = sources[channel.key]
        together.setdefault((source.log.topic.name, source.rows().tobytes()), []).append(column)
        if len(source.columns) > 1:
            remarks.warn(
                f"An array of {source.log.topic.name} changes its length from message to message. "
                "Its channels make sense only if an index always means the same thing."
            )
    for (topic, _), columns in together.items():
        members = [sources[chosen[column].key] for column in columns]
        log, rows = members[0].log, members[0].rows()
        order = np.argsort(rows, kind="stable")
        place, received, stamped = (
            np.frombuffer(each, np.int64)[rows[order]]
            for each in (log.place, log.received, log.stamped)
        )
        values = np.column_stack([member.values()[order] for member in members])
        yield ReceivedStream(topic, is_state, tuple(columns), place, received, stamped, values)
