"""The moves and the path of a trial, none of which was recorded."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ..base.arrays import Array
from ..models.koopman import KoopmanModel
from ..planning.tables import fading, lengthened
from .moves import Moves
from .record import slowness
from .task import Task

SIZES = (0.1, 0.25, 0.5, 1.0, 1.0)
"""Of the moves, as shares of the targets' box."""
PATH_SECONDS, REST_SECONDS = 7.0, 2.0  # for a robot that is not slow
_KNOTS = 120  # of a path, at which the resting state is solved for
_CORNERS = 32  # to choose the moves from
_NEAR = 0.1  # of the poses' ranges
_SLOWLY = 10  # response times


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
        room = moves.room
        slow = slowness(model.dt, moves.response)
        low, high = task.commands
        ways = np.c_[list(SIZES)] * _corners(model, task, moves.response, rng)
        stops = (low + high) / 2 + np.vstack([0 * low, ways]) * (high - low) / 2
        path = moves.wander(stops[-1], task.commands, round(PATH_SECONDS * slow / model.dt), rng)
        path = lengthened(path, len(path) + round(2 * moves.response / model.dt))

        def wanted(commands: Array, knots: Array) -> tuple[Array, Array]:
            ends = model.input_map.effect(task.commands)
            effects = ends[0] + (commands - low) / (high - low) * (ends[1] - ends[0])
            if not room.servos.all():
                commands = np.where(room.servos, commands, model.input_map.command(effects))
            held = model.input_map.effect(commands[knots])
            resting = [_resting_state(model, u, moves.response) for u in held]
            states = CubicSpline(knots, resting)(np.arange(len(commands)))
            states[:, room.measured[room.servos]] = commands[:, room.servos]
            states[:, list(task.speeds.values())] = 0
            return states, commands

        knots = np.unique(np.linspace(0, len(path) - 1, _KNOTS).round().astype(int))
        states, commands = wanted(path, knots)
        speeds = np.gradient(states[:, list(task.speeds)], model.dt, axis=0)
        states[:, list(task.speeds.values())] = speeds
        return cls(*wanted(stops, np.arange(len(stops))), states, commands, REST_SECONDS * slow)


def _corners(model: KoopmanModel, task: Task, response: float, rng: np.random.Generator) -> Array:
    """Return a direction for each move, within ±1, so that the poses are far from each other.

    Of a plant with more inputs than poses, many corners of the commands' box move nothing.
    """
    low, high = model.input_map.effect(task.commands)
    shape = _CORNERS, len(low)
    corners = rng.choice([-1, 1], shape) * rng.uniform(0.7, 1, shape)
    effects = (low + high + corners * (high - low)) / 2
    poses = np.array([_resting_state(model, u, response) for u in effects])[:, task.poses]
    poses /= task.widths[task.poses]
    chosen = []
    nearness = 1 / (np.linalg.norm(poses - poses.mean(axis=0), axis=1) + _NEAR)
    for _ in SIZES:
        chosen.append(best := nearness.argmin())
        nearness = nearness / 2 + 1 / (np.linalg.norm(poses - poses[best], axis=1) + _NEAR)
    return corners[chosen[::-1]]


def _resting_state(model: KoopmanModel, effect: Array, response: float) -> Array:
    """Return where the dynamics are at the end of a slow move and a pause.

    Their equilibrium would not do. A log of minutes hardly tells where creep ends.
    """
    data = model.data
    steps = round(_SLOWLY * response / model.dt)
    effects = effect + (data.input_mean - effect) * fading(np.arange(2.0 * steps), steps)
    start = model.dynamics.at_rest(data.state_mean, data.input_mean)
    resting = np.nan_to_num(model.dynamics.simulate(start, effects)[-steps // 2 :].mean(axis=0))
    return np.asarray(np.clip(resting, data.state_min, data.state_max))
