"""A law, ready to run."""

import math
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_finite, per_channel
from ..atomic import PathLike
from ..errors import NysKoopError
from ..models.koopman import KoopmanModel
from .holding import Hold
from .laws.guards import COMMAND, DISTANCE, ERROR, HOLDING, LOWER, RATE, REFERENCE, SATURATED, UPPER
from .laws.law import Aim, Law
from .verdict import DesignCheck

_FLOAT = np.dtype(np.float64)


class Controller:
    """u = u_ref + K (z(r) − z(x)), within the limits, by a compiled kernel.

    It remembers its last command, the delayed states and the integral, so one controller serves
    one plant and one thread. Get one from `design_lqr`, `design_refined` or `load`.
    """

    def __init__(self, model: KoopmanModel, law: Law, check: DesignCheck | None = None) -> None:
        self.model = model
        self.law = law
        self.check = check or DesignCheck(riccati_residual=law.riccati_residual)
        self._runner = runner = law.start(model)
        self._step, self._inputs, self._status = runner.step, runner.inputs, runner.status
        self._u, d = runner.inputs[COMMAND], len(model.state_names)
        self._d, self._shape, self._dt = d, (d,), model.dt
        self.command(law.problem.reference)  # compiles, so that no real state waits for it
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
        if not self._step(x, elapsed):  # type: ignore[arg-type]
            raise NysKoopError("The state is not finite, or so large that the command is not.")
        return self._u.copy()

    def reset(self, last_command: ArrayLike | None = None) -> None:
        """Forget the history and the integral.

        `last_command` is what the plant is under now. The rate limit starts from it (by default
        from zero), and it fills the delayed inputs (by default the holding input does).
        """
        if last_command is not None:
            last_command = per_channel("last_command", last_command, len(self._u))
        self._runner.reset(last_command)

    def set_reference(self, reference: ArrayLike) -> Hold:
        """Aim at another state, and return its holding input and whether it can be held."""
        aim = self.prepare(reference)
        self.aim(aim)
        return aim.hold

    def prepare(self, reference: ArrayLike) -> Aim:
        """Do the slow half of `set_reference`. It changes nothing, so it may run in any thread."""
        target = self._state("The reference", reference)
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            aim = self._runner.prepare(target)
            if math.isfinite(aim.hold.miss + aim.hold.input.sum() + target @ target):
                return aim
        raise NysKoopError("The reference is too large to compute with. Check its units.")

    def aim(self, aim: Aim) -> None:
        """Do the quick half, between two commands."""
        self._runner.aim(aim)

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
        self._inputs[[LOWER, UPPER, RATE]] = low, high, rate

    def save(self, path: PathLike) -> None:
        """Write the model and the law as designed, atomically.

        What `set_reference` and `tighten` changed belongs to the run, and is not saved.
        """
        archive, law = self.model.pack(), self.law
        archive.header["controller"] = {
            "design": law.design,
            "riccati_residual": law.riccati_residual,
            "check": asdict(self.check),
        }
        archive.arrays["holding_input"] = law.holding_input
        law.problem.pack(archive)
        law.pack(archive)
        archive.write(path)

    @property
    def reference(self) -> Array:
        """The state that is aimed at."""
        return self._runner.channels[REFERENCE, : self._d].copy()

    @property
    def reference_range(self) -> tuple[Array, Array]:
        """The corners of the box of references that the design covers."""
        low, high = self.law.problem.reference_range
        return low.copy(), high.copy()

    @property
    def holding_input(self) -> Array:
        """u_ref, the command at the reference."""
        return self._inputs[HOLDING].copy()

    @property
    def lower(self) -> Array:
        """The least command, −∞ where there is no limit."""
        return self._inputs[LOWER].copy()

    @property
    def upper(self) -> Array:
        """The greatest command."""
        return self._inputs[UPPER].copy()

    @property
    def rate_limit(self) -> Array:
        """The greatest change of the command per second."""
        return self._inputs[RATE].copy()

    @property
    def integral(self) -> bool:
        """Whether the law has integral action."""
        return self.law.integral

    @property
    def saturated(self) -> bool:
        """Whether a limit cut the last command."""
        return self._status.item(SATURATED) != 0

    @property
    def error(self) -> float:
        """|x − r| at the last state."""
        return self._status.item(ERROR)

    @property
    def distance(self) -> float:
        """How far the last state was outside the training data, in widths of its range."""
        return self._status.item(DISTANCE)

    def _state(self, what: str, value: ArrayLike) -> Array:
        state = np.array(as_finite(what, value), ndmin=1)
        if state.shape != self._shape:
            raise NysKoopError(f"{what} must have shape ({self._d},), not {state.shape}.")
        return state
