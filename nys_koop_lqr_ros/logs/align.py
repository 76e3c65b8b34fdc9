"""Putting streams on one grid: states are interpolated, commands are held."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..base.arrays import Array
from ..base.limits import MAX_RESAMPLED_VALUES, require_within
from ..data.copies import find_copies
from ..data.trajectory import Trajectory
from .pace import Pace, measure_pace
from .streams import Recording, Remarks, Segment, Stream

_BLOCK = 1 << 19  # values handled at a time, which bounds the temporary arrays
_JITTER = 0.02  # of a period: samples this close to a uniform grid are on it
_DRIFT = 1e-3  # a period this close to dt is dt
_UNKNOWN = "samples dropped where a state or a command is unknown"

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class _Piece:
    """`rows` grid points from `start`. `times` are the recorded ones, where they form the grid."""

    segment: Segment
    start: float
    rows: int
    times: Array | None
    slack: float


def align(recording: Recording, dt: float, skip: float, remarks: Remarks) -> list[Trajectory]:
    """Return the unbroken stretches of `recording`, sampled every `dt` seconds."""
    pieces = [
        piece for segment in recording.segments for piece in _pieces(segment, dt, skip, remarks)
    ]
    made = sum(piece.rows for piece in pieces if piece.times is None)
    values = made * (len(recording.state_names) + len(recording.input_names))
    fix = f"That is {made:,} rows at dt = {dt:g} s: check --dt and the unit of the times."
    require_within("resampled values", values, MAX_RESAMPLED_VALUES, 8.0 * values, fix)
    if made:
        remarks.note(f"Resampled to dt = {dt:g} s: states interpolated, commands held.")
    unknown = remarks.tallies[_UNKNOWN]
    if pieces and unknown > sum(len(segment.states[0].time) for segment in recording.segments) / 2:
        remarks.warn("Most of a log was dropped, as a state or a command was unknown there.")
    runs, copies = (
        [],
        find_copies(_side_by_side(recording)) if made and recording.input_names else [],
    )
    for piece in pieces:
        states = _sample(piece, piece.segment.states, dt, hold=False)
        inputs = _sample(piece, piece.segment.inputs, dt, hold=True)
        # A copy of a state is no command. Held, it would differ from that state, and pass for one.
        for copy in copies if piece.times is None else ():
            inputs[:, copy.input] = copy.of(states)
        runs.append(
            Trajectory(
                states,
                inputs if np.isfinite(inputs[-1]).all() else inputs[:-1],
                dt,
                state_names=recording.state_names,
                input_names=recording.input_names,
                copy=False,
            )
        )
    return runs


def _side_by_side(recording: Recording) -> Iterator[tuple[Array, Array]]:
    """Yield the first states and inputs of the segments that have an input for each state."""

    def table(streams: list[Stream], rows: int) -> Array:
        order = np.argsort([column for stream in streams for column in stream.columns])
        return np.hstack([stream.values[:rows] for stream in streams])[:, order]

    for segment in recording.segments:
        sizes = [len(stream.time) for stream in segment.states + segment.inputs]
        if max(sizes) - min(sizes) <= 1:
            rows = min(*sizes, _BLOCK // len(recording.state_names))
            yield table(segment.states, rows), table(segment.inputs, rows)


def _pieces(segment: Segment, dt: float, skip: float, remarks: Remarks) -> list[_Piece]:
    """Return the grids on which every channel of `segment` is known."""
    time = segment.states[0].time
    if len(time) < 2 or not all(len(stream.time) for stream in segment.states + segment.inputs):
        remarks.tally("samples dropped, alone or with a channel missing", len(time))
        return []
    if not skip and _is_finished(segment, dt):
        return [_Piece(segment, time[0], len(time), time, 0.0)]
    segment = _without_repeats(segment, remarks)
    time = segment.states[0].time
    paces = [measure_pace([stream.time]) for stream in segment.states]
    if paces[0] is None:
        return []
    slack = 1e-6 * min(dt, paces[0].period) + 4 * np.spacing(abs(time[len(time) // 2]))
    segment = replace(
        segment, inputs=[_as_replies(u, time, paces[0], remarks) for u in segment.inputs]
    )
    known = [
        _state_spans(x, pace, dt, remarks) for x, pace in zip(segment.states, paces, strict=True)
    ]
    known += [_input_spans(u, time, dt, remarks) for u in segment.inputs]
    begin = time[0] + skip if skip else -np.inf
    skipped = int(np.searchsorted(time, begin - slack))
    pieces, used = [], 0
    for start, end in reduce(_overlap, known, [(begin, np.inf)]):
        inside = time[np.searchsorted(time, start - slack) : np.searchsorted(time, end + slack)]
        if len(inside) < 2:
            continue
        on_grid = _is_uniform(inside, dt)
        steps = min(float(end - inside[0] + slack) / dt, 1e18)
        rows = len(inside) if on_grid else int(steps) + 1
        if rows > 1:
            pieces.append(_Piece(segment, inside[0], rows, inside if on_grid else None, slack))
            used += len(inside)
    remarks.tally("samples dropped by --skip", skipped)
    remarks.tally(_UNKNOWN, len(time) - used - skipped)
    return pieces


def _is_finished(segment: Segment, dt: float) -> bool:
    """Tell whether `segment` is a table that needs no work."""
    time = segment.states[0].time
    return (
        all(stream.time is time for stream in segment.states + segment.inputs)
        and _is_uniform(time, dt)
        and all(np.isfinite(stream.values).all() for stream in segment.states)
        and all(np.isfinite(stream.values[:-1]).all() for stream in segment.inputs)
    )


def _is_uniform(time: Array, dt: float) -> bool:
    steps = len(time) - 1
    period = (time[-1] - time[0]) / steps
    if abs(period - dt) > dt * max(_DRIFT, _JITTER / steps):
        return False
    for first in range(0, len(time), _BLOCK):
        block = time[first : first + _BLOCK] - time[0]
        if np.abs(block - period * np.arange(first, first + len(block))).max() > _JITTER * dt:
            return False
    return True


def _without_repeats(segment: Segment, remarks: Remarks) -> Segment:
    """Keep the last of the samples that share a time. Streams that share a clock still do."""
    clocks: dict[int, tuple[Array | slice, Array]] = {}

    def thin(stream: Stream) -> Stream:
        if id(stream.time) not in clocks:
            keep = np.append(stream.time[1:] > stream.time[:-1], True)
            remarks.tally("samples dropped for repeating a time", len(keep) - keep.sum())
            rows = slice(None) if keep.all() else keep
            clocks[id(stream.time)] = rows, stream.time[rows]
        kept, time = clocks[id(stream.time)]
        return Stream(stream.columns, time, stream.values[kept])

    return Segment(list(map(thin, segment.states)), list(map(thin, segment.inputs)))


def _as_replies(commands: Stream, time: Array, pace: Pace, remarks: Remarks) -> Stream:
    """Date commands that answer states at those states.

    A controller's command is logged just after the state it answers, and acts for most of that
    step. Holding it from its own time would put every command one step late.
    """
    if commands.time is time or len(commands.time) < 10:
        return commands
    answered = time[np.maximum(np.searchsorted(time, commands.time, "right") - 1, 0)]
    lag = commands.time - answered
    prompt = (lag >= 0) & (lag < 0.45 * pace.period)
    during = (lag >= 0) & (commands.time < time[-1] + pace.period)
    if prompt.sum() < max(10, 0.85 * during.sum()) or not lag[prompt].any():
        return commands
    remarks.note("Commands closely follow states, so each counts from the state before it.")
    return replace(commands, time=np.where(prompt, answered, commands.time))


def _unbroken(stream: Stream, gap: float, kind: str, remarks: Remarks) -> tuple[Array, Array]:
    """Return the first and last rows of each stretch without a gap or a bad sample."""
    good = np.asarray(np.isfinite(stream.values).all(axis=1))
    near = np.diff(stream.time) <= gap
    remarks.tally(f"splits at gaps in the {kind}", len(near) - near.sum())
    counted = good[:-1] if kind == "commands" else good  # the last command never acts
    remarks.tally(f"{kind} that are NaN, infinite or empty", len(counted) - counted.sum())
    joined = near & good[1:] & good[:-1]
    return (
        np.flatnonzero(good & np.append(True, ~joined)),
        np.flatnonzero(good & np.append(~joined, True)),
    )


def _state_spans(stream: Stream, pace: Pace | None, dt: float, remarks: Remarks) -> list[Span]:
    first, last = _unbroken(stream, max(pace.gap if pace else 0, dt), "states", remarks)
    return list(zip(stream.time[first], stream.time[last], strict=True))


def _input_spans(stream: Stream, states: Array, dt: float, remarks: Remarks) -> list[Span]:
    """Return when the command is known: a periodic one that falls silent may have timed out."""
    pace = measure_pace([stream.time])
    gap = life = np.inf
    if stream.time is not states:
        if pace and pace.periodic:
            gap, life = max(pace.gap, dt), 1.5 * pace.slow
        else:
            remarks.note("Commands come at no steady rate, so each holds until the next.")
    first, last = _unbroken(stream, gap, "commands", remarks)
    following = stream.time[np.minimum(last + 1, len(stream.time) - 1)]
    following[last == len(stream.time) - 1] = np.inf
    ends = np.minimum(following, stream.time[last] + life)
    return list(zip(stream.time[first], ends, strict=True))


def _overlap(left: list[Span], right: list[Span]) -> list[Span]:
    both, i, j = [], 0, 0
    while i < len(left) and j < len(right):
        start, end = max(left[i][0], right[j][0]), min(left[i][1], right[j][1])
        if start < end:
            both.append((start, end))
        i, j = (i + 1, j) if left[i][1] < right[j][1] else (i, j + 1)
    return both


def _sample(piece: _Piece, streams: Sequence[Stream], dt: float, *, hold: bool) -> Array:
    """Return the streams' values on the piece's grid: a view, where they were recorded on it."""
    clock = piece.segment.states[0].time
    if piece.times is not None and len(streams) == 1 and streams[0].time is clock:
        first = int(np.searchsorted(clock, piece.start))
        return streams[0].values[first : first + piece.rows]
    table = np.empty((piece.rows, sum(len(stream.columns) for stream in streams)))
    size = max(1, _BLOCK // max(table.shape[1], 1))
    for first in range(0, piece.rows, size):
        rows = slice(first, min(first + size, piece.rows))
        if piece.times is None:
            grid = piece.start + dt * np.arange(rows.start, rows.stop)
        else:
            grid = piece.times[rows]
        for stream in streams:
            table[rows, list(stream.columns)] = _values_at(stream, grid, piece.slack, hold)
    return table


def _values_at(stream: Stream, grid: Array, slack: float, hold: bool) -> Array:
    # Twice the slack that admitted a grid point, so that rounding cannot pick a bad neighbour.
    before = np.maximum(np.searchsorted(stream.time, grid + 2 * slack, "right") - 1, 0)
    values = stream.values[before]
    if not hold:
        past = grid - stream.time[before]
        between = np.flatnonzero((past > 2 * slack) & (before + 1 < len(stream.time)))
        left = before[between]
        weight = past[between] / (stream.time[left + 1] - stream.time[left])
        values[between] += weight[:, np.newaxis] * (stream.values[left + 1] - values[between])
    return values
