"""NARX models: the next state from past states and inputs, fitted for long simulations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, count
from ..base.jit import compiled, dot
from .archive import Archive
from .embedding import advance, embedded_size
from .kernels import BASES, kernel_row

KERNEL = "rbf"
_BASIS = BASES.index(KERNEL)
_ARRAYS = ("weights", "landmarks", "lengthscale", "bounds")


@dataclass(frozen=True, eq=False)
class Narx:
    """x⁺ = weights · [k(L, p), p, 1], kept within `bounds`, at the point p = [s, u] of length P.

    Unlike the dynamics it need not be affine in the inputs, and it is lifted afresh at each step.
    """

    weights: Array  # (d, m + P + 1)
    landmarks: Array  # L, (m, P)
    lengthscale: Array  # (P,)
    bounds: Array  # (2, d)
    delays: int

    def trace(self, s: Array, inputs: Array) -> Array:
        """Return [p, x⁺] at each step, (n, H, P + d), from n starts under `inputs` (H, n, n_u).

        The starts may hold more delays than the model takes.
        """
        d, (steps, n, n_u) = len(self.weights), inputs.shape
        size, own = embedded_size(d, n_u, self.delays), d * (self.delays + 1)
        sent = d * ((s.shape[1] + n_u) // (d + n_u))  # where the inputs begin in s
        rows = np.empty((n, steps, size + n_u + d))
        rows[:, :1, :size] = s[:, np.newaxis, np.r_[:own, sent : sent + size - own]]
        rows[:, :, size:-d] = inputs.transpose(1, 0, 2)
        places = np.arange(rows.shape[2])
        order = advance(places[:size], places[-d:], places[size:-d], self.delays)
        tables = self.weights, (self.landmarks / self.lengthscale).T, self.lengthscale, self.bounds
        scratch = np.empty(size + n_u), np.ones(self.weights.shape[1])
        _run(tuple(np.array(table, order="C") for table in tables), scratch, order, rows)
        return rows

    def roll_forward(self, s: Array, inputs: Array) -> Array:
        """Return the state after each of `inputs`: (H, n, d)."""
        return self.trace(s, inputs)[:, :, -len(self.weights) :].transpose(1, 0, 2)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """NARX models that simulate side by side. Their median counts, so a few may run away."""

    members: tuple[Narx, ...]

    @property
    def delays(self) -> int:
        """How many past steps a simulation starts from."""
        return max(member.delays for member in self.members)

    history = delays

    def roll_forward(self, s: Array, inputs: Array) -> Array:
        """Return the state after each of `inputs` (H, n, n_u), from n starts: (H, n, d)."""
        return np.median([member.roll_forward(s, inputs) for member in self.members], axis=0)

    def pack(self, archive: Archive) -> None:
        """Add the models to a model file."""
        archive.header["narx_delays"] = [member.delays for member in self.members]
        for index, member in enumerate(self.members):
            archive.arrays.update({f"narx_{index}_{key}": getattr(member, key) for key in _ARRAYS})

    @classmethod
    def unpack(cls, archive: Archive, d: int, n_u: int) -> "Ensemble | None":
        """Read what `pack` wrote, if it did."""
        members = []
        for index, delays in enumerate(archive.header.get("narx_delays", ())):
            size = embedded_size(d, n_u, count("narx_delays", delays)) + n_u
            landmarks = archive.array(f"narx_{index}_landmarks", None, size)
            weights = archive.array(f"narx_{index}_weights", d, len(landmarks) + size + 1)
            lengthscale = archive.scales(f"narx_{index}_lengthscale", size)
            bounds = archive.array(f"narx_{index}_bounds", 2, d)
            members.append(Narx(weights, landmarks, lengthscale, bounds, delays))
        return cls(tuple(members)) if members else None


@compiled
def _run(tables: tuple[Any, ...], scratch: tuple[Any, ...], order: Array, rows: Array) -> None:
    """Fill in each row's x⁺, and the next row's s, which is its entries in the given order."""
    weights, columns, lengthscale, bounds = tables
    scaled, features = scratch
    size, m = columns.shape
    for i in range(rows.shape[0]):
        for t in range(rows.shape[1]):
            row = rows[i, t]
            for j in range(len(order) if t else 0):
                row[j] = rows[i, t - 1, order[j]]
            for j in range(size):
                scaled[j] = row[j] / lengthscale[j]
                features[m + j] = row[j]
            kernel_row(_BASIS, scaled, columns, features)
            for a in range(len(weights)):
                x = dot(weights[a], features, len(features))
                row[size + a] = min(max(x, bounds[0, a]), bounds[1, a])
