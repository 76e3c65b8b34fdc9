"""Bounded summaries of any amount of data: its range, a sample of it, and folds of that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..base.limits import MAX_MAGNITUDE
from .trajectory import Trajectory

_BLOCK_STEPS = 5000  # long enough for any forecast, and short enough to draw twenty of them
_SAMPLE_STEPS = 100_000  # it bounds the time of tuning and design, however long the logs
_SAMPLE_VALUES = 4_000_000  # 32 MB, however wide the state
_FAR = 100  # widths of the data


@dataclass(frozen=True, eq=False)
class DataRange:
    """Per-channel statistics of the training data. Those of separate logs add up with `+`."""

    pairs: int
    state_min: Array
    state_max: Array
    state_mean: Array
    state_std: Array
    input_min: Array
    input_max: Array
    input_mean: Array
    input_std: Array

    def __add__(self, other: "DataRange") -> "DataRange":
        total = self.pairs + other.pairs
        w = other.pairs / total
        merged = []
        for (low, high, mean, std), (low2, high2, mean2, std2) in zip(
            self._groups(), other._groups(), strict=True
        ):
            variance = (1 - w) * std**2 + w * std2**2 + w * (1 - w) * (mean - mean2) ** 2
            bounds = np.minimum(low, low2), np.maximum(high, high2)
            merged += [*bounds, mean + w * (mean2 - mean), np.sqrt(variance)]
        return DataRange(total, *merged)

    def _groups(self) -> tuple[tuple[Array, Array, Array, Array], ...]:
        return (
            (self.state_min, self.state_max, self.state_mean, self.state_std),
            (self.input_min, self.input_max, self.input_mean, self.input_std),
        )

    @property
    def sizes(self) -> tuple[int, int]:
        """The number of states, d, and of inputs, n_u."""
        return len(self.state_mean), len(self.input_mean)

    @property
    def state_scale(self) -> Array:
        """The states' standard deviations, safe to divide by."""
        return safe_scale(self.state_std, self.state_mean)

    @property
    def input_scale(self) -> Array:
        """The inputs' standard deviations, safe to divide by."""
        return safe_scale(self.input_std, self.input_mean)

    @property
    def state_width(self) -> Array:
        """The sides of the box around the states, safe to divide by."""
        return safe_scale(self.state_max - self.state_min, self.state_mean)

    def distances(self, states: Array) -> Array:
        """Return how far each channel is outside that box, in its widths; negative inside."""
        with np.errstate(over="ignore"):
            return np.maximum(self.state_min - states, states - self.state_max) / self.state_width

    @property
    def far_box(self) -> Array:
        """The corners of a box so far around the states that only a runaway reaches it."""
        return np.array([self.state_min, self.state_max]) + np.outer(
            [-_FAR, _FAR], self.state_width
        )

    def bounded(self, states: Array) -> Array:
        """Return the states kept within that box. What overflowed is on its edge."""
        low, high = self.far_box
        return np.fmax(np.fmin(states, high), low)


def safe_scale(spread: Array, mean: Array) -> Array:
    """Return `spread`, with the largest one for any channel that holds only rounding noise."""
    flat = (spread <= 1e-12 * np.abs(mean)) | (
        (spread < 1e-8) & (spread < 1e-6 * spread.max(initial=0))
    )
    return np.where(flat, 1.0 if flat.all() else spread[~flat].max(), spread)


def measure(runs: Sequence[Trajectory]) -> DataRange:
    """Return the statistics of the episodes, working on a bounded part at a time."""

    def statistics(names: tuple[str, ...], tables: list[Array]) -> tuple[Array, ...]:
        rows = np.ascontiguousarray(np.concatenate([table.T for table in tables], axis=1))
        low, high = rows.min(axis=1), rows.max(axis=1)
        if (size := np.maximum(-low, high)).max(initial=0) > MAX_MAGNITUDE:
            raise NysKoopError(
                f"{names[size.argmax()]} reaches {size.max():.3g}, too large to compute with. "
                "If that value stands for a missing sample, replace it with nan."
            )
        return low, high, rows.mean(axis=1), rows.std(axis=1)

    return reduce(
        add,
        (
            DataRange(
                sum(run.steps for run in batch),
                *statistics(runs[0].state_names, [run.states for run in batch]),
                *statistics(runs[0].input_names, [run.inputs[: run.steps] for run in batch]),
            )
            for batch in batches(runs, 4 * _BLOCK_STEPS)
        ),
    )


def squared_changes(runs: Sequence[Trajectory], order: int = 1) -> Array:
    """Return for each input the sum of the squares of its differences of this order."""
    return np.sum([np.sum(np.diff(run.inputs, order, axis=0) ** 2, axis=0) for run in runs], axis=0)


def has_smooth_input(runs: Sequence[Trajectory]) -> bool:
    """Whether some command changes much as in the step before. One with a test signal does not."""
    return bool(np.any(squared_changes(runs, 2) < squared_changes(runs) / 2))


def cut(run: Trajectory, steps: int, overlap: int = 0) -> list[Trajectory]:
    """Cut an episode into near-equal parts of at most `steps` pairs, after `overlap` of history."""
    if run.steps - overlap <= steps:
        return [run]
    parts = -(-(run.steps - overlap) // steps)
    edges = np.linspace(overlap, run.steps, parts + 1).round().astype(int)
    return [run.window(first - overlap, last) for first, last in pairwise(edges)]


def batches(runs: Sequence[Trajectory], steps: int, overlap: int = 0) -> list[list[Trajectory]]:
    """Regroup the episodes, cut where need be, into lists of at most `steps` pairs."""
    groups: list[list[Trajectory]] = []
    room = 0
    for run in runs:
        for part in cut(run, steps, overlap):
            if part.steps - overlap > room:
                groups.append([])
                room = steps
            groups[-1].append(part)
            room -= part.steps - overlap
    return groups


@dataclass(frozen=True, eq=False)
class Sample:
    """Blocks of the data, all of it if it is small. Samples of separate logs add up with `+`.

    Each block draws a priority and the lowest are kept, so the choice is uniform however the
    data is spread over logs.
    """

    runs: list[Trajectory]
    priorities: Array

    def __add__(self, other: "Sample") -> "Sample":
        return _lowest(self.runs + other.runs, np.append(self.priorities, other.priorities))


def sample(runs: Sequence[Trajectory], seed: int | Sequence[int] = 0) -> Sample:
    """Return a bounded sample that keeps none of the episodes' memory alive."""
    blocks = [block for run in runs for block in cut(run, _BLOCK_STEPS)]
    chosen = _lowest(blocks, np.random.default_rng(seed).random(len(blocks)))
    copies = [
        replace(b, states=b.states.copy(), inputs=b.inputs.copy(), copy=False) for b in chosen.runs
    ]
    return replace(chosen, runs=copies)


def _lowest(blocks: list[Trajectory], priorities: Array, limit: int = _SAMPLE_STEPS) -> Sample:
    width = blocks[0].states.shape[1] + blocks[0].inputs.shape[1]
    order = np.argsort(priorities)
    steps = np.array([blocks[index].steps for index in order])
    kept = np.sort(order[np.cumsum(steps) - steps < min(limit, _SAMPLE_VALUES // width)])
    return Sample([blocks[index] for index in kept], priorities[kept])


def thin(runs: list[Trajectory], steps: int, seed: int) -> list[Trajectory]:
    """Return whole episodes, drawn at random, that hold about `steps` pairs."""
    return _lowest(runs, np.random.default_rng(seed).random(len(runs)), steps).runs


def folds(
    runs: Sequence[Trajectory], count: int, seed: int, overlap: int = 0
) -> list[list[Trajectory]]:
    """Split into at most `count` groups of like size: by episode, or by time block if too long."""
    total = sum(run.steps - overlap for run in runs)
    longest = -(-total // count)
    blocks = [block for run in runs for block in cut(run, longest + longest // 20, overlap)]
    shuffled = [blocks[index] for index in np.random.default_rng(seed).permutation(len(blocks))]
    groups: list[list[Trajectory]] = [[] for _ in range(count)]
    sizes = np.zeros(count)
    for block in sorted(shuffled, key=lambda block: -block.steps):
        groups[int(sizes.argmin())].append(block)
        sizes[sizes.argmin()] += block.steps
    return [group for group in groups if group]
