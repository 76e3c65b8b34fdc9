"""A fitted Koopman model."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_finite, count, per_channel, positive
from ..base.atomic import PathLike
from ..base.errors import NysKoopError
from ..data.sampling import DataRange
from ..data.trajectory import Trajectory
from .archive import Archive
from .dynamics import Dynamics
from .embedding import at_rest, embed_at, embedded_size
from .encoder import Encoder
from .input_map import InputMap
from .lift import Lift
from .recursion import roll_forward
from .unfitted import linear_dynamics, pack_sample, unpack_sample

_RANGES = [field.name for field in fields(DataRange) if field.name != "pairs"]


class Deferred:
    """Dynamics, or the function that fits them when they are first needed."""

    def __init__(self, source: Dynamics | Callable[[], Dynamics]) -> None:
        self._source = source

    @property
    def pending(self) -> bool:
        """Whether `get` would have to fit them."""
        return callable(self._source)

    def get(self) -> Dynamics:
        """Return the dynamics, which are fitted at most once."""
        dynamics = self._source = self._source() if callable(self._source) else self._source
        return dynamics


@dataclass(frozen=True, eq=False, repr=False)
class KoopmanModel:
    """z⁺ = A z + B u and x = C z, where z = lift(x), or the lift of x and its delays.

    Attributes:
        A: (p, p), for a lift of length p.
        B: (p, n_u), for n_u inputs.
        C: (d, p), for d states.
        lift: Takes one state (d,) or many (n, d). With delays it takes the embedded state.
        dt: The period of one step, in s.
        state_names: The d channels of x, in order.
        input_names: The n_u channels of u.
        delays: How many past states and inputs the lift takes.
        settings: The arguments or flags that made the model.
    """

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
    baseline: Array  # M of the linear model x⁺ = M [s, 1, u], which has the same delays
    sample: list[Trajectory]  # what the dynamics are to be fitted on, unless they were given
    _dynamics: Deferred
    encoder: Encoder | None = None  # where the states are its keys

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
    def has_dynamics(self) -> bool:
        """Whether the dynamics are there already, so that using them fits nothing."""
        return not self._dynamics.pending

    @property
    def input_map(self) -> InputMap:
        """The dynamics' map from commands to their effects. Those fitted late have none."""
        return self.dynamics.input_map if self.has_dynamics else InputMap()

    @property
    def shown_names(self) -> tuple[str, ...]:
        """The channels that the user knows: the states, or the points that they are the keys of."""
        return self.encoder.names if self.encoder else self.state_names

    def shown(self, states: Array) -> Array:
        """Return states in those channels."""
        return self.encoder.decode(states) if self.encoder else states

    def with_dynamics(self, dynamics: Dynamics) -> "KoopmanModel":
        """Return the same Koopman model beside other dynamics."""
        return replace(self, sample=[], _dynamics=Deferred(dynamics))

    def forecast(self, x0: ArrayLike | Trajectory, inputs: ArrayLike) -> Array:
        """Run the linear model from one lift of x0.

        Args:
            x0: (d,), the first state. A model with delays needs the past: give a Trajectory that
                ends at the start. Given a bare state, the plant is taken to have rested there
                under the first input.
            inputs: (T, n_u), each of which acts for one dt.

        Returns:
            The states (T + 1, d), in the data's units. Row 0 is C z(x0).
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
        """Write the model alone, with no controller, atomically. It fits nothing.

        If no design has needed the nonlinear dynamics yet, the file holds the sample of the data
        that they will be fitted on: up to 100,000 steps, or 32 MB.
        """
        if self.has_dynamics:
            self.pack().write(path, self.dynamics.format_version)
            return
        linear = linear_dynamics(self.baseline, self.sample, self.data, self.delays)
        archive = self.with_dynamics(linear).pack()
        pack_sample(archive, self.sample)
        archive.write(path, linear.format_version)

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
            archive.array("baseline", d, size + 1 + n_u),
            unpack_sample(archive),
            Deferred(Dynamics.unpack(archive, d, n_u, delays)),
        )
