"""A fitted Koopman model."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..archive import Archive
from ..arrays import Array, as_finite, count, per_channel, positive
from ..atomic import PathLike
from ..data.sampling import DataRange
from ..data.trajectory import Trajectory
from ..errors import NysKoopError
from .dynamics import Dynamics
from .embedding import at_rest, embed_at, embedded_size
from .lift import Lift
from .recursion import roll_forward

_RANGES = [field.name for field in fields(DataRange) if field.name != "pairs"]
Value = TypeVar("Value")


class Deferred(Generic[Value]):
    """A value, or the function that makes it when it is first needed."""

    def __init__(self, source: Value | Callable[[], Value]) -> None:
        self._source = source

    def get(self) -> Value:
        """Return the value, which is made at most once."""
        value = self._source = self._source() if callable(self._source) else self._source
        return value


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
    _dynamics: Deferred[Dynamics]
    _baseline: Deferred[Array]

    def __repr__(self) -> str:
        return (
            f"KoopmanModel({len(self.state_names)} states, {len(self.input_names)} inputs, "
            f"{self.delays} delays, lifted to {len(self.A)}, dt={self.dt:g})"
        )

    @property
    def dynamics(self) -> Dynamics:
        """The nonlinear model that holding inputs, most designs and the design check rest on."""
        return self._dynamics.get()

    one_step = dynamics

    @property
    def baseline(self) -> Array:
        """M of the linear model x⁺ = M [s, 1, u], which has the same delays."""
        return self._baseline.get()

    def with_dynamics(self, dynamics: Dynamics) -> "KoopmanModel":
        """Return the same Koopman model beside other dynamics."""
        return replace(self, _dynamics=Deferred(dynamics))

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
        self.pack().write(path)

    def pack(self) -> Archive:
        """Return the model's part of the model file, which docs/model-file.md specifies."""
        header = {
            "dt": self.dt,
            "state_names": list(self.state_names),
            "input_names": list(self.input_names),
            "delays": self.delays,
            "data": {"pairs": self.data.pairs}
            | {name: getattr(self.data, name).tolist() for name in _RANGES},
            "settings": self.settings,
            "controller": None,
        }
        archive = Archive(header, {})
        self.lift.pack(archive)  # first: a file that is cut short is known by its landmarks
        archive.arrays.update(G=np.hstack([self.A, self.B]), C=self.C, baseline=self.baseline)
        self.dynamics.pack(archive)
        return archive

    @classmethod
    def unpack(cls, archive: Archive) -> "KoopmanModel":
        """Rebuild the model, checking every shape and range. Call it inside `read_archive`."""
        header = archive.header
        states, inputs = archive.names("state_names"), archive.names("input_names")
        d, n_u, delays = len(states), len(inputs), count("delays", header["delays"])
        size = embedded_size(d, n_u, delays)
        lift = Lift.unpack(archive, size)
        ranges = {
            name: per_channel(name, header["data"][name], d if name.startswith("state") else n_u)
            for name in _RANGES
        }
        G = archive.array("G", lift.size, lift.size + n_u)
        return cls(
            G[:, : lift.size].copy(),
            G[:, lift.size :].copy(),
            archive.array("C", d, lift.size),
            lift,
            positive("dt", header["dt"]),
            states,
            inputs,
            delays,
            DataRange(count("pairs", header["data"]["pairs"]), **ranges),
            dict(header["settings"]),
            Deferred(Dynamics.unpack(archive, d, n_u, delays)),
            Deferred(archive.array("baseline", d, size + 1 + n_u)),
        )
