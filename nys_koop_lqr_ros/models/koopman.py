"""A fitted Koopman model."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_finite, count, per_channel, positive
from ..base.atomic import PathLike
from ..base.errors import NysKoopError, require_choice
from ..data.sampling import DataRange
from ..data.trajectory import Trajectory, as_runs, same_period
from .archive import Archive
from .dynamics import Dynamics
from .embedding import embedded_size
from .encoder import Encoder
from .input_map import InputMap
from .lift import Lift
from .narx import Ensemble
from .recursion import roll_forward
from .spectrum import Spectrum, measure_spectrum
from .unfitted import linear_dynamics, pack_sample, unpack_sample

_RANGES = [field.name for field in fields(DataRange) if field.name != "pairs"]
SIMULATORS = {"koopman": "the Koopman model", "dynamics": "the dynamics", "narx": "the NARX model"}
"""The models that `simulate` may use, by their names in a model file."""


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
        simulated_by: The model that `simulate` uses: "koopman", "dynamics" or "narx".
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
    simulated_by: str = "dynamics"
    narx: Ensemble | None = None

    def __repr__(self) -> str:
        return (
            f"KoopmanModel({len(self.state_names)} states, {len(self.input_names)} inputs, "
            f"{self.delays} delays, lifted to {len(self.A)}, dt={self.dt:g})"
        )

    @property
    def landmarks(self) -> Array:
        """(m, D), the states that the kernel compares with, in the data's units."""
        return self.lift.landmarks

    @property
    def candidates(self) -> list[dict[str, Any]]:
        """The settings that tuning scored, each with its cross-validated `rmse`. A table's rows."""
        return list(self.settings.get("tuning", {}).get("candidates", ()))

    @property
    def history(self) -> int:
        """How many past steps a forecast starts from."""
        return self.delays

    @property
    def simulator(self) -> KoopmanModel | Dynamics | Ensemble:
        """The model that `simulate` uses."""
        return self.narx or (self if self.simulated_by == "koopman" else self.dynamics)

    @property
    def simulator_map(self) -> InputMap:
        """The map from commands to the inputs that it takes."""
        return self.input_map if self.simulated_by == "dynamics" else InputMap()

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

    def with_dynamics(self, dynamics: Dynamics) -> KoopmanModel:
        """Return the same Koopman model beside other dynamics."""
        return replace(self, sample=[], _dynamics=Deferred(dynamics))

    def forecast(self, x0: ArrayLike | Trajectory, inputs: ArrayLike) -> Array:
        """Run the linear model from one lift of x0.

        Args:
            x0: (d,), the first state. A model with delays needs the past: give a Trajectory that
                ends at the start. Given a bare state, the plant is taken to have rested there
                under the first input.
            inputs: (T, n_u), each of which acts for one dt. For a model with no inputs, give T.

        Returns:
            The states (T + 1, d), in the data's units. Row 0 is C z(x0).
        """
        if isinstance(x0, Trajectory) and x0.steps < self.delays:
            raise NysKoopError(f"The past needs {self.delays + 1} states, for the delays.")
        s, u = _start(self.data, x0, inputs, self, InputMap())
        return np.vstack([self.lift(s) @ self.C.T, self.roll_forward(s, u)[:, 0]])

    def simulate(self, x0: ArrayLike | Trajectory, inputs: ArrayLike) -> Array:
        """Forecast by the best model that was fitted, which `simulated_by` names.

        For the best one, train with design="none". A simulation that runs away stays finite: it
        is held at a hundred widths outside the data.

        Args:
            x0: A Trajectory that ends at the start, best of 50 steps or more, or the first state
                (d,). Before that, the plant is taken to have rested.
            inputs: As for `forecast`.

        Returns:
            The states (T + 1, d), in the data's units. Row 0 is the first state.
        """
        s, u = _start(self.data, x0, inputs, self.simulator, self.simulator_map)
        ahead = self.data.bounded(self.simulator.roll_forward(s, u))
        return np.vstack([s[:, : len(self.C)], ahead[:, 0]])

    def spectrum(self, runs: Trajectory | Iterable[Trajectory]) -> Spectrum:
        """Return the `eigenvalues` of A, with their `residuals` on `runs` and `eigenfunctions`.

        An eigenvalue whose residual is near zero is one of the plant, and one whose residual is
        large is spurious. The least residual comes first. Best give episodes that were not fitted.
        """
        return measure_spectrum(self.A, self.B, self.lift, self.delays, self.matched(runs))

    def roll_forward(self, s: Array, inputs: Array) -> Array:
        """Return C z after each of `inputs` (H, n, n_u), from n embedded starts: (H, n, d)."""
        return roll_forward(self.A, self.B, self.C, self.lift(s), inputs)

    def matched(self, runs: Trajectory | Iterable[Trajectory]) -> list[Trajectory]:
        """Return the episodes in the model's order of channels, refusing other sizes or periods."""
        episodes = as_runs(runs)
        first = episodes[0]
        if (found := (len(first.state_names), len(first.input_names))) != self.data.sizes:
            raise NysKoopError(
                f"The runs have (states, inputs) = {found}, but the model has {self.data.sizes}. "
                "Read the logs with the model's --state and --input."
            )
        if not same_period(first.dt, self.dt):
            raise NysKoopError(
                f"The runs have dt = {first.dt:g} s, but the model has {self.dt:g} s. Read the "
                "logs with that --dt."
            )
        return [self._in_order(run) for run in episodes]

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
        """Return the model's part of the file that docs/reference/model-file.md specifies."""
        header = {
            "dt": self.dt,
            "state_names": list(self.state_names),
            "input_names": list(self.input_names),
            "delays": self.delays,
            "data": {"pairs": self.data.pairs}
            | {name: getattr(self.data, name).tolist() for name in _RANGES},
            "settings": self.settings,
            "simulated_by": self.simulated_by,
            "controller": None,
        }
        archive = Archive(header, {})
        self.lift.pack(archive)  # first: a file that is cut short is known by its landmarks
        archive.arrays.update(G=np.hstack([self.A, self.B]), C=self.C, baseline=self.baseline)
        self.dynamics.pack(archive)
        if self.narx:
            self.narx.pack(archive)
        return archive

    @classmethod
    def unpack(cls, archive: Archive) -> KoopmanModel:
        """Rebuild the model, checking every shape and range. Call it inside `read_archive`."""
        header = archive.header
        states, inputs = archive.names("state_names"), archive.names("input_names", 0)
        d, n_u, delays = len(states), len(inputs), count("delays", header["delays"])
        size = embedded_size(d, n_u, delays)
        lift = Lift.unpack(archive, size)
        ranges = {
            name: per_channel(name, header["data"][name], d if name.startswith("state") else n_u)
            for name in _RANGES
        }
        G = archive.array("G", lift.size, lift.size + n_u)
        require_choice("simulated_by", by := header.get("simulated_by", "dynamics"), SIMULATORS)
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
            simulated_by=by,
            narx=Ensemble.unpack(archive, d, n_u),
        )

    def _in_order(self, run: Trajectory) -> Trajectory:
        changes: dict[str, Any] = {}
        for table, key in (("states", "state_names"), ("inputs", "input_names")):
            names, wanted = getattr(run, key), getattr(self, key)
            if names != wanted and set(names) == set(wanted):
                columns = [names.index(name) for name in wanted]
                changes |= {table: getattr(run, table)[:, columns], key: wanted}
        return replace(run, copy=False, **changes) if changes else run


def _start(
    data: DataRange,
    x0: ArrayLike | Trajectory,
    inputs: ArrayLike,
    model: KoopmanModel | Dynamics | Ensemble,
    input_map: InputMap,
) -> tuple[Array, Array]:
    """Return s and the inputs, as the `roll_forward` of that model takes them."""
    d, n_u = data.sizes
    if not n_u and np.ndim(inputs) == 0:
        inputs = np.empty((count("With no inputs, the number of steps", inputs), 0))
    u = as_finite("inputs", inputs)
    u = u.reshape(len(u), n_u) if u.ndim == 1 and (n_u == 1 or u.size == 0) else u
    if u.ndim != 2 or u.shape[1] != n_u:
        raise NysKoopError(f"inputs must have shape (steps, {n_u}), not {u.shape}.")
    if isinstance(x0, Trajectory):
        states, sent = x0.states, x0.inputs[: x0.steps]
    else:
        states, sent = np.atleast_1d(as_finite("x0", x0))[np.newaxis], u[:0]
    if (states.shape[1:], sent.shape[1]) != ((d,), n_u):
        raise NysKoopError(
            f"x0 must have shape ({d},), not {states.shape[1:]}, or be a Trajectory of {d} "
            f"states and {n_u} inputs."
        )
    effects = input_map.along(np.vstack([sent, u, np.zeros(n_u)]))  # a row even with no steps
    past = np.maximum(len(sent) - np.arange(model.history + 1), 0)
    s = np.append(as_finite("x0", states[past[: model.delays + 1]]), effects[past[1:]])
    return s[np.newaxis], effects[len(sent) : -1, np.newaxis]
