"""A path on a simulated plant, in one process: with the controller, and sent as it is."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..channels import choose_channels, joint_and_field
from ..control.controller import Controller
from ..control.encoded import EncodedController
from ..control.named_path import keys_along
from ..data.trajectory import Trajectory
from ..errors import NysKoopError
from ..loop.policy import state_bounds
from ..loop.settings import ControllerSettings
from ..motion.motions import Route, Table
from ..motion.routes import AT_REST, Router
from ..motion.waypoints import Curve, Waypoints
from ..plants.closed_loop import close_loop, without_gaps
from ..plants.plant import Plant
from .path_file import in_spelling_of

SETTLE = 0.5  # s that a run goes on after its path


@dataclass(frozen=True, eq=False)
class PathRun:
    """The `wanted` states, and the true ones under the controller and under `plain` commands.

    Only a plant that takes positions has the latter. `named` are the channels that the path gives.
    """

    run: Trajectory
    named: Array
    wanted: Array
    reached: Array
    plain: Array | None

    def errors(self, states: Array) -> tuple[float, float]:
        """Return the root mean square and the largest error of the named channels."""
        error = (states - self.wanted)[:, self.named]
        return float(np.sqrt(np.mean(error**2))), float(np.abs(error).max())


def run_path(
    controller: Controller, plant: Plant, path: Waypoints, start: Array, steps: int | None = None
) -> PathRun:
    """Follow a path from the state `start`, by the rules of a node with default parameters."""
    whole, controller = controller, controller.inner
    model, settings = controller.model, ControllerSettings()
    states = choose_channels("states", (), model.state_names)
    bounds = state_bounds(settings, states, model.data, settings.max_distance)
    router = Router(model, states, bounds, settings.max_distance)
    router.limit_states(controller.law.problem.state_limit)
    pace, joints = router.pace, [joint_and_field(n, "")[0] for n in plant.input_names]
    servos, first = None, start
    if plant.commands_positions:
        servos = [plant.state_names.index(f"{n.rpartition(':')[2]}/position") for n in joints]
        router.limit_commands(np.array(servos), controller.segmenter.law.limits)
    try:
        path.require_sound(0, AT_REST)
        asked = path = in_spelling_of(whole.model.state_names, path)
        if isinstance(whole, EncodedController):
            first = whole.task.encoder.encode(start)
            path = keys_along(path, [model.shown_names], whole.task, controller.segmenter, first)
        rest = Table(0.0, model.dt, first[np.newaxis], pace.poses)
        route = Route(rest, router.resolve(path, first[pace.poses]), 0.0, 0.0, pace)
        router.require_inside(route, 0.0, route.end)
    except NysKoopError as error:
        raise NysKoopError(f"The path is refused: {error}.") from None
    length = round((route.end + SETTLE) / model.dt) + 1
    times = model.dt * np.arange(max(length, steps or 0) + 1)
    wanted = pace.states(route.at(times))
    controller.follow(times[: length + 1], wanted[: length + 1])
    whole.reset(plant.holding_command(start))
    wanted, reached, plain = wanted[: (steps or length) + 1], [], None

    def law(x: Array) -> Array:
        reached.append(plant.truth)
        return whole.command(x)

    run, named = close_loop(plant, law, start, len(wanted) - 1), pace.poses[route.named]
    reached.append(plant.truth)
    if model.encoder:
        named, wanted = np.array([*map(model.shown_names.index, asked.names)]), model.shown(wanted)
        times = times[: len(wanted)]
        due = times >= asked.times[0]
        wanted[np.ix_(due, named)] = Curve.smooth(asked.times, asked.values).at(times[due])[0]
    if servos is not None:
        plant.reset(start)
        plain = np.tile(plant.truth, (len(wanted), 1))
        for row, due in zip(plain[1:], wanted[1:, servos], strict=True):
            plant.step(due)
            row[:] = plant.truth
    return PathRun(without_gaps(plant, run, start), named, wanted, np.array(reached), plain)
