"""The moves and the path of a trial, none of which was recorded."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..models.koopman import KoopmanModel
from ..motion.tables import lengthened
from ..solvers.holding import resting_slopes
from .moves import Moves
from .recording import slowness
from .task import Task

SIZES = (0.15, 0.5, 1.0, 1.0)
"""Of the moves, as shares of the targets' box."""
PATH_SECONDS, REST_SECONDS = 7.0, 2.4  # for a robot that is not slow
_KNOTS = 120  # of a path, at which the resting state is solved for
_NEWTON = 6


@dataclass(frozen=True, eq=False)
class Exercise:
    """Wanted states, each with the command that should hold it with no controller.

    For a position that is the position itself. For other inputs the model stands in for the
    calibration that a user would make. It sets out from the first stop, and the path from the last.
    """

    stops: Array  # (moves + 1, d)
    stop_commands: Array
    path: Array  # (steps, d)
    path_commands: Array
    rest: float  # s at each stop

    @classmethod
    def drawn(
        cls, model: KoopmanModel, task: Task, moves: Moves, rng: np.random.Generator
    ) -> "Exercise":
        """Draw them evenly in the commands' effects, so that a dead zone makes no corner."""
        room, slow, input_map = moves.room, slowness(model.dt, moves.response), model.input_map
        low, high = task.commands
        sides = rng.choice([-1, 1], len(low)) * (-1) ** np.arange(len(SIZES))[:, np.newaxis]
        sides[-1] *= rng.choice([-1, 1], len(low)) if len(low) > 2 else 1
        ways = np.c_[list(SIZES)] * sides * rng.uniform(0.7, 1, sides.shape)
        stops = (low + high) / 2 + np.vstack([0 * low, ways]) * (high - low) / 2
        path = moves.wander(stops[-1], task.commands, round(PATH_SECONDS * slow / model.dt), rng)
        path = lengthened(path, len(path) + round(2 * moves.response / model.dt))

        def wanted(commands: Array, knots: Array) -> tuple[Array, Array]:
            ends = input_map.effect(task.commands)
            effects = ends[0] + (commands - low) / (high - low) * (ends[1] - ends[0])
            if not room.servos.all():
                commands = np.where(room.servos, commands, input_map.command(effects))
            resting = [_resting_state(model, u) for u in input_map.effect(commands[knots])]
            states = CubicSpline(knots, resting)(np.arange(len(commands)))
            states[:, room.measured[room.servos]] = commands[:, room.servos]
            states[:, list(task.speeds.values())] = 0
            return states, commands

        knots = np.unique(np.linspace(0, len(path) - 1, _KNOTS).round().astype(int))
        states, commands = wanted(path, knots)
        speeds = np.gradient(states[:, list(task.speeds)], model.dt, axis=0)
        states[:, list(task.speeds.values())] = speeds
        return cls(*wanted(stops, np.arange(len(stops))), states, commands, REST_SECONDS * slow)


def _resting_state(model: KoopmanModel, effect: Array) -> Array:
    """Return the state within the log's range that the dynamics keep under a constant effect."""
    dynamics, data = model.dynamics, model.data
    x, steps = data.state_mean, dynamics.step_size
    for _ in range(_NEWTON):
        drift = dynamics.predict(dynamics.at_rest(x, effect)[np.newaxis], effect[np.newaxis])[0] - x
        slopes = resting_slopes(model, x, effect)[0] * data.state_scale / steps[:, np.newaxis]
        way = np.linalg.lstsq(slopes, -drift / steps, rcond=1e-6)[0]
        x = np.clip(x + way * data.state_scale, data.state_min, data.state_max)
    return x
