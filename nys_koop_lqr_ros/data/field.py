"""A field: many channels that move in a few directions, as the points of a cloth do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.constants import FEW_STEPS, LEAST_FIELD
from .field_step import SYSTEM, Tables, fill_rows

FIELD_RATIO, FIELD_SHARE = 5, 0.8  # moving channels for each direction, and what those must hold
MODES = (2, 2, 3, 4, 4, 6, 8, 12, 16, 24, 32, 32)  # in each round of the fit, up to a quarter of d
SHAPE_DOUBT = 0.1  # of a field's spread: an error beyond which the seen points do not tell it
_SPARE = 6  # channels beyond those that fix a shape: two points, so that a wrong one is outvoted
_REACH = 20.0  # of the widest standard deviation: some five widths of the recorded range
_SPANS = (4, 16, 64)  # steps over which to compare the motions of channels, the first that is
_MOVED = 0.2  # long enough for them to move by this share of their variance


@dataclass(frozen=True, eq=False)
class Field:
    """x = mean + modes c + e, for c ~ N(0, I) and e ~ N(0, σ²I): probabilistic PCA.

    The channels that are seen give the likeliest c, and that gives the hidden ones. A channel
    that misses it by much more than the others do is weighed down, until it counts as hidden.
    """

    mean: Array  # (d,)
    modes: Array  # (d, K), orthogonal, each as long as its standard deviation; the longest first
    residual: Array  # (d,), the root mean square of e in each channel

    @property
    def variances(self) -> Array:
        """(K,), those of the modes."""
        return np.sum(self.modes**2, axis=0)

    @property
    def spread(self) -> Array:
        """(d,), each channel's standard deviation."""
        return np.sqrt(np.sum(self.modes**2, axis=1) + self.residual**2)

    @property
    def noise(self) -> float:
        """σ²."""
        return float(np.mean(self.residual**2))

    def for_step(self) -> Tables:
        """Return new tables for `field_step.fill`."""
        variances, noise, size = self.variances, self.noise, self.modes.shape[1]
        usual = np.maximum(self.residual, np.sqrt(noise))
        needed = np.searchsorted(np.cumsum(variances), (1 - SHAPE_DOUBT**2) * variances.sum()) + 1
        return Tables(
            np.array(self.modes, order="C"),
            np.array([self.mean, usual, 0 * usual, 0 * usual]),
            np.vstack([variances, np.zeros((SYSTEM - 1 + size, size))]),
            noise,
            _REACH * float(self.spread.max()),
            float(needed + _SPARE),
            float(size * noise + SHAPE_DOUBT**2 * variances.sum()),
        )

    def fill(self, X: Array) -> tuple[Array, Array]:
        """Return the rows filled in, and the share of each that was believed: 0 for too little."""
        shapes, shares = np.empty(X.shape), np.empty(len(X))
        fill_rows(np.array(X, float, order="C"), self.for_step(), shapes, shares)
        return shapes, shares


def fit_field(tables: Sequence[Array]) -> Field:
    """Return the field of episodes of states, which may have hidden and far values.

    It starts from few modes, so that such values are filled in before they get one of their own.
    """
    stride = -(-sum(map(len, tables)) // FEW_STEPS)
    X = np.vstack([table[::stride] for table in tables])
    seen = np.isfinite(X)
    low, middle, high = np.nanquantile(np.where(seen, X, np.nan), [0.02, 0.5, 0.98], axis=0)
    reach = np.max(high - low) / 2
    shapes = np.where(seen, np.clip(X, low - reach, high + reach), middle)
    sizes = [min(size, X.shape[1] // 4, len(X) // 2 + 1) for size in MODES]
    basis = np.random.default_rng(0).standard_normal((X.shape[1], sizes[-1] + 8))
    for size in sizes:
        offsets = shapes - (mean := shapes.mean(axis=0))
        for _ in range(2):  # of subspace iteration, which goes on from the last round's
            basis = np.linalg.qr(offsets.T @ (offsets @ basis))[0]
        amounts = offsets @ basis
        variances, turn = np.linalg.eigh(amounts.T @ amounts / len(X))
        variances, basis = variances[::-1], basis @ turn[:, ::-1]
        left = offsets - offsets @ basis[:, :size] @ basis[:, :size].T
        squares = np.sum(left**2 * seen, axis=0) / np.maximum(seen.sum(axis=0), 1)
        residual = np.sqrt(squares + 1e-8 * variances[0] / len(mean))
        own = np.maximum(variances[:size] - np.mean(squares), 0)
        field = Field(mean, basis[:, :size] * np.sqrt(own), residual)
        shapes = field.fill(X)[0]
    return field


def is_field(tables: Sequence[Array]) -> bool:
    """Tell whether the channels of these episodes far outnumber the directions of their motion.

    Each channel counts alike, whatever its unit. Motions are compared with those one step later,
    which leaves the sensors' noise out.
    """
    if tables[0].shape[1] < LEAST_FIELD:
        return False
    tables = [np.where(np.abs(t) < 1e100, t, np.nan) for t in _some_rows(tables)]
    variance = _size(np.vstack(tables) - _median(np.vstack(tables))) ** 2
    changes: list[Array] = []
    for span in _SPANS:
        changes = [t[span:] - t[:-span] for t in tables if len(t) > span + 1] or changes
        if not changes or np.sum(_size(np.vstack(changes)) ** 2) > _MOVED * variance.sum():
            break
    if not changes or np.isnan(np.vstack(changes)).all(axis=0).any():
        return False
    size = _size(np.vstack(changes))
    size = np.where(size > 1e-9 * size.max(), size, np.inf)
    now, later = (
        np.clip(np.vstack([each[rows] for each in changes]) / size, -2, 2)
        for rows in (slice(-1), slice(1, None))
    )
    pairs = (1.0 * np.isfinite(now)).T @ np.isfinite(later)
    together = np.nan_to_num(now).T @ np.nan_to_num(later) / np.maximum(pairs, 1)
    spread = np.sqrt(np.nansum(now**2, axis=0) / np.maximum(np.isfinite(now).sum(axis=0), 1))
    together /= np.outer(spread, spread) + 1e-12
    strengths = np.linalg.eigvalsh(together + together.T)[::-1] / 2
    directions = int(max(min(strengths.sum(), len(now)), 0) / FIELD_RATIO)
    return bool(directions and strengths[:directions].sum() >= FIELD_SHARE * strengths.sum())


def with_hidden_filled(tables: Sequence[Array]) -> list[Array]:
    """Return a field's episodes with their hidden values filled in. NaN stays where it must."""
    field, filled = fit_field(tables), []
    for table in tables:
        hidden, table = ~np.isfinite(table), np.array(table, float)
        rows = hidden.any(axis=1)
        shapes, shares = field.fill(table[rows])
        shapes[shares == 0] = np.nan
        table[hidden] = shapes[hidden[rows]]
        filled.append(table)
    return filled


def _some_rows(tables: Sequence[Array]) -> list[Array]:
    """Return stretches from all over the episodes, which have about FEW_STEPS rows together."""
    length = 4 * _SPANS[-1]
    parts = [t[first : first + length] for t in tables for first in range(0, len(t), length)]
    return parts[:: -(-sum(map(len, tables)) // FEW_STEPS)]


def _median(X: Array) -> Array:
    return np.nanmedian(np.where(np.isnan(X).all(axis=0), 0.0, X), axis=0)


def _size(X: Array) -> Array:
    """Return the size that a tenth of each column exceeds, which a few wild values leave alone."""
    return np.nanquantile(np.where(np.isnan(X).all(axis=0), 0.0, np.abs(X)), 0.9, axis=0)
