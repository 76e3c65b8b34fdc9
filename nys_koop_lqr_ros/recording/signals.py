"""Test signals within ±1, different for each input so that their effects can be told apart."""

import numpy as np

from ..base.arrays import Array

TONES = 12  # sines for each input


def make_signal(
    kind: str, steps: int, inputs: int, dt: float, band: tuple[float, float], seed: int
) -> Array:
    """Return (steps, inputs) values whose frequencies lie mostly in `band`, in Hz."""
    rng = np.random.default_rng(seed)
    time = dt * np.arange(steps)
    if kind == "random":
        columns = [_random_steps(time, band, rng) for _ in range(inputs)]
    elif kind == "multisine":
        tones = np.geomspace(*band, TONES * inputs)
        columns = [_multisine(time, tones[index::inputs], rng) for index in range(inputs)]
    else:
        columns = [_chirp(steps, dt, band, index + 1) for index in range(inputs)]
    return np.column_stack(columns)


def wander(steps: int, size: int, steps_per_move: float, seed: int) -> Array:
    """Return (steps, size) values that glide from rest at zero between random points within ±1."""
    move, share = np.divmod(np.arange(steps) / max(steps_per_move, 1.0), 1)
    index = move.astype(int)
    points = np.random.default_rng([seed, 1]).uniform(-1, 1, (index[-1] + 2, size))
    points[0] = 0
    blend = cosine_ramp(share[:, np.newaxis])
    return (1 - blend) * points[index] + blend * points[index + 1]


def cosine_ramp(share: Array) -> Array:
    """Return a rise from rest at 0 to rest at 1, as `share` goes from 0 to 1."""
    return (1 - np.cos(np.pi * share)) / 2


def back_and_forth(step: Array | int, rows: int) -> Array:
    """Return the row of a table that is gone through forth and back, as steps are made up."""
    return rows - 1 - np.abs(np.mod(step, 2 * rows - 2) - (rows - 1))


def _random_steps(time: Array, band: tuple[float, float], rng: np.random.Generator) -> Array:
    """Uniform levels, each held for half the period of a frequency drawn from the band."""
    ends = np.cumsum(0.5 / rng.uniform(*band, len(time)))
    return rng.uniform(-1, 1, len(time) + 1)[np.searchsorted(ends, time)]


def _multisine(time: Array, tones: Array, rng: np.random.Generator) -> Array:
    total = sum(np.sin(2 * np.pi * (tone * time + rng.uniform())) for tone in tones)
    return total / np.abs(total).max()


def _chirp(steps: int, dt: float, band: tuple[float, float], sweeps: int) -> Array:
    """A sine whose frequency sweeps the band logarithmically, up and down in turn."""
    height = 1 - np.abs(np.linspace(0, sweeps, steps) % 2 - 1)
    return np.sin(2 * np.pi * dt * np.cumsum(band[0] * (band[1] / band[0]) ** height))
