"""Leaving out what a log only repeats, which would be held out in name alone."""

import numpy as np

from ...base.arrays import standardised
from ...data.trajectory import Trajectory

_STRETCH, _PROBES = 100, 12  # the steps that are compared at a time, and at how many of them
_CHANNELS = 24  # that are compared, at the most
_ALIKE = 0.2  # of a stretch's own motion: a repeat differs by less


def without_repeats(runs: list[Trajectory]) -> list[Trajectory]:
    """Return each episode up to where it only repeats states and inputs that came before.

    A model that learns one periodic path by heart forecasts its other periods perfectly.
    """
    length = min(_STRETCH, int(np.median([run.steps for run in runs])))
    table = np.vstack([np.hstack([run.states[:-1], run.inputs[: run.steps]]) for run in runs])
    table = standardised(table[:, :: -(-table.shape[1] // _CHANNELS)])
    probes = np.linspace(0, length - 1, _PROBES).astype(int)
    stretches = table[np.arange(len(table) - length + 1)[:, np.newaxis] + probes]
    sizes = np.sum(stretches**2, axis=(1, 2))

    def is_repeat(first: int) -> bool:
        own, earlier = stretches[first], slice(max(first - length + 1, 0))
        gaps = sizes[earlier] + sizes[first] - 2 * np.tensordot(stretches[earlier], own)
        return bool((gaps < _ALIKE**2 * _PROBES * own.var(axis=0).sum()).any())

    kept, offset = [], 0
    for run in runs:
        end = run.steps
        while end >= length and is_repeat(offset + end - length):
            end -= length
        if end >= min(length, run.steps):
            kept.append(run.window(0, end))
        offset += run.steps
    return kept or runs
