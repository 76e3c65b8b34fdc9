"""Putting one state together from messages that may each hold only a part of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import NysKoopError


class OutOfOrder(NysKoopError):
    """A message is older than one already used."""


class Reading(NamedTuple):
    """A message's `values` for the state's `channels` (None: all), and its stamp in ns or 0."""

    values: Array
    stamp: int = 0
    channels: Array | None = None


class Merger:
    """The newest value of each channel, with its stamp and its time of arrival.

    Channels listed in `angles` are moved by whole turns to stay nearest their last value, or
    nearest `centre` at first.
    """

    def __init__(self, names: Sequence[str], centre: Array, angles: Array | None = None) -> None:
        self.names = names
        self._centre = centre
        self._angles = angles
        self.forget()

    def forget(self) -> None:
        """Drop all that was received."""
        self.state = np.array(self._centre, dtype=np.float64)
        self.stamp = 0
        """The last message's stamp if it held the whole state, else 0."""
        self.oldest = -math.inf
        """When the channel longest without news arrived."""
        self.arrivals = np.full(len(self.state), -math.inf)
        self._stamps = np.zeros(len(self.state), dtype=np.int64)

    def add(self, reading: Reading, now: float) -> None:
        """Take a message in, or raise and change nothing."""
        values, stamp, channels = reading
        where = slice(None) if channels is None else channels
        expected = len(self.state if channels is None else channels)
        if len(values) != expected:
            raise NysKoopError(f"it has {len(values)} values, not {expected}")
        if not np.isfinite(values).all():
            raise NysKoopError("it holds NaN or infinity")
        if stamp:
            late = self._stamps[where].max() - stamp
            if late > 0:
                raise OutOfOrder(f"its stamp is {late / 1e9:.6g} s before that of an earlier one")
            self._stamps[where] = stamp
        if self._angles is None:
            self.state[where] = values
        else:
            before = self.state[self._angles]
            self.state[where] = values
            turns = np.round((self.state[self._angles] / math.tau) - before / math.tau)
            self.state[self._angles] -= math.tau * turns
        self.arrivals[where] = now
        self.oldest = now if channels is None else float(self.arrivals.min())
        self.stamp = stamp if channels is None else 0
