"""Reading the chosen channels of a ROS 1 or ROS 2 bag."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...base.grouping import grouped
from ...base.listing import listing
from ...data.spelling import normalize_name
from ..channels import Catalogue, Channel, Names, UnknownChannelError, in_order
from ..clocks import ReceivedStream, make_segments
from ..discovery import LogFiles
from ..options import DataOptions
from ..streams import Recording, Remarks
from .followed import FollowedTrajectories
from .joint_trajectory import FIELDS
from .scan import Source, TopicLog, list_channels, may_select, refuse_oversized, scan_bag


def read_bag(bag: LogFiles, options: DataOptions, names: Names, remarks: Remarks) -> Recording:
    """Return the channels that `options` select, on one clock."""
    if not (options.state and options.input):
        topic = (_controller_state(bag, options),)
        options = replace(options, state=options.state or topic, input=options.input or topic)
    patterns = options.state + options.input
    logs = _scan(bag, options, remarks)
    channels, sources = list_channels(logs)
    refuse_oversized(logs, patterns)
    _refuse_numberless(bag.name, logs, patterns)
    catalogue = Catalogue(bag.name, channels)
    try:
        inputs = [] if options.has_no_inputs else catalogue.select("--input", options.input)
        states = catalogue.select("--state", options.state, inputs)
    except UnknownChannelError as error:
        raise NysKoopError(f"{error}{_unreadable(logs, patterns)}") from None
    inputs, states = in_order(bag.name, inputs, names[1]), in_order(bag.name, states, names[0])
    state_names = [channel.name for channel in states]
    streams = [
        *_streams(states, sources, None, remarks),
        *_streams(inputs, sources, state_names, remarks),
    ]
    input_names = tuple(channel.name for channel in inputs)
    return Recording(tuple(state_names), input_names, make_segments(streams, remarks))


def _scan(bag: LogFiles, options: DataOptions, remarks: Remarks) -> list[TopicLog]:
    if not (logs := scan_bag(bag, options.state + options.input, options.msg, remarks)):
        raise NysKoopError(f"{bag.name} holds no messages. Record it again.")
    return logs


def _controller_state(bag: LogFiles, options: DataOptions) -> str:
    """Return the only topic that holds both states and their commands."""
    logs = _scan(bag, replace(options, state=(), input=()), Remarks())
    channels, sources = list_channels(logs)
    states, inputs = (
        {sources[each.key].log.topic.name for each in channels if each.serves == flag}
        for flag in ("--state", "--input")
    )
    if len(both := states & inputs) == 1:
        return both.pop()
    topics = [log.topic.name for log in logs if log.series]
    raise NysKoopError(
        f"Name the channels of {bag.name} with both --state and --input. Its topics with "
        f"numbers are: {listing(topics) or 'none'}. `nys-koop inspect` lists their channels."
        + _unreadable(logs, ("*",))
    )


def why_unreadable(log: TopicLog) -> str | None:
    """Return why none of a topic's messages could be decoded, and the fix; None if some could."""
    if log.missing:
        return (
            f"the bag holds no definition of {log.missing}. Give the folder of the package "
            f"{log.missing.partition('/')[0]} or its .msg files with --msg PATH, or source the "
            "workspace that has it"
        )
    if log.undecoded == len(log.place):
        return (
            f"its messages do not fit the definition of {log.topic.type} that was found. Give "
            "the version that the robot ran with --msg PATH"
        )
    return None


def _unreadable(logs: list[TopicLog], patterns: tuple[str, ...]) -> str:
    """Return sentences on the topics that might have had the channels."""
    causes = {
        log.topic.name: cause
        for log in logs
        if may_select(patterns, log.topic.name) and (cause := why_unreadable(log))
    }
    return "".join(f" {name} cannot be read: {causes[name]}." for name in list(causes)[:3])


def _refuse_numberless(source: str, logs: list[TopicLog], patterns: tuple[str, ...]) -> None:
    named = {normalize_name(pattern.partition(":")[0]) for pattern in patterns if "/" in pattern}
    for log in logs:
        if normalize_name(log.topic.name) in named and not log.series:
            raise NysKoopError(
                f"{log.topic.name} ({log.topic.type}) in {source} has no channels: "
                f"{why_unreadable(log) or 'its messages hold no numbers that can be read'}."
            )


def _streams(
    chosen: list[Channel], sources: list[Source], state_names: list[str] | None, remarks: Remarks
) -> Iterator[ReceivedStream]:
    """Yield a stream for each set of messages that channels come in. Inputs get `state_names`."""
    origins = [sources[channel.key] for channel in chosen]
    together = grouped(
        ((source.log.topic.name, source.trajectory, source.rows().tobytes()), column)
        for column, source in enumerate(origins)
    )
    for (topic, prefix, _), columns in together.items():
        members = [origins[column] for column in columns]
        if any(source.changes_length for source in members):
            remarks.warn(
                f"An array of {topic} changes its length from message to message. "
                "Its channels make sense only if an index always means the same thing."
            )
        log, rows = members[0].log, members[0].rows()
        order = np.argsort(rows, kind="stable")
        rows, values = rows[order], np.column_stack([each.values()[order] for each in members])
        stream = _received(log, rows, values, tuple(columns), state_names is None)
        if prefix is not None and state_names is not None:
            paths = (chosen[column].name.removeprefix(f"{topic}:{prefix}") for column in columns)
            parts = [path.rpartition("/")[::2] for path in paths]
            if all(field in FIELDS for _, field in parts):
                messages = log.trajectories[prefix]
                by_place = {log.place[row]: message for row, message in messages.items()}
                follow = FollowedTrajectories(
                    by_place, parts, state_names, log.topic.language == "ros1msg"
                )
                # Messages without these joints count too: they end the trajectory before them.
                every = np.array(list(messages))
                padded = np.full((len(every), len(columns)), np.nan)
                padded[np.searchsorted(every, rows)] = values
                stream = replace(
                    _received(log, every, padded, stream.columns, False), follow=follow
                )
        yield stream


def _received(
    log: TopicLog, rows: Array, values: Array, columns: tuple[int, ...], is_state: bool
) -> ReceivedStream:
    place, received, stamped = (
        np.frombuffer(each, np.int64)[rows] for each in (log.place, log.received, log.stamped)
    )
    return ReceivedStream(log.topic.name, is_state, columns, place, received, stamped, values)
