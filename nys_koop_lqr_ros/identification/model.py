"""A fitted Koopman model."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_finite
from ..atomic import PathLike
from ..data.sampling import DataRange
from ..data.trajectory import Trajectory
from ..errors import NysKoopError
from .embedding import at_rest, embed_at
from .lift import Lift
from .one_step import OneStepModel
from .recursion import roll_forward


@dataclass(frozen=True, eq=False, repr=False)
class KoopmanModel:
    """z⁺ = A z + B u and x = C z, where z = lift(x), or the lift of x and its delays."""

    A: Array
    B: Array
    C: Array
    lift: Lift
    dt: float
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    delays: int
    data: DataRange
    settings: dict[str, Any]
    # The two companions below come from a file, or are fitted on the sample when first needed.
    _sample: list[Trajectory] = field(default_factory=list)
    _one_step: OneStepModel | None = None
    _baseline: Array | None = None

    @classmethod
    def from_fit(
        cls,
        A: Array,
        B: Array,
        C: Array,
        lift: Lift,
        data: DataRange,
        sample: list[Trajectory],
        settings: dict[str, Any],
    ) -> "KoopmanModel":
        """Wrap an estimator's result, taking the period and the names from the data sample."""
        run, delays = sample[0], settings.get("delays", 0)
        names = run.state_names, run.input_names
        return cls(A, B, C, lift, run.dt, *names, delays, data, settings, sample)

    def __repr__(self) -> str:
        return (
            f"KoopmanModel({len(self.state_names)} states, {len(self.input_names)} inputs, "
            f"{self.delays} delays, lifted to {len(self.A)}, dt={self.dt:g})"
        )

    @cached_property
    def one_step(self) -> OneStepModel:
        """The nonlinear model that holding inputs, refinement and the design check rest on."""
        if self._one_step is not None:
            return self._one_step
        from .one_step_fit import fit_one_step  # training code, which the node never loads

        return fit_one_step(self._sample, self.data, self.delays)

    @cached_property
    def baseline(self) -> Array:
        """M of the linear model x⁺ = M [s, 1, u], which has the same delays."""
        if self._baseline is not None:
            return self._baseline
        from .baseline import fit_baseline

        return fit_baseline(self._sample, self.data, self.delays, self.settings)

    def forecast(self, x0: ArrayLike | Trajectory, inputs: ArrayLike) -> Array:
        """Return the states (len(inputs) + 1, d) from one lift of x0; row 0 is C z(x0).

        A model with delays needs the past. Give it as a Trajectory that ends at the start; given
        a bare state, the plant is taken to have rested there under the first input.
        """
        d, n_u = len(self.state_names), len(self.input_names)
        u = as_finite("inputs", inputs)
        u = u.reshape(-1, n_u) if u.ndim == 1 and (n_u == 1 or u.size == 0) else u
        if u.ndim != 2 or u.shape[1] != n_u:
            raise NysKoopError(f"inputs must have shape (steps, {n_u}), not {u.shape}.")
        if isinstance(x0, Trajectory):
            if x0.steps < self.delays:
                raise NysKoopError(f"The past needs {self.delays + 1} states, for the delays.")
            start = embed_at(x0, np.array([x0.steps]), self.delays)[0]
        else:
            x = np.atleast_1d(as_finite("x0", x0))
            if x.shape != (d,):
                raise NysKoopError(f"x0 must have shape ({d},), not {x.shape}.")
            start = at_rest(x, u[0] if len(u) else np.zeros(n_u), self.delays)
        z = self.lift(start)[np.newaxis]
        ahead = roll_forward(self.A, self.B, self.C, z, u[:, np.newaxis])
        return np.vstack([z @ self.C.T, ahead[:, 0]])

    def save(self, path: PathLike) -> None:
        """Write the model alone, with no controller."""
        from .storage import save_model  # which imports this module

        save_model(self, path)
