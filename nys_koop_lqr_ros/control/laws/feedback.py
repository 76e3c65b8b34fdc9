"""The paper's law: one gain on the lifted state, for every reference."""

from dataclasses import dataclass
from typing import Any

from ...archive import Archive
from ...arrays import Array
from ...jit import aligned_zeros
from ...models.embedding import at_rest
from ...models.kernels import BASES
from ...models.koopman import KoopmanModel
from ..holding import find_hold
from . import feedback_step as rows
from .feedback_step import feedback, step
from .guards import HOLDING, REFERENCE, WANTED, channel_table
from .law import Aim, Law, Runner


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

    @property
    def integral(self) -> bool:
        return bool(self.integral_gain.any())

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
        super().__init__(law.problem, rows.INPUT_ROWS, rows.PLACES)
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
        self._set(law.problem.reference, law.holding_input)

    def step(self, x: Array, elapsed: float) -> bool:
        return step(x, self._table, self.channels, self.inputs, self.status, elapsed)

    def prepare(self, reference: Array) -> Aim:
        hold = find_hold(self._model, reference, self.limits)
        return Aim(reference, hold, (hold.input if self._law.hold else self._law.holding_input,))

    def aim(self, aim: Aim) -> None:
        self._set(aim.reference, *aim.terms)

    def reset(self, last_command: Array | None) -> None:
        super().reset(last_command)
        past = self.inputs[HOLDING] if last_command is None else last_command
        reference = self.channels[REFERENCE, : len(self._model.state_names)]
        self.channels[rows.STATE] = at_rest(reference, past, self._model.delays)
        self.inputs[rows.INTEGRAL] = 0

    def _set(self, reference: Array, holding_input: Array) -> None:
        """Cache the reference's term by the step's own arithmetic, so that it cancels exactly."""
        history = self.channels[rows.STATE].copy()
        self.channels[rows.STATE] = at_rest(reference, holding_input, self._model.delays)
        feedback(self._table, self.channels, self.inputs, self.status)
        self.channels[rows.STATE] = history
        self.channels[REFERENCE, : len(reference)] = reference
        self.inputs[[HOLDING, rows.AT_REFERENCE]] = holding_input, self.inputs[WANTED]
