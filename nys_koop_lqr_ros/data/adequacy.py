"""Whether data can support a controller at all."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, per_channel, standardised
from ..base.listing import listing
from .copies import copy_warning
from .trajectory import Trajectory

_SAMPLE_VALUES = 2_000_000  # 16 MB, however wide the state
_SAMPLE_ROWS = 6000  # a hundred for each feature below
_FEATURES = 60  # random cosines, which stand for any smooth law of the state
_TOGETHER = 1e-3  # of the strongest direction of the standardised inputs
_UNEXPLAINED = 0.05  # of an input's standard deviation


def data_warnings(runs: Sequence[Trajectory], reference: ArrayLike | None = None) -> list[str]:
    """Return, in plain words, what these episodes cannot teach a model."""
    names = np.array(runs[0].input_names)
    states, successors, inputs = _sample(runs)
    varies = _varying(runs)
    found = [copied] if (copied := copy_warning(runs)) else []
    if not varies.all():
        found.append(
            f"These inputs never vary: {listing(names[~varies])}. The model cannot learn what "
            "they do. Leave them out of --input, or record again while moving them."
        )
    moving = varies & (inputs.std(axis=0) > 0)
    names, inputs = names[moving], standardised(inputs[:, moving])
    if len(inputs) > len(names) > 1:
        _, strength, directions = np.linalg.svd(inputs, full_matrices=False)
        unused = directions[strength < _TOGETHER * strength[0]]
        if len(unused):
            tied = names[np.linalg.norm(unused, axis=0) > 0.05]
            found.append(
                f"These inputs move together: {listing(tied)}. Only {len(names) - len(unused)} "
                f"of {len(names)} directions were tried, so the model cannot tell their effects "
                "apart. Excite each on its own, or command them together as in the data."
            )
    if (following := _following(states, successors, inputs)).any():
        found.append(
            f"These inputs are a function of the state: {listing(names[following])}. The log "
            "seems recorded under feedback with no excitation, so the model cannot tell the "
            "plant from that controller. Record again with noise added to the commands."
        )
    if reference is not None:
        found += reference_warnings(runs, reference)
    return found


def lies_outside(state: Array, low: Array, high: Array) -> Array:
    """Tell which channels of a state are beyond the recorded ones, from `low` to `high`."""
    margin = 0.01 * (high - low) + 1e-9 * np.abs(state) + 1e-12
    return (state < low - margin) | (state > high + margin)


def reference_warnings(runs: Sequence[Trajectory], reference: ArrayLike) -> list[str]:
    """Say where the reference lies outside the data, if it does."""
    names = runs[0].state_names
    target = per_channel("The reference", reference, len(names))
    low = np.min([run.states.min(axis=0) for run in runs], axis=0)
    high = np.max([run.states.max(axis=0) for run in runs], axis=0)
    outside = [
        f"{names[i]} = {target[i]:.4g} (data {low[i]:.4g} to {high[i]:.4g})"
        for i in np.flatnonzero(lies_outside(target, low, high))
    ]
    if not outside:
        return []
    return [
        f"The reference lies outside the data: {listing(outside, 4)}. The model knows nothing "
        "there. Give a --reference within the data, or record around this one."
    ]


def _varying(runs: Sequence[Trajectory]) -> Array:
    """Tell which inputs change by more than rounding."""
    low = np.min([run.inputs[: run.steps].min(axis=0) for run in runs], axis=0)
    high = np.max([run.inputs[: run.steps].max(axis=0) for run in runs], axis=0)
    # Each is judged by its own size, as units differ. What a solver leaves of a zero has none.
    residue = 1e-9 * min(1.0, (high - low).max(initial=0))
    return high - low > np.maximum(1e-9 * np.abs(high), residue)


def _sample(runs: Sequence[Trajectory]) -> tuple[Array, Array, Array]:
    """Return states, next states and inputs at a bounded number of steps, in order of time."""
    edges = np.cumsum([0, *(run.steps for run in runs)])
    width = len(runs[0].state_names) + len(runs[0].input_names)
    size = min(int(edges[-1]), _SAMPLE_ROWS, _SAMPLE_VALUES // width)
    steps = np.sort(np.random.default_rng(0).choice(edges[-1], size, replace=False))
    rows = np.split(steps, np.searchsorted(steps, edges[1:-1]))
    picked = [(run, at - edge) for run, at, edge in zip(runs, rows, edges, strict=False) if len(at)]
    return (
        np.concatenate([run.states[at] for run, at in picked]),
        np.concatenate([run.states[at + 1] for run, at in picked]),
        np.concatenate([run.inputs[at] for run, at in picked]),
    )


def _following(states: Array, successors: Array, inputs: Array) -> Array:
    """Tell which standardised inputs are a function of the state.

    A quick plant under slow commands also has states that give its inputs away. But there the
    next state tells them better, and under feedback the present one does.
    """
    miss = _unexplained(states, inputs)
    suspect = miss < _UNEXPLAINED
    return suspect & (miss <= _unexplained(successors, inputs) + 1e-6) if suspect.any() else suspect


def _unexplained(states: Array, inputs: Array) -> Array:
    """Return the share of each input's spread that the best law misses, on held-out blocks.

    The laws tried are a linear one, a linear one that saturates, and a smooth nonlinear one.
    """
    x = standardised(states)
    linear = np.column_stack([np.ones(len(x)), x])
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(x.shape[1], _FEATURES)) / np.sqrt(x.shape[1])
    smooth = np.column_stack([linear, np.cos(x @ mixing + rng.uniform(0, 2 * np.pi, _FEATURES))])
    held = np.arange(len(x)) * 12 // len(x) % 3 == 1

    def miss(features: Array, u: Array, fitted: Array) -> Array:
        if fitted.sum() < 4 * features.shape[1] or not u.size:
            return np.ones(u.shape[1:])
        law = np.linalg.lstsq(features[fitted], u[fitted], rcond=1e-8)[0]
        error = np.clip(features[held] @ law, u.min(axis=0), u.max(axis=0)) - u[held]
        return (np.sqrt(np.mean(error**2, axis=0)) + 1e-9) / (u[held].std(axis=0) + 1e-9)

    best = np.minimum(miss(linear, inputs, ~held), miss(smooth, inputs, ~held))
    for index, u in enumerate(inputs.T):
        free = (u > u.min()) & (u < u.max())
        if free.mean() < 0.99:
            best[index] = min(best[index], miss(linear, u, ~held & free))
    return best
