"""The paper's law: one gain on the lifted state, for every reference."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.jit import aligned_zeros
from ...core import feedback as rows
from ...core.guards import CORRECTION, EFFECT, channel_table
from ...core.rehearsal import CourseTables, Rehearsal
from ...core.segments import Course, Segment
from ...models.archive import Archive
from ...models.embedding import at_rest
from ...models.kernels import BASES, kernel_jacobian
from ...models.koopman import KoopmanModel
from ...planning.planning import Plan
from ...solvers.holding import Hold, find_hold
from .law import Law, Runner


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

    def start(self, model: KoopmanModel) -> Runner:
        return FeedbackRunner(model, self)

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


class FeedbackRunner(Runner):
    """It remembers its last command, the delayed states and the integral."""

    def __init__(self, model: KoopmanModel, law: FeedbackLaw) -> None:
        super().__init__(law.problem, model.input_map, rows.INPUT_ROWS, rows.PLACES)
        self._model, self._law = model, law
        lift, (d, n_u) = model.lift, model.data.sizes
        (m, size), inverse = lift.landmarks.shape, 1 / lift.lengthscale
        self._table = aligned_zeros(size + n_u + 1, m)
        self._table[:size, :m] = (lift.landmarks * inverse).T
        self._table[size:-1, :m] = law.kernel_weights
        self.channels = channels = channel_table(rows.WEIGHTS + 2 * n_u, size, model.data)
        channels[rows.INVERSE_LENGTHSCALE] = inverse
        channels[rows.WEIGHTS : rows.WEIGHTS + n_u] = law.state_weights
        channels[rows.WEIGHTS + n_u :, :d] = law.integral_gain
        settings = BASES.index(lift.kernel), model.delays, law.integral, model.dt
        self.status[[rows.BASIS, rows.DELAYS, rows.INTEGRATING, rows.PERIOD]] = settings
        self.memory, self.trusted = self.inputs[CORRECTION], self.inputs[rows.TRUSTED]
        self._held = self.input_map.effect(law.holding_input)
        hold = Hold(law.holding_input, 0, True, True, self._held)
        self._begin(self._aim(law.problem.reference, hold, self._held))

    def step(self, x: Array, elapsed: float) -> int:
        return rows.step(
            x,
            self._table,
            self.terms,
            self._watch,
            self.channels,
            self.inputs,
            self.status,
            elapsed,
        )

    def closed_loop(self) -> tuple[Array, Array]:
        return self._law.closed_loop(self._model)

    def _rehearse(self, rehearsal: Rehearsal, steps: tuple[int, int], course: CourseTables) -> None:
        memory = self._watch, self.channels, self.inputs, self.status
        rows.rehearse(rehearsal, steps, self._table, self.terms, *memory, self._model.dt)

    def prepare(self, reference: Array, hold: Hold | None = None) -> Segment:
        hold, law = hold or find_hold(self._model, reference, self.limits[:2]), self._law
        return self._aim(reference, hold, hold.effect if law.hold else self._held)

    def chart(self, plan: Plan, targets: Array, gains: Array | None = None) -> Course:
        delays, d = self._model.delays, targets.shape[1]
        sent = [plan.sent(plan.U, lag) for lag in range(delays + 1)]
        S = np.hstack([plan.S[:, : d * (delays + 1)], *sent[1:]])
        terms = np.hstack([targets, sent[0], self._feedback(S), plan.sent(plan.S)[:, :d]])
        return Course(terms, self.gains[np.newaxis], np.zeros(len(S), np.int64))

    def reset(self, last_command: Array | None) -> None:
        super().reset(last_command)
        d, n_u = self._model.data.sizes
        past = self.terms[d : d + n_u] if last_command is None else self.inputs[EFFECT]
        self.channels[rows.STATE] = at_rest(self.terms[:d], past, self._model.delays)

    def _aim(self, reference: Array, hold: Hold, u: Array) -> Segment:
        (term,) = self._feedback(at_rest(reference, u, self._model.delays)[np.newaxis])
        terms = np.concatenate([reference, u, term, reference])
        return Segment(reference, hold, terms, np.zeros((len(u), 0)))

    def _feedback(self, S: Array) -> Array:
        """Return V k(L, s) + G s for each row, by the step's own arithmetic, so that it cancels."""
        table = aligned_zeros(
            *self._table.shape
        )  # its last row is scratch, which `step` may be using
        table[:-1], out = self._table[:-1], np.empty((len(S), len(self._law.holding_input)))
        rows.feedback_of_rows(S, table, self.channels.copy(), self.inputs.copy(), self.status, out)
        return out
