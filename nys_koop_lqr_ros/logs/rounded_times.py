"""Giving rows back the times that a coarse clock, or too few digits, took from them."""

import numpy as np

from ..base.arrays import Array
from .pace import Pace

_HARMLESS = 0.04  # of a period: rounding this fine leaves the samples on the aligner's grid
_EVIDENCE = 8  # uneven intervals in a stretch: a few lost or doubled rows fit a rounded clock too
_SPAN = 1.3  # units of rounding that the times may span about their line, whose slope is not exact
_SAMPLE = 20_000  # rows to judge digits and signals by: it bounds the time


def unrounded(time: Array, cuts: Array, values: Array) -> Array | None:
    """Return the times at which the rows `values` were taken, or None if they are as written.

    `cuts` marks the intervals that part two recordings. Where one period explains the times to
    within their rounding, the rows get that period. Where it does not, but successive samples
    share a time, they are spread evenly from that time to the next.
    """
    steps = np.diff(time)
    if not (rising := steps[(steps > 0) & ~cuts]).size:
        return None
    tick, repeats = float(np.median(rising)), (steps == 0) & ~cuts
    if np.count_nonzero((np.abs(steps - tick) > _HARMLESS * tick) & ~cuts) < _EVIDENCE:
        return None
    coarse = repeats.sum() >= _EVIDENCE
    if coarse and not _are_successive(values, repeats, cuts):
        return None
    unit = _last_digit(time, tick)
    # A clock that ticks more slowly than the rows come has no digits to tell its unit by.
    coarse = coarse and repeats.sum() > _HARMLESS * len(rising)
    unit = np.maximum(unit, tick * coarse)
    if unit.max() <= _HARMLESS * tick:
        return None
    breaks = cuts | (steps > tick + 1.01 * unit[1:])
    starts = np.flatnonzero(np.append(True, breaks))
    uneven = np.count_nonzero((np.abs(steps - tick) > _HARMLESS * tick) & ~breaks)
    if uneven < _EVIDENCE * (1 if coarse else (1 + len(starts)) / 2):
        return None
    if not coarse and _are_truly_uneven(values, np.where(breaks, 0, steps)):
        return None
    period, steady = _steady_clock(time, starts, unit)
    # Times that repeat are of no use as they are, so some jitter is forgiven there.
    if (np.abs(steady - time) <= (1.0 if coarse else _SPAN / 2) * unit + _HARMLESS * period).all():
        return steady
    if not coarse:
        return None
    return np.concatenate([_spread(part, period) for part in np.split(time, starts[1:])])


def _last_digit(time: Array, tick: float) -> Array:
    """Return the unit to which each time was rounded: by decimals, by digits or as a float32."""
    some = time[:: -(-len(time) // _SAMPLE)]

    def decade(times: Array) -> Array:
        return 10 ** np.floor(np.log10(np.maximum(np.abs(times), tick)))

    def coarsest(scale: Array | float, powers: range) -> float:
        for power in powers:
            unit = scale * 10.0**power
            missed = np.abs(some - unit * np.round(some / unit))
            if (missed <= 8 * np.spacing(np.abs(some)) + 1e-9 * tick).all():
                return 10.0**power
        return 0.0

    top = int(np.ceil(np.log10(tick)))
    unit = np.maximum(
        coarsest(1.0, range(top, top - 4, -1)),
        decade(time) * coarsest(decade(some), range(-2, -9, -1)),
    )
    with np.errstate(over="ignore"):
        if (some.astype(np.float32) == some).all():
            return np.maximum(unit, np.spacing(np.abs(time).astype(np.float32)))
    return unit


def _are_successive(values: Array, repeats: Array, cuts: Array) -> bool:
    """Tell whether rows that share a time move on as the others do.

    A row that was logged twice does not move, and rows for several joints in turn come back.
    """
    first = int(repeats.argmax())
    rows = slice(first, first + _SAMPLE)
    values, shared, apart = values[rows], repeats[rows][:-1], (~repeats & ~cuts)[rows][:-1]
    values = np.where(np.isfinite(values), values, 0)[: len(shared) + 1]
    if not (shared.any() and apart.any()):
        return False
    moves, turn = np.abs(np.diff(values, axis=0)), max(2, round(len(shared) / apart.sum()))
    if not (moving := moves.any(axis=0)).any() or turn >= len(values):
        return False
    onwards = np.abs(values[turn:] - values[:-turn]).mean(axis=0) > 0.8 * moves.mean(axis=0)
    alike = moves[shared].mean(axis=0) > 0.5 * moves[apart].mean(axis=0)
    return bool((onwards & alike)[moving].mean() >= 0.5)


def _are_truly_uneven(values: Array, steps: Array) -> bool:
    """Tell whether the signals move further in the longer `steps`, as where every tenth is lost."""
    steps = np.where(steps > 0, steps, np.nan)[:_SAMPLE, np.newaxis]
    if np.isnan(steps).all():
        return False
    with np.errstate(invalid="ignore"):
        moves = np.diff(values[: len(steps) + 1], axis=0)
        speeds = moves / steps, np.where(steps > 0, moves, np.nan) / np.nanmean(steps)
        written, even = (np.nansum(np.abs(np.diff(each, axis=0)), axis=0) for each in speeds)
    return bool(np.sum(written < even) > np.sum(written > even))


def _steady_clock(time: Array, starts: Array, unit: Array) -> tuple[float, Array]:
    """Return the roundest period that fits the stretches from `starts`, and the times it gives."""
    sizes, weight = (
        np.diff(starts, append=len(time)),
        np.maximum(unit, _HARMLESS * unit.max()) ** -2,
    )

    def mean(values: Array) -> Array:
        sums = np.add.reduceat(weight * values, starts) / np.add.reduceat(weight, starts)
        return np.repeat(sums, sizes)

    origin = np.repeat(time[starts], sizes)
    rows, elapsed = np.arange(len(time)) - np.repeat(starts, sizes), time - origin
    rows = rows - mean(rows)
    leverage = np.sum(weight * rows**2)
    fitted = float(np.sum(weight * rows * elapsed) / leverage)
    doubt = min(float(leverage**-0.5), (_SPAN - 1) * float(unit.max()) / int(sizes.max()))
    short = Pace(fitted, doubt, fitted, True).rounded(), 1 / max(round(1 / fitted), 1)
    period = min(short, key=lambda each: abs(each - fitted))
    return period, origin + mean(elapsed) + period * rows


def _spread(time: Array, period: float) -> Array:
    """Take each time for that of the middle one of its rows. The outer rows are `period` apart."""
    ticks, first, counts = np.unique(time, return_index=True, return_counts=True)
    rows, middles = np.arange(len(time)), first + (counts - 1) / 2
    if len(ticks) > 2:  # the recording began and ended within a tick
        ticks, middles = ticks[1:-1], middles[1:-1]
    return np.interp(rows, middles, ticks) + period * (rows - np.clip(rows, *middles[[0, -1]]))
