"""Angles that jump by a full turn."""

from collections.abc import Sequence

import numpy as np

from .channels import Catalogue, Channel
from .streams import Recording, Remarks

_TURN = 2 * np.pi
_JUMP = 0.85 * _TURN  # a wrap is a whole turn, less what the angle moved in that step


def unwrap_angles(
    source: str, recording: Recording, patterns: Sequence[str], remarks: Remarks
) -> None:
    """Unwrap the states named by `patterns` in place, and warn of others that seem to wrap."""
    names = recording.state_names
    states = [Channel(name, key, (name.partition(":")[2],)) for key, name in enumerate(names)]
    catalogue = Catalogue(f"the states of {source}", states)
    wanted = {channel.key for channel in catalogue.select("--unwrap", patterns)}
    for segment in recording.segments:
        for stream in segment.states:
            with np.errstate(invalid="ignore", over="ignore"):
                highest = np.fmax.reduce(stream.values, initial=np.nan)  # a stream may be empty
                reach = highest - np.fmin.reduce(stream.values, initial=np.nan)
            for place, column in enumerate(stream.columns):
                angle = stream.values[:, place]
                if column in wanted:
                    good = np.isfinite(angle)
                    angle[good] = np.unwrap(angle[good])
                elif _JUMP < reach[place] < 1.001 * _TURN:
                    steps = np.abs(np.diff(angle))
                    if (steps > _JUMP).any() and not ((steps > 1.5) & (steps <= _JUMP)).any():
                        remarks.warn(
                            f"{names[column]} jumps by about 2π, as a wrapped angle does. If it "
                            f"is one, add --unwrap '{names[column]}'."
                        )
