"""Which states are angles, and on which turn a wrapped value lies."""

import math
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from .channels import shorten, without_unit
from .spelling import normalize_name


def angle_channels(patterns: Sequence[str], *namings: Sequence[str]) -> Array | None:
    """Return the indices of the channels that `patterns` name, in any of `namings`."""
    found: set[int] = set()
    for pattern in patterns:
        hits = next(filter(None, _readings(pattern, namings)), None)
        if hits is None:
            raise NysKoopError(
                f"{pattern!r} is to be unwrapped, but is none of the state channels. Set "
                f"unwrap_channels to some of: {shorten(namings[0])}."
            )
        found |= hits
    return np.array(sorted(found)) if found else None


def centre_within(near: Array, low: Array, high: Array) -> Array:
    """Return the point nearest `near` whose nearest turn of any angle is in range, if one is."""
    middle = (low + high) / 2
    return np.clip(near, np.minimum(low + math.pi, middle), np.maximum(high - math.pi, middle))


def nearest_turn(angles: Array, centre: Array) -> Array:
    """Return `angles`, moved by whole turns to be nearest `centre`."""
    return angles - math.tau * np.round(angles / math.tau - centre / math.tau)


def _readings(pattern: str, namings: Sequence[Sequence[str]]) -> Iterator[set[int]]:
    """Yield what a pattern matches, from its strictest reading to its loosest.

    Older model files hold `--unwrap` as it was typed, so each spelling that it takes is read here.
    """
    places = [(index, name) for names in namings for index, name in enumerate(names)]
    yield {i for i, name in places if name == pattern}
    ending = f"*[.:/]{pattern.lower()}"
    yield {i for i, name in places if fnmatchcase(f".{name}".lower(), ending)}
    typed = normalize_name(pattern.rstrip(":./")).replace("[", "[[]")
    for below in ("", "[:.[]*", "/*"):
        yield {
            i
            for i, name in places
            for spelling in (name, without_unit(name), name.partition(":")[2])
            if fnmatchcase(normalize_name(spelling), typed + below)
        }
