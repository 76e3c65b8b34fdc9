"""Putting the topics of a bag, or their echoes, on one clock.

Header stamps say best when a state was measured, but each publisher has its own clock, or none.
The receive times share one clock, but jitter. So the first state's stamps are the clock, and the
offset between its stamps and its receive times carries every other topic over to it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..base.arrays import Array
from .pace import measure_pace
from .streams import Remarks, Segment, Stream

_RESTART = 100_000_000  # ns: a clock that goes back this far has jumped; less is mere disorder
_LATENCY = 0.005  # s: clocks that agree this well are one clock


@dataclass(frozen=True, eq=False)
class ReceivedStream:
    """A stream as the bag has it: times in nanoseconds, and each message's `place` in the bag.

    Messages that are plans have a function to `follow` them, given the states. Where it returns
    None, those without `values` are dropped, and the rest are timed as any others.
    """

    topic: str
    is_state: bool
    columns: tuple[int, ...]
    place: Array
    received: Array
    stamped: Array
    values: Array
    follow: "Callable[[ReceivedStream, Clock, list[Stream], Remarks], Stream | None] | None" = None

    def part(self, rows: Array) -> "ReceivedStream":
        """Return some of the messages."""
        arrays = ("place", "received", "stamped", "values")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})

    def has_stamps(self) -> bool:
        """Tell whether the stamps are a clock: not zero, frozen, coarse or from mixed sources."""
        return len(self.stamped) > 1 and bool(np.mean(np.diff(self.stamped) > 0) >= 0.9)


@dataclass(frozen=True, eq=False)
class Clock:
    """The first state's clock, in seconds. At each time `received`, receipt is `offset` ahead."""

    origin: int
    stamp_origin: int
    received: Array
    offset: Array

    def carried_over(self, time: Array) -> Array:
        """Return seconds of receipt, counted from the `origin`, on this clock."""
        return time - np.interp(time, self.received, self.offset) if len(self.received) else time

    def of_receipts(self, received: Array) -> Array:
        """Return nanoseconds of receipt on this clock."""
        return self.carried_over((received - self.origin) / 1e9)

    def of_stamps(self, stamped: Array) -> Array:
        """Return stamps from the first state's computer on this clock."""
        return (stamped - self.stamp_origin) / 1e9


def make_segments(streams: list[ReceivedStream], remarks: Remarks) -> list[Segment]:
    """Return the streams, the first of them a state, split wherever a clock jumps back."""
    segments = []
    for run in _split(streams, "place", [_jumps(s.place, s.received) for s in streams], remarks):
        run = [s.part(np.argsort(s.received, kind="stable")) for s in run]
        jumps = [_jumps(s.received, s.stamped) for s in run if s.is_state and s.has_stamps()]
        segments += [
            _on_one_clock(part, remarks) for part in _split(run, "received", jumps, remarks)
        ]
    return segments


def _jumps(order: Array, time: Array) -> Array:
    """Return the `order` of the messages before and after each jump of `time`."""
    return np.column_stack([order[:-1], order[1:]])[np.diff(time) < -_RESTART]


def _split(
    streams: list[ReceivedStream], by: str, jumps: list[Array], remarks: Remarks
) -> Iterator[list[ReceivedStream]]:
    cuts: list[int] = []
    for after, before in sorted((after, before) for each in jumps for before, after in each):
        if not cuts or cuts[-1] <= before:  # else another stream has shown the same jump
            cuts.append(after)
    remarks.tally("splits where the time goes back", len(cuts))
    edges = [[0, *np.searchsorted(getattr(s, by), cuts), len(s.place)] for s in streams]
    for spans in zip(*map(pairwise, edges), strict=True):
        yield [s.part(np.arange(*span)) for s, span in zip(streams, spans, strict=True)]


def _on_one_clock(streams: list[ReceivedStream], remarks: Remarks) -> Segment:
    lead = streams[0]
    origin = lead.received[:1].sum()
    stamp_origin = lead.stamped[len(lead.stamped) // 2] if lead.has_stamps() else origin
    lead_received = (lead.received - origin) / 1e9
    lead_offset = np.zeros(len(lead_received))
    tolerance = -1.0
    if lead.has_stamps():
        lead_stamps = (lead.stamped - stamp_origin) / 1e9
        period = _period(lead_stamps)
        steady = _steady_offset(lead_received, lead_stamps)
        lead_offset += lead_received - lead_stamps if steady is None else steady
        tolerance = max(_LATENCY, period * (5 if steady is None else 0.5))
        if steady is None:
            remarks.note(
                f"The stamps of {lead.topic} do not keep pace with the recorder's clock, as in a "
                "simulation. Time is by those stamps."
            )
    segment = Segment([], [])
    clock = Clock(origin, stamp_origin, lead_received, lead_offset)
    for stream in streams:
        if stream.follow and len(stream.place):
            if followed := stream.follow(stream, clock, segment.states, remarks):
                segment.inputs.append(followed)
                continue
            stream = stream.part(np.flatnonzero(~np.isnan(stream.values).all(axis=1)))
        time = (stream.received - origin) / 1e9
        stamps = clock.of_stamps(stream.stamped)
        stamped = stream.has_stamps()
        offset = _steady_offset(time, stamps) if stamped else None
        if offset is not None:
            time = stamps + offset
            _note_offset(stream, remarks)
        time = clock.carried_over(time)
        if stamped and (stream is lead or abs(np.median(time - stamps)) <= tolerance):
            time = stamps
        elif offset is None:
            remarks.note(f"{stream.topic} has no usable header stamps, so is timed by its receipt.")
        order = np.argsort(time, kind="stable")
        timed = Stream(stream.columns, time[order], stream.values[order])
        (segment.states if stream.is_state else segment.inputs).append(timed)
    return segment


def _period(time: Array) -> float:
    pace = measure_pace([time])
    return pace.period if pace else 0.0


def _steady_offset(received: Array, stamps: Array) -> float | None:
    """Return receipt minus stamp for promptly delivered messages, unless that drifts or jumps."""
    blocks = np.array_split(received - stamps, np.clip(len(stamps) // 20, 2, 50))
    prompt = [np.quantile(block, 0.1) for block in blocks]
    allowed = min(max(_LATENCY, _period(stamps) / 2), 0.01 * np.ptp(received))
    return float(np.median(prompt)) if np.ptp(prompt) <= allowed else None


def _note_offset(stream: ReceivedStream, remarks: Remarks) -> None:
    ahead = float(np.median(stream.stamped - stream.received)) / 1e9
    if abs(ahead) > 0.05:
        remarks.note(
            f"The stamps of {stream.topic} are {abs(ahead):.2f} s "
            f"{'ahead of' if ahead > 0 else 'behind'} their receipt. That offset was removed."
        )
