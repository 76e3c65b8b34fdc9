"""What every simulated plant offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_finite
from ..base.errors import NysKoopError
from ..base.progress import Progress, silent
from ..data.trajectory import Trajectory

if TYPE_CHECKING:
    from .described.drawing import Drawing


@dataclass(frozen=True, eq=False)
class Task:
    """A plant's standard problem: from `start` to `target` in `steps`, weights diag(q), diag(r).

    Attributes:
        references: The corners of the box of targets, where no config file has to give them.
        limits: The least and the greatest command, likewise.
        holding: The command from which the cost counts effort, if that is not zero.
    """

    start: Array
    target: Array
    q: Array
    r: Array
    steps: int
    references: tuple[Array, Array] | None = None
    limits: tuple[Array, Array] | None = None
    holding: Array | None = None


@dataclass(frozen=True, eq=False)
class Shape:
    """Something to draw: (n, 3) points as "triangles", "lines" or "balls" of a size, in RGBA."""

    name: str
    kind: str
    points: Array
    size: float
    colour: tuple[float, float, float, float]


class Plant(ABC):
    """A simulator that advances by `dt` seconds for each command."""

    dt: float
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    task: Task
    episodes: int
    """How many episodes `collect` makes by default."""
    state: Array
    """The last measurement."""
    state_types: tuple[str, ...] = ("joint_state", "array")
    """The messages that can carry the state, the default first."""
    command_types: tuple[str, ...] = ("array", "joint_state")
    """Those that can carry a command. With pose_array, a plant has `command_for_poses`."""
    incremental = False
    """Whether a command is a displacement, to be used once."""
    commands_positions = False
    """Whether a command is a pose, so that zero is no safe one."""
    notes: tuple[str, ...] = ()
    """What a user should know of how the plant was made."""

    def __init__(self) -> None:
        self.reset()

    @property
    def truth(self) -> Array:
        """The state without the noise of measuring it."""
        return self.state.copy()

    def measure(self) -> Array:
        """Measure the state again, without advancing."""
        return self.state.copy()

    def holding_command(self, state: Array) -> Array | None:
        """Return the command that keeps the plant at `state`, if the plant knows one."""
        return None

    def command_for_poses(self, positions: Array) -> Array:
        """Return the command that takes the grippers to (n, 3) positions."""
        raise NysKoopError("the plant has no grippers")

    def drawing(self) -> "Drawing":
        """Return a figure that the plant can draw from its start."""
        raise NysKoopError("Only an arm with a motor on each joint can draw. Try arm6.")

    def shapes(self) -> list[Shape]:
        """Return a picture of the plant as it is now, if it has one."""
        return []

    def reset(self, state: ArrayLike | None = None) -> Array:
        """Start again from `state`, by default the task's start, and return it."""
        start = self.task.start if state is None else state
        self.state = _vector("state", start, len(self.state_names))
        return self.state.copy()

    def step(self, command: ArrayLike) -> Array:
        """Apply `command` for one period and return the new state."""
        u = _vector("command", command, len(self.input_names))
        with np.errstate(over="ignore", invalid="ignore"):
            state = self._advance(u)
        if not np.isfinite(state).all():
            raise NysKoopError(
                f"The simulation diverged under a command of size {np.abs(u).max():.3g}. "
                "Limit the commands, then reset the plant."
            )
        self.state = state
        return state.copy()

    def collect(
        self, episodes: int | None = None, seed: int = 0, progress: Progress = silent
    ) -> list[Trajectory]:
        """Record training episodes by the plant's protocol, and leave the plant reset."""
        rng = np.random.default_rng(seed)
        total = self.episodes if episodes is None else episodes
        runs = []
        for index in range(total):
            runs.append(self._episode(index, rng))
            progress("Collecting", index + 1, total)
        self.reset()
        return runs

    def trajectory(self, states: ArrayLike, inputs: ArrayLike) -> Trajectory:
        """Return a recording with this plant's period and channel names."""
        return Trajectory(
            np.asarray(states),
            np.asarray(inputs),
            self.dt,
            state_names=self.state_names,
            input_names=self.input_names,
        )

    def replay(self, start: ArrayLike | None, inputs: Array) -> Trajectory:
        """Reset to `start` and record the response to `inputs`."""
        return self.trajectory([self.reset(start), *map(self.step, inputs)], inputs)

    def true_states(self, start: ArrayLike | None, inputs: Array) -> Array:
        """Like `replay`, returning only the states, without the noise and gaps of measuring."""
        self.reset(start)
        return np.array([self.truth, *(self.truth for _ in map(self.step, inputs))])

    @abstractmethod
    def _advance(self, u: Array) -> Array:
        """Return the state one period after `self.state`."""

    @abstractmethod
    def _episode(self, index: int, rng: np.random.Generator) -> Trajectory:
        """Record one training episode."""


class ContinuousPlant(Plant):
    """A plant ẋ = f(x, u), integrated by one classical Runge-Kutta step per period."""

    dt = 0.01

    @abstractmethod
    def derivative(self, x: Array, u: Array) -> Array:
        """Return ẋ."""

    def _advance(self, u: Array) -> Array:
        x, h = self.state, self.dt
        k1 = self.derivative(x, u)
        k2 = self.derivative(x + h / 2 * k1, u)
        k3 = self.derivative(x + h / 2 * k2, u)
        k4 = self.derivative(x + h * k3, u)
        return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def _vector(what: str, value: ArrayLike, size: int) -> Array:
    vector = as_finite(f"The plant's {what}", value).flatten()
    if vector.size != size:
        raise NysKoopError(f"The plant takes a {what} of {size} values, not {vector.size}.")
    return vector
