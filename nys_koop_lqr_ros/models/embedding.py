"""Delay embedding: s_t = [x_t, x_{t−1}, …, x_{t−N}, u_{t−1}, …, u_{t−N}]. With N = 0, s = x.

Dynamics with a dead time remember more inputs than states. That number is the `history`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.trajectory import Trajectory


def embedded_size(d: int, n_u: int, delays: int) -> int:
    """Return D, the length of s."""
    return d + delays * (d + n_u)


def embed(run: Trajectory, delays: int) -> Array:
    """Return s_t for t = N … T − 1, one per row."""
    if delays == 0:
        return run.states
    end = len(run.states)
    states = [run.states[delays - lag : end - lag] for lag in range(delays + 1)]
    inputs = [run.inputs[delays - lag : end - lag] for lag in range(1, delays + 1)]
    return np.hstack(states + inputs)


def embed_at(run: Trajectory, times: Array, delays: int, history: int | None = None) -> Array:
    """Return s_t for the given times, which have enough of a past, one per row."""
    lagged = times[:, np.newaxis] - np.arange(max(delays, history or 0) + 1)
    states, inputs = run.states[lagged[:, : delays + 1]], run.inputs[lagged[:, 1:]]
    return np.hstack([states.reshape(len(times), -1), inputs.reshape(len(times), -1)])


def at_rest(x: Array, u: Array, delays: int, history: int | None = None) -> Array:
    """Return the s of a plant that has stayed at x under u. Both may be stacked in rows."""
    return np.concatenate([x] * (delays + 1) + [u] * max(delays, history or 0), axis=-1)


def advance(s: Array, x_next: Array, u: Array, delays: int) -> Array:
    """Return the next s, given the next state and the input that led to it."""
    d, size = x_next.shape[-1], s.shape[-1]
    if size == d:
        return x_next
    past_inputs = s[..., d * (delays + 1) : size - u.shape[-1]]
    return np.concatenate([x_next, s[..., : d * delays], u, past_inputs], axis=-1)


def shift_matrices(
    d: int, n_u: int, delays: int, history: int | None = None
) -> tuple[Array, Array]:
    """Return the (A, B) of `advance` with the rows of the next state left zero."""
    size = d * (delays + 1) + n_u * max(delays, history or 0)
    unit = np.eye(size + n_u)
    both = advance(unit[:, :size], np.zeros((size + n_u, d)), unit[:, size:], delays).T
    return both[:, :size], both[:, size:]


def lag_weights(latency: Array, delays: int, history: int) -> Array:
    """Return the matrix from the commands sent, [u_t … u_{t−history}], to [v_t … v_{t−delays}].

    v is the command that arrives. Where a latency lies between two steps, it mixes both.
    """
    lags = np.arange(delays + 1)[:, np.newaxis] + latency
    shares = np.maximum(1 - np.abs(lags[..., np.newaxis] - np.arange(history + 1)), 0)
    weights = np.einsum("ajb,jk->ajbk", shares, np.eye(len(latency)))
    return weights.reshape(lags.size, (history + 1) * len(latency))


def as_arrived(run: Trajectory, latency: Array) -> Trajectory:
    """Return the episode with its commands as they arrive, less the steps that lack theirs."""
    first, steps = int(np.ceil(latency.max(initial=0))), np.arange(run.steps)
    if not first:
        return run
    sent = run.inputs[: run.steps].T
    inputs = [
        np.interp(steps[first:] - lag, steps, u) for lag, u in zip(latency, sent, strict=True)
    ]
    return replace(run, states=run.states[first:], inputs=np.column_stack(inputs), copy=False)


def long_enough(runs: Sequence[Trajectory], delays: int) -> list[Trajectory]:
    """Return the episodes that hold at least one pair after their first N steps."""
    kept = [run for run in runs if run.steps > delays]
    if not kept:
        raise NysKoopError(
            f"No episode has the {delays + 2} samples that {delays} delays need. "
            "Use fewer delays or longer episodes."
        )
    return kept


def draw_states(
    runs: Sequence[Trajectory],
    delays: int,
    size: int,
    rng: np.random.Generator,
    history: int | None = None,
) -> tuple[Array, Array]:
    """Draw up to `size` pairs (s_t, s_{t+1}) uniformly, without replacement."""
    first = max(delays, history or 0)
    counts = np.array([max(run.steps - first, 0) for run in runs])
    ends = np.cumsum(counts)
    picks = np.sort(rng.choice(ends[-1], min(size, ends[-1]), replace=False))
    owners = np.searchsorted(ends, picks, side="right")
    times = picks - (ends - counts)[owners] + first
    now, after = (
        np.vstack(
            [embed_at(runs[i], times[owners == i] + step, delays, first) for i in np.unique(owners)]
        )
        for step in (0, 1)
    )
    return now, after
