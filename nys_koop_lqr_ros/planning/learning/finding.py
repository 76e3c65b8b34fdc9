"""Finding the runs of a path in a log, which does not say when they began.

A run is timed so that its states fit the path best. The commands that were logged at those times
then make the path on time, whatever their lead was, so any earlier commands can be learned from.
"""

from dataclasses import replace

import numpy as np

from ...base.arrays import Array
from ...data.trajectory import Trajectory
from ..tables import lengthened
from .runs import Run, cubic_at

_LIKE, _CLOSE = 0.9, 0.5  # of the path's own motion: the error of a first run, and of further ones
_SPARE = 0.1  # of a path, by which the best fit may reach beyond the log's ends
_ROUNDS = 4


def find_starts(log: Trajectory, path: Array, channels: Array, weights: Array) -> list[float]:
    """Return the fractional steps at which runs of a path (T, d) begin, in order."""
    rows, spare = len(path), 1 + int(_SPARE * len(path))
    centre = path[:, channels].mean(axis=0)
    wanted, states = ((table[:, channels] - centre) * weights for table in (path, log.states))
    padded = np.pad(states, ((spare, spare), (0, 0)), "edge")
    if len(padded) < rows:
        return []
    size = 1 << len(padded).bit_length()
    spectra = np.fft.rfft(padded, size, axis=0) * np.fft.rfft(wanted, size, axis=0).conj()
    products = np.fft.irfft(spectra.sum(axis=1), size)[: len(padded) - rows + 1]
    sums, motion = np.append(0, np.cumsum((padded**2).sum(axis=1))), np.sum(wanted**2)
    misses, starts = sums[rows:] - sums[:-rows] - 2 * products + motion, list[float]()
    while misses[best := int(misses.argmin())] < (_CLOSE if starts else _LIKE) ** 2 * motion:
        starts.append(_refined(states, wanted, best - spare))
        misses[max(best - rows + spare, 0) : best + max(rows - spare, 1)] = np.inf
    return sorted(starts)


def as_logged(run: Run, log: Trajectory, start: float) -> Run:
    """Return a planned run with the commands and the states that a log has from `start` on."""
    rows, own = len(run.wanted), round(run.seconds / run.dt) + 1
    sent = cubic_at(np.ascontiguousarray(log.inputs), start + np.arange(-1.0, rows))
    changes = np.abs(sent[1:] - run.commands[:rows])
    if (changes[-1] > 2 * changes[:own].max(axis=0)).any():  # The robot's next move has begun.
        rows = own
    commands = lengthened(sent[1 : rows + 1], len(run.wanted))
    logged = replace(run, present=sent[0], commands=commands)
    for step in range(max(int(start), 0), min(int(start) + rows, len(log.states))):
        logged.add((step - start) * run.dt, log.states[step])
    return logged


def _refined(states: Array, wanted: Array, start: float) -> float:
    """Improve a start to a fraction of a step, by the method of Gauss and Newton."""
    speed, steps = np.gradient(wanted, axis=0), np.arange(len(wanted), dtype=float)
    speed -= speed.mean(axis=0)  # An offset is no lag.
    states, size = np.ascontiguousarray(states), max(np.sum(speed**2), 1e-300)
    for _ in range(_ROUNDS):
        start -= np.clip(np.sum((cubic_at(states, start + steps) - wanted) * speed) / size, -1, 1)
    return float(start)
