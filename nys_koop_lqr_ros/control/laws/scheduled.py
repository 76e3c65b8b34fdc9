"""The LQR of the dynamics at the present reference, with a predictor and a disturbance observer."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ...base.arrays import Array
from ...base.constants import SETTLES_ALONE, SURPRISE
from ...core import scheduled as rows
from ...core.core import Core
from ...core.estimator import noise_share
from ...core.segments import Course, Segment
from ...core.tables import CORRECTS, INERTIA
from ...models.archive import Archive
from ...models.koopman import KoopmanModel
from ...planning.planning import KNOT_SPACING, Plan
from ...solvers.holding import NO_EFFECT, Hold, find_hold, holding_slope
from ...solvers.local import LocalLqr, local_lqr, without_dead_time
from ...solvers.riccati import spectral_radius
from ..problem import weight
from .law import BoundLaw, Law


@dataclass(frozen=True, eq=False)
class ScheduledLaw(Law):
    """u = u_ff − K (ŝ − s_r) + M w + a, with u_ff, K and M worked out for each reference.

    ŝ is the embedded state carried over the dead time by the dynamics and the commands on their
    way. The disturbance w is added to each step of the model, and follows w⁺ = w + g (x − x̂), where
    x̂ is what the model expected. M w is the input that cancels its effect on the settled state.

    Where inputs are to spare, a⁺ = a + g Z (limited − wanted) hands what a limit refuses to the
    others; Z projects on the mixes of inputs that do not move the settled state. J is the slope of
    the holding input by the state, from which a first step guesses the commands before it.
    """

    observer_gain: float  # g
    R: Array  # K is the LQR for Q and this, which is the problem's R unless the gain is backed off
    estimator_gain: float  # β of `core.estimator`, which makes ŝ and w smooth; 1 for no estimator
    path_R: Array  # plans weigh their commands by this, which lies between the two

    designs: ClassVar[tuple[str, ...]] = ("scheduled",)
    remembers = True

    @property
    def format_version(self) -> int:
        return 2 if self.estimator_gain == 1 else 3

    @property
    def integral(self) -> bool:
        return True

    def aiming(self, planned: bool) -> Hashable:
        return (
            self.design,
            self.R.tobytes(),
            planned and (self.path_R.tobytes(), self.estimator_gain),
        )

    @property
    def backoff(self) -> float:
        """By what factor R was raised, for the mix of inputs where that is most."""
        return float(np.linalg.eigvals(np.linalg.solve(self.problem.R, self.R)).real.max())

    @property
    def remark(self) -> str:
        if np.array_equal(self.R, self.problem.R):
            return ""
        return (
            " The weights ask for more than the data supports, so the gain is backed off: its "
            f"fastest mode is as with {float(f'{self.backoff:.2g}'):g} times --r."
        )

    @property
    def input_weight(self) -> Array:
        return self.R

    @property
    def path_weight(self) -> Array:
        return self.path_R

    def start(self, model: KoopmanModel) -> BoundLaw:
        return BoundScheduled(model, self)

    def pack(self, archive: Archive) -> None:
        archive.header["controller"]["observer_gain"] = self.observer_gain
        if self.estimator_gain < 1:
            archive.header["controller"]["estimator_gain"] = self.estimator_gain
        archive.arrays["design_R"] = self.R
        if not np.array_equal(self.path_R, self.R):
            archive.arrays["path_R"] = self.path_R

    @classmethod
    def unpack(cls, archive: Archive, model: KoopmanModel, **shared: Any) -> Law:
        header = archive.header["controller"]
        if not 0 <= (observer_gain := float(header["observer_gain"])) <= 1:
            raise ValueError("observer_gain must be from 0 to 1")
        if not 1e-6 <= (estimator_gain := float(header.get("estimator_gain", 1))) <= 1:
            raise ValueError("estimator_gain must be from 1e-6 to 1")
        R, path_R = (
            weight(name, archive.array(name, None, None), len(model.input_names), True)
            for name in ("design_R", "path_R" if "path_R" in archive.arrays else "design_R")
        )
        gains: dict[str, Any] = {"observer_gain": observer_gain, "estimator_gain": estimator_gain}
        return cls(**shared, **gains, R=R, path_R=path_R)


class BoundScheduled(BoundLaw):
    """The scheduled law with its model.

    Its core remembers past states, the commands on their way and the disturbance.
    """

    _places = rows.PLACES

    def __init__(self, model: KoopmanModel, law: ScheduledLaw) -> None:
        self._model, self._law, (d, n_u) = model, law, model.data.sizes
        self._plant, lead = plant, _ = without_dead_time(model.dynamics)
        self._states, gain = d * (plant.delays + 1), law.estimator_gain
        shape, limits = (rows.CHANNEL_ROWS, plant.size + n_u), law.problem.limits
        self.core = core = Core(model, limits, shape, rows.QUEUE + lead, self._places)
        core.channels[rows.SURPRISE, :d] = SURPRISE * plant.step_size
        settings = self._states, law.observer_gain, model.dynamics.history
        core.status[[rows.STATES, rows.OBSERVER_GAIN, rows.HISTORY]] = settings
        core.status[[rows.ESTIMATOR_GAIN, INERTIA, CORRECTS]] = gain, 1.0 - gain, 1
        self.smoothing = noise_share(gain) ** -2 - 1
        self.first = self._solved = self.prepare(law.problem.reference)
        self._asked = -np.inf
        memory = core.channels[rows.DISTURBANCE, :d], core.channels[rows.TRUSTED_ROW, :d]
        self._begin([*memory, *plant.for_step()])
        self.set_limits(limits)

    def _begin(self, arrays: list[Array]) -> None:
        self.core.begin(rows, self.first, self.first.gains, arrays)

    def set_limits(self, limits: Array) -> None:
        super().set_limits(limits)
        if np.isfinite(limits[3]).any():
            closed, B = self.closed_loop()
            alone = spectral_radius(closed + B @ self.first.gains[: B.shape[1], : len(B)])
            settles = alone < min(spectral_radius(closed), 1) ** (1 / SETTLES_ALONE)
            self.core.status[rows.RECOVERS] = settles

    @property
    def correction_spans(self) -> Array:
        (d, n_u), plant, law = self._model.data.sizes, self._plant, self._law
        M = self.first.gains[:n_u, plant.size :][:, :d]
        passed = law.observer_gain * law.estimator_gain
        ripple = passed * np.linalg.norm(M * plant.noise, axis=1)
        return np.array([ripple, 2 * np.abs(M @ plant.friction).sum(axis=1)])

    def closed_loop(self) -> tuple[Array, Array]:
        u = self.first.hold.effect
        A, B = self._plant.linearize(self._plant.at_rest(self.first.reference, u), u)
        return A - B @ self.first.gains[: len(u), : len(A)], B

    def prepare(self, reference: Array, hold: Hold | None = None) -> Segment:
        hold = hold or find_hold(self._model, reference, self.limits[:2])
        gains = self._gains(self._plant.at_rest(reference, hold.effect), hold.effect)
        return self._settle(reference, hold, gains)

    def prepare_next(self, reference: Array) -> Segment | None:
        """Near the last one that was solved for, the gains stay, and J gives the holding input."""
        age, known, (d, n_u) = self.core.age, self._solved, self._model.data.sizes
        follows, self._asked = 0 < age - self._asked <= 2, age
        if not (follows and self._model.data.distances(reference).max() <= 0):
            return None
        way = reference - known.reference
        effect = known.hold.effect + known.gains[:n_u, -d:] @ way
        u = self._model.input_map.command(effect)
        near = np.abs(way / self._model.data.state_scale).max() < KNOT_SPACING / 2
        if near and (np.clip(u, *self.limits[:2]) == u).all():
            return self._settle(reference, replace(known.hold, input=u, effect=effect), known.gains)
        self._solved = self.prepare(reference)
        return self._solved

    def _settle(self, reference: Array, hold: Hold, gains: Array) -> Segment:
        point, gains = np.empty(self._plant.size + len(hold.effect)), np.ascontiguousarray(gains)
        terms = np.concatenate([reference, hold.effect, point])
        drift = np.empty(len(reference))
        rows.settle(self._plant.for_step(), terms, gains, self._states, point, drift)
        return Segment(reference, hold, terms, gains)

    def chart(self, plan: Plan, targets: Array, gains: Array | None = None) -> Course:
        U, S = plan.sent(plan.U), plan.sent(plan.S)
        if gains is None:
            gains = np.array([self._gains(plan.S[t], plan.U[t]) for t in plan.knots])
        return Course(np.hstack([targets, U, U, S]), gains, plan.sent(plan.which))

    def _gains(self, s: Array, u: Array) -> Array:
        """Return [K, M, Z, J] at one point."""
        model, Q, (d, n_u) = self._model, self._law.problem.Q, self._model.data.sizes
        local = local_lqr(self._plant, Q, self._law.input_weight, s, u)
        scale, unit = model.data.input_scale, np.eye(len(s))
        # How a constant input, in standard deviations, and a constant w shift the settled state.
        shifts = np.linalg.solve(
            unit - local.closed_loop, np.hstack([local.B * scale, unit[:, :d]])
        )
        H, by_disturbance = shifts[:d, :n_u], shifts[:d, n_u:]
        weighed = (np.diag(Q) > 0) / model.data.state_scale
        _, strengths, directions = np.linalg.svd(H * weighed[:, np.newaxis])
        useful, spare = np.split(directions, [np.sum(strengths > NO_EFFECT * strengths[0])])
        HQ = useful @ H.T @ Q
        M = -useful.T @ np.linalg.lstsq(HQ @ H @ useful.T, HQ @ by_disturbance, rcond=None)[0]
        in_units = scale[:, np.newaxis] * np.hstack([M, spare.T @ spare / scale])
        gains = np.hstack([local.solution.K, in_units, holding_slope(model, s[:d], u)])
        return np.vstack([gains, self._more_gains(local, in_units[:, :d], gains.shape[1])])

    def _more_gains(self, local: LocalLqr, M: Array, width: int) -> Array:
        """Return the rows that a law built on this one needs besides."""
        return np.zeros((0, width))
