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
        # Whole messages, the usual case, leave the parts' arrays alone: with caches as cold as
        # they are between messages, each NumPy call costs about as much as the control law.
        self._part_arrivals = np.full(len(self.names), -math.inf)
        self.forget_stamps()

    def forget_stamps(self) -> None:
        """Accept any stamp next, as from a publisher that has started again."""
        self._part_stamps = np.zeros(len(self.names), dtype=np.int64)
        self._whole_stamp = self._newest_stamp = 0

    @property
    def arrivals(self) -> Array:
        """When each channel's value arrived."""
        return np.maximum(self._part_arrivals, self.oldest)

    def add(self, reading: Reading, now: float) -> None:
        """Take a message in, or raise and change nothing."""
        values, stamp, channels = reading
        expected = len(self.names if channels is None else channels)
        if len(values) != expected:
            raise NysKoopError(f"it has {len(values)} values, not {expected}")
        if not (math.isfinite(sum(values.tolist())) or np.isfinite(values).all()):
            raise NysKoopError("it holds NaN or infinity")
        if 0 < stamp < self._newest_stamp:
            newest = self._newest_stamp
            if channels is not None:
                newest = max(self._whole_stamp, int(self._part_stamps[channels].max()))
            if stamp < newest:
                late = (newest - stamp) / 1e9
                raise OutOfOrder(f"its stamp is {late:.6g} s before that of an earlier one")
        before = None if self._angles is None else self.state[self._angles]
        if channels is None:
            self.state[:], self.stamp, self.oldest = values, stamp, now
            self._whole_stamp = stamp or self._whole_stamp
        else:
            self.state[channels], self._part_arrivals[channels] = values, now
            self.stamp, self.oldest = 0, float(self.arrivals.min())
            if stamp:
                self._part_stamps[channels] = stamp
        self._newest_stamp = max(stamp, self._newest_stamp)
        if before is not None:
            turns = np.round(self.state[self._angles] / math.tau - before / math.tau)
            self.state[self._angles] -= math.tau * turns
