"""The paper's law: one gain on the lifted state, for every reference."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.jit import aligned_zeros
from ...core import feedback as rows
from ...core.core import Core
from ...core.segments import Course, Segment
from ...core.tables import CORRECTION, CORRECTS
from ...models.archive import Archive
from ...models.embedding import at_rest
from ...models.kernels import BASES, kernel_jacobian
from ...models.koopman import KoopmanModel
from ...planning.planning import Plan
from ...solvers.holding import Hold, find_hold, holding_slope
from .law import BoundLaw, Law


@dataclass(frozen=True, eq=False)
class FeedbackLaw(Law):
    """u = u_ref + V (k(L, s_r) − k(L, s)) + G (s_r − s) + b, where b⁺ = b + K_i (r − x).

    s_r is the embedded state at rest at the reference. V and G are the gain with the lift's
    whitening and scaling folded in.
    """

    gain: Array  # K: over the lift for "lqr"; over [s, W k(L, s)] for "refined"
    kernel_weights: Array  # V, (n_u, m)
    state_weights: Array  # G, (n_u, D)
    integral_gain: Array  # K_i, (n_u, d), per period; zero without integral action
    hold: bool  # whether u_ref follows the reference, or stays as it is

    designs = ("lqr", "refined")
    remembers = False

    @property
    def integral(self) -> bool:
        return bool(self.integral_gain.any())

    def closed_loop(self, model: KoopmanModel) -> tuple[Array, Array]:
        """Return A − BK and B of the dynamics at the reference, with no integral."""
        lift, seen = model.lift, len(model.lift.lengthscale)
        u = model.input_map.effect(self.holding_input)
        s = model.dynamics.at_rest(self.problem.reference, u)
        A, B = model.dynamics.linearize(s, u)
        slopes = kernel_jacobian(lift.kernel, s[:seen], lift.landmarks, lift.lengthscale)
        A[:, :seen] -= B @ (self.state_weights + self.kernel_weights @ slopes)
        return A, B

    def start(self, model: KoopmanModel) -> BoundLaw:
        return BoundFeedback(model, self)

    def pack(self, archive: Archive) -> None:
        archive.header["controller"]["hold"] = self.hold
        for name in ("gain", "kernel_weights", "state_weights", "integral_gain"):
            archive.arrays[name] = getattr(self, name)

    @classmethod
    def unpack(cls, archive: Archive, model: KoopmanModel, **shared: Any) -> Law:
        (d, n_u), (m, size) = model.data.sizes, model.lift.landmarks.shape
        columns = model.lift.size if shared["design"] == "lqr" else size + len(model.lift.whitening)
        return cls(
            **shared,
            gain=archive.array("gain", n_u, columns),
            kernel_weights=archive.array("kernel_weights", n_u, m),
            state_weights=archive.array("state_weights", n_u, size),
            integral_gain=archive.array("integral_gain", n_u, d),
            hold=bool(archive.header["controller"]["hold"]),
        )


class BoundFeedback(BoundLaw):
    """The feedback law with its model. Its core remembers the delayed states and the integral."""

    def __init__(self, model: KoopmanModel, law: FeedbackLaw) -> None:
        self._model, self._law = model, law
        lift, (d, n_u) = model.lift, model.data.sizes
        (m, size), inverse = lift.landmarks.shape, 1 / lift.lengthscale
        self._table = aligned_zeros(size + n_u + 1, m)
        self._table[:size, :m] = (lift.landmarks * inverse).T
        self._table[size:-1, :m] = law.kernel_weights
        shape = rows.WEIGHTS + 2 * n_u, size
        self.core = core = Core(model, law.problem.limits, shape, rows.INPUT_ROWS, rows.PLACES)
        core.channels[rows.INVERSE_LENGTHSCALE] = inverse
        core.channels[rows.WEIGHTS : rows.WEIGHTS + n_u] = law.state_weights
        core.channels[rows.WEIGHTS + n_u :, :d] = law.integral_gain
        settings = BASES.index(lift.kernel), model.delays, law.integral
        core.status[[rows.BASIS, rows.DELAYS, CORRECTS]] = settings
        self._held = held = model.input_map.effect(law.holding_input)
        reference = law.problem.reference
        self.first = self._aim(reference, Hold(law.holding_input, 0, True, True, held), held)
        follows = law.hold and model.has_dynamics
        slope = holding_slope(model, reference, held) if follows else np.zeros((n_u, d))
        arrays = core.inputs[CORRECTION], core.inputs[rows.TRUSTED_ROW], self._table
        core.begin(rows, self.first, slope, arrays)

    def closed_loop(self) -> tuple[Array, Array]:
        return self._law.closed_loop(self._model)

    def prepare(self, reference: Array, hold: Hold | None = None) -> Segment:
        hold = hold or find_hold(self._model, reference, self.limits[:2])
        return self._aim(reference, hold, hold.effect if self._law.hold else self._held)

    def chart(self, plan: Plan, targets: Array, gains: Array | None = None) -> Course:
        delays, d = self._model.delays, targets.shape[1]
        sent = [plan.sent(plan.U, lag) for lag in range(delays + 1)]
        S = np.hstack([plan.S[:, : d * (delays + 1)], *sent[1:]])
        terms = np.hstack([targets, sent[0], self._feedback(S), plan.sent(plan.S)[:, :d]])
        return Course(terms, self.first.gains[np.newaxis], np.zeros(len(S), np.int64))

    def _aim(self, reference: Array, hold: Hold, u: Array) -> Segment:
        (term,) = self._feedback(at_rest(reference, u, self._model.delays)[np.newaxis])
        terms = np.concatenate([reference, u, term, reference])
        return Segment(reference, hold, terms, np.zeros((len(u), 0)))

    def _feedback(self, S: Array) -> Array:
        """Return V k(L, s) + G s for each row, by the step's own arithmetic, so that it cancels."""
        table = aligned_zeros(*self._table.shape)  # A cycle may be using the last row as scratch.
        table[:-1] = self._table[:-1]
        out, core = np.empty((len(S), len(self._held))), self.core
        rows.feedback_of_rows(
            np.ascontiguousarray(S), table, core.channels.copy(), core.status, out
        )
        return out
