"""The normal equations, accumulated a chunk at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...base.progress import Progress, silent
from ...data.sampling import batches
from ...data.trajectory import Trajectory
from ...models.embedding import embed
from ...models.kernels import kernel_matrix

_CHUNK_PAIRS = 2048  # long enough for BLAS to run at speed, and a few MB with 100 landmarks


@dataclass(frozen=True, eq=False)
class Features:
    """The row f_t = [k(L, s_t), (s_t − center)/scale, 1, u_t] that the sums are taken over."""

    kernel: str
    lengthscale: Array
    landmarks: Array
    center: Array
    scale: Array
    delays: int
    whitenings: tuple[Array, ...] = ()
    """If given, one for each set of landmarks in L: the kernel values are whitened by it first."""


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums over pairs. Those of separate episodes or logs add up with `+`."""

    pairs: int
    now: Array  # Σ f_t f_tᵀ
    cross: Array  # Σ f_{t+1} f_tᵀ
    after: Array  # Σ f_{t+1} f_{t+1}ᵀ

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.pairs + other.pairs,
            self.now + other.now,
            self.cross + other.cross,
            self.after + other.after,
        )


def accumulate(features: Features, runs: Sequence[Trajectory], progress: Progress = silent) -> Sums:
    """Sum over every pair inside an episode, in memory that does not grow with the data.

    A state ends one pair and begins the next, so its row is computed once, and one Gram product
    gives both `now` and `after`. What falls across episode boundaries is then taken back out.
    """
    delays, m, size = features.delays, len(features.landmarks), len(features.center)
    width = m + size + 1 + runs[0].inputs.shape[1]
    gram, cross, firsts, lasts = np.zeros((4, width, width))
    groups = batches([run for run in runs if run.steps > delays], _CHUNK_PAIRS, delays)
    pairs = 0
    for done, group in enumerate(groups, 1):
        s = np.vstack([embed(run, delays) for run in group])
        ends = np.cumsum([len(run.states) - delays for run in group])
        rows = np.empty((len(s), width))
        kernel_matrix(features.kernel, s, features.landmarks, features.lengthscale, rows)
        for index, W in enumerate(features.whitenings):
            part = rows[:, index * len(W) : (index + 1) * len(W)]
            part[:] = part @ W.T
        rows[:, m : m + size] = (s - features.center) / features.scale
        rows[:, m + size] = 1
        padding = np.zeros((1, width - m - size - 1))
        inputs = [part for run in group for part in (run.inputs[delays : run.steps], padding)]
        rows[:, m + size + 1 :] = np.vstack(inputs)
        first, last = rows[np.append(0, ends[:-1])], rows[ends - 1]
        gram += rows.T @ rows
        cross += rows[1:].T @ rows[:-1]
        cross -= first[1:].T @ last[:-1]
        firsts += first.T @ first
        lasts += last.T @ last
        pairs += len(s) - len(group)
        progress("Identifying", done, len(groups))
    return Sums(pairs, gram - lasts, cross, gram - firsts)
