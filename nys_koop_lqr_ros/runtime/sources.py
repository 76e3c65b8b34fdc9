"""Noticing that two publishers give different values for the same channels."""

import math
from collections import deque

import numpy as np

from ..base.arrays import Array
from .states import Reading

MEMORY = 5.0
"""Seconds within which two disagreements count."""
_DIFFERENT, _DIFFERENT_WITHOUT_NUMBERS = 0.01, 0.1  # widths of a channel's range
_RETURN = 0.25  # of the step away


class SourceWatch:
    """Looks for a value that leaves and at once comes back, as when two streams interleave.

    Noise does that too, so where the middleware numbers each publisher's messages, three whose
    numbers rise are taken to be from one publisher.
    """

    def __init__(self, width: Array) -> None:
        self._width = width
        self._values = np.full((2, len(width)), np.nan)
        self._numbers = np.zeros((2, len(width)))
        self._seen = deque([(-math.inf, list[int]())] * 2, maxlen=2)

    def add(self, reading: Reading, number: int | None, now: float) -> None:
        """Take a message in, with its publisher's count of it."""
        channels = np.arange(len(self._width)) if reading.channels is None else reading.channels
        (first, second), numbers = self._values[:, channels], self._numbers[:, channels]
        least = _DIFFERENT if number else _DIFFERENT_WITHOUT_NUMBERS
        with np.errstate(all="ignore"):
            away = np.abs(second - first)
            odd = away > least * self._width[channels]
            odd &= np.abs(reading.values - first) < _RETURN * away
        if number:
            odd &= (numbers[0] >= numbers[1]) | (numbers[1] >= number)
        if odd.any():
            self._seen.append((now, channels[odd].tolist()))
        self._values[:, channels] = second, reading.values
        self._numbers[0, channels], self._numbers[1, channels] = numbers[1], number or 0

    def disputed(self, now: float) -> list[int]:
        """Return the channels on which publishers have disagreed of late."""
        (earlier, one), (_, other) = self._seen
        return sorted({*one, *other}) if now - earlier < MEMORY else []
