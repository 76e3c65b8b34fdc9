"""A path on a simulated plant, in one process: with the controller, and without it."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array
from ...control.controller import Controller
from ...control.field_codec import FieldCodec
from ...data.channels import joint_and_field
from ...data.trajectory import Trajectory
from ...planning.routes import AT_REST
from ...planning.waypoints import Curve, Waypoints
from ...plants.closed_loop import close_loop, without_gaps
from ...plants.plant import Plant
from .routes import default_router, make_route, refusing, sent_early
from .table import in_spelling_of

SETTLE = 0.5  # s that a run goes on after its path


@dataclass(frozen=True, eq=False)
class PathRun:
    """The `wanted` states, and the true ones that the controller `reached`.

    A plant that takes positions also has those of the path sent as it is, `plain`, and sent `early`
    by the best `lead`. `named` are the channels that the path gives.
    """

    run: Trajectory
    named: Array
    wanted: Array
    reached: Array
    plain: Array | None = None
    early: Array | None = None
    lead: float = 0.0

    def errors(self, states: Array) -> tuple[float, float]:
        """Return the root mean square and the largest error of the named channels."""
        error = (states - self.wanted)[:, self.named]
        return float(np.sqrt(np.mean(error**2))), float(np.abs(error).max())


def run_path(
    controller: Controller, plant: Plant, path: Waypoints, start: Array, steps: int | None = None
) -> PathRun:
    """Follow a path from the state `start`, by the rules of a node with default parameters."""
    codec, asked, first = controller.codec, path, start
    model = codec.model
    if isinstance(codec, FieldCodec):
        with refusing():
            path.require_sound(0, AT_REST)
            asked = in_spelling_of(model.shown_names, path)
            first = codec.at_rest(codec.encode(start))
            path = codec.keys_along(asked, (), first, controller.segmenter)
    router = default_router(controller)
    pace, route = router.pace, make_route(controller, router, path, first)
    length = round((route.end + SETTLE) / model.dt) + 1
    times = model.dt * np.arange(max(length, steps or 0) + 1)
    wanted = pace.states(route.at(times))
    controller.aim(controller.segmenter.along(wanted[: length + 1]))
    controller.reset(plant.holding_command(start))
    wanted = wanted[: (steps or length) + 1]
    reached = []

    def law(x: Array) -> Array:
        reached.append(plant.truth)
        return controller.command(x)

    run = close_loop(plant, law, start, len(wanted) - 1)
    reached.append(plant.truth)
    named = pace.poses[route.named]
    if model.encoder:  # The named points count from the path itself, and not from its plan.
        named, wanted = np.array([*map(model.shown_names.index, asked.names)]), model.shown(wanted)
        due = np.flatnonzero(times[: len(wanted)] >= asked.times[0])
        wanted[np.ix_(due, named)] = Curve.smooth(asked.times, asked.values).at(times[due])[0]
    done = PathRun(without_gaps(plant, run, start), named, wanted, np.array(reached))
    if not plant.commands_positions:
        return done
    joints = [joint_and_field(n, "")[0].rpartition(":")[2] for n in plant.input_names]
    servos = [plant.state_names.index(f"{joint}/position") for joint in joints]

    def play(commands: Array) -> Array:
        return plant.true_states(start, commands[: len(wanted) - 1])

    early, lead = sent_early(play, wanted[:, servos], lambda x: done.errors(x)[0], model.dt)
    return replace(done, plain=play(wanted[1:, servos]), early=early, lead=lead)
