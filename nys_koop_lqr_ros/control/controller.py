"""A law, ready to run."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_finite, per_channel
from ..atomic import PathLike
from ..errors import NysKoopError
from ..identification.embedding import at_rest
from ..identification.kernels import BASES
from ..identification.model import KoopmanModel
from . import step as at
from .holding import Hold, find_hold
from .law import Law
from .step import feedback, step
from .verdict import DesignCheck

_FLOAT = np.dtype(np.float64)
_LANES = 8  # landmarks are padded, with zero weight, to whole vector registers


class Controller:
    """u = u_ref + K (z(r) − z(x)), within the limits, by a compiled kernel.

    It remembers its last command, the delayed states and the integral, so one controller serves
    one plant and one thread. Get one from `design_lqr`, `design_refined` or `load`.
    """

    def __init__(self, model: KoopmanModel, law: Law, check: DesignCheck | None = None) -> None:
        self.model = model
        self.law = law
        self.check = check or DesignCheck(riccati_residual=law.riccati_residual)
        lift, data, problem = model.lift, model.data, law.problem
        (d, n_u), (m, size) = data.sizes, lift.landmarks.shape
        inverse = 1 / lift.lengthscale

        self._table = _aligned_zeros(size + n_u + 1, -(-m // _LANES) * _LANES)
        self._table[:size, :m] = (lift.landmarks * inverse).T
        self._table[size:-1, :m] = law.kernel_weights
        self._channels = channels = np.zeros((at.WEIGHTS + 2 * n_u, size))
        channels[at.INVERSE_LENGTHSCALE] = inverse
        channels[at.LOW, :d], channels[at.HIGH, :d] = data.state_min, data.state_max
        channels[at.INVERSE_WIDTH, :d] = 1 / data.state_width
        channels[at.WEIGHTS : at.WEIGHTS + n_u] = law.state_weights
        channels[at.WEIGHTS + n_u :, :d] = law.integral_gain
        self._inputs = np.zeros((at.INPUT_ROWS, n_u))
        self._inputs[[at.LOWER, at.UPPER, at.RATE]] = *problem.input_limit, problem.rate_limit
        self._status = np.zeros(at.PLACES)
        settings = BASES.index(lift.kernel), model.delays, self.integral, model.dt
        self._status[[at.BASIS, at.DELAYS, at.INTEGRATING, at.PERIOD]] = settings
        self._u = self._inputs[at.COMMAND]
        self._d, self._shape, self._dt = d, (d,), model.dt

        self._aim(problem.reference, law.holding_input)
        self.command(problem.reference)  # compiles, so that no real state waits for it
        self.reset()

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy as designed: the tables are views of each other, which a plain copy would part."""
        return Controller, (self.model, self.law, self.check)

    def command(self, x: ArrayLike, elapsed: float | None = None) -> Array:
        """Return the command (n_u,) for the state x (d,).

        `elapsed`, the seconds since the last command, scales the rate limit and the integral;
        by default it is dt. A bad state raises, and leaves the controller as it was.
        """
        # Any other kind of array would make numba compile the step again.
        plain = type(x) is np.ndarray and x.dtype is _FLOAT and x.flags.carray
        if not plain or x.shape != self._shape:  # type: ignore[union-attr]
            x = self._state("The state", x)
        if elapsed is None:
            elapsed = self._dt
        elif not 0 <= (elapsed := float(elapsed)) < math.inf:
            raise NysKoopError(f"elapsed must be a finite number of seconds ≥ 0, not {elapsed}.")
        if not step(x, self._table, self._channels, self._inputs, self._status, elapsed):
            raise NysKoopError("The state is not finite, or so large that the command is not.")
        return self._u.copy()

    def reset(self, last_command: ArrayLike | None = None) -> None:
        """Forget the history and the integral.

        `last_command` is what the plant is under now. The rate limit starts from it (by default
        from zero), and it fills the delayed inputs (by default the holding input does).
        """
        past, last = self.holding_input, np.zeros(len(self._u))
        if last_command is not None:
            past = last = per_channel("last_command", last_command, len(self._u))
        self._channels[at.STATE] = at_rest(self.reference, past, self.model.delays)
        self._u[:] = last
        self._inputs[at.INTEGRAL] = 0
        self._status[at.STARTED :] = 0

    def set_reference(self, reference: ArrayLike) -> Hold:
        """Aim at another state, and return its holding input and whether it can be held."""
        target = self._state("The reference", reference)
        with np.errstate(all="ignore"):
            try:
                hold = find_hold(self.model, target, self._inputs[[at.LOWER, at.UPPER]])
            except np.linalg.LinAlgError:
                hold = None
        if hold is None or not math.isfinite(hold.miss + hold.input.sum() + target @ target):
            raise NysKoopError("The reference is too large to compute with. Check its units.")
        self._aim(target, hold.input if self.law.hold else self.law.holding_input)
        return hold

    def tighten(
        self,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        rate_limit: ArrayLike | None = None,
    ) -> None:
        """Narrow the limits. A value wider than the present limit changes nothing."""

        def given(name: str, value: ArrayLike | None, default: float) -> Array:
            return per_channel(name, default if value is None else value, n_u, finite=False)

        n_u = len(self._u)
        low = np.maximum(self.lower, given("lower", lower, -np.inf))
        high = np.minimum(self.upper, given("upper", upper, np.inf))
        rate = np.minimum(self.rate_limit, given("rate_limit", rate_limit, np.inf))
        if not ((low <= high) & (low < np.inf) & (high > -np.inf) & (rate > 0)).all():
            raise NysKoopError(
                f"The limits leave no command: lower {low.tolist()}, upper {high.tolist()}, "
                f"rate {rate.tolist()}. They must overlap the model's, with a rate above zero."
            )
        self._inputs[[at.LOWER, at.UPPER, at.RATE]] = low, high, rate

    def save(self, path: PathLike) -> None:
        """Write the model and the law as designed, atomically.

        What `set_reference` and `tighten` changed belongs to the run, and is not saved.
        """
        from .storage import save_controller  # which imports this module

        save_controller(self, path)

    @property
    def reference(self) -> Array:
        """The state that is aimed at."""
        return self._channels[at.REFERENCE, : self._d].copy()

    @property
    def reference_range(self) -> tuple[Array, Array]:
        """The corners of the box of references that the design covers."""
        low, high = self.law.problem.reference_range
        return low.copy(), high.copy()

    @property
    def holding_input(self) -> Array:
        """u_ref, the command at the reference."""
        return self._inputs[at.HOLDING].copy()

    @property
    def lower(self) -> Array:
        """The least command, −∞ where there is no limit."""
        return self._inputs[at.LOWER].copy()

    @property
    def upper(self) -> Array:
        """The greatest command."""
        return self._inputs[at.UPPER].copy()

    @property
    def rate_limit(self) -> Array:
        """The greatest change of the command per second."""
        return self._inputs[at.RATE].copy()

    @property
    def integral(self) -> bool:
        """Whether the law has integral action."""
        return bool(self.law.integral_gain.any())

    @property
    def saturated(self) -> bool:
        """Whether a limit cut the last command."""
        return self._status.item(at.SATURATED) != 0

    @property
    def error(self) -> float:
        """|x − r| at the last state."""
        return self._status.item(at.ERROR)

    @property
    def distance(self) -> float:
        """How far the last state was outside the training data, in widths of its range."""
        return self._status.item(at.DISTANCE)

    def _state(self, what: str, value: ArrayLike) -> Array:
        state = np.array(as_finite(what, value), ndmin=1)
        if state.shape != self._shape:
            raise NysKoopError(f"{what} must have shape ({self._d},), not {state.shape}.")
        return state

    def _aim(self, reference: Array, holding_input: Array) -> None:
        """Cache the reference's term by the step's own arithmetic, so that it cancels exactly."""
        history = self._channels[at.STATE].copy()
        self._channels[at.STATE] = at_rest(reference, holding_input, self.model.delays)
        feedback(self._table, self._channels, self._inputs, self._status)
        self._channels[at.STATE] = history
        self._channels[at.REFERENCE, : self._d] = reference
        self._inputs[[at.HOLDING, at.AT_REFERENCE]] = holding_input, self._inputs[at.WANTED]


def _aligned_zeros(rows: int, columns: int) -> Array:
    """Return zeros that start on a cache line, so that no vector load straddles two."""
    spare = np.zeros(rows * columns + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + rows * columns].reshape(rows, columns)
