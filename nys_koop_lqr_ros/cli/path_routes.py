"""A table's path by the rules of a node with default parameters, and what needs no controller."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..control.controller import Controller
from ..data.channels import choose_channels
from ..planning.motions import Route
from ..planning.routes import AT_REST, Router
from ..planning.tables import lengthened
from ..planning.waypoints import Waypoints
from ..runtime.policy import state_bounds
from ..runtime.settings import ControllerSettings
from .path_file import in_spelling_of

_LEAD_STEP = 0.01  # s between the leads that are tried
_USUAL_LEAD = 0.2  # s up to which all are, and from there on for as long as the error falls


def make_router(controller: Controller, servos: Array | None) -> Router:
    """`servos` are the states that the inputs command, if they are positions."""
    model, settings = controller.model, ControllerSettings()
    states = choose_channels("states", (), model.state_names)
    bounds = state_bounds(settings, states, model.data, settings.max_distance)
    router = Router(model, states, bounds, settings.max_distance)
    router.limit_states(controller.law.problem.state_limit)
    if servos is not None:
        router.limit_commands(servos, controller.segmenter.law.limits)
    return router


@contextmanager
def refusing() -> Iterator[None]:
    """Turn a reason into a message."""
    try:
        yield
    except NysKoopError as error:
        raise NysKoopError(f"The path is refused: {error}.") from None


def make_route(
    controller: Controller, router: Router, path: Waypoints, start: Array | None
) -> Route:
    """Return the route from the state `start`, or else from the path's own first point."""
    model, poses = controller.model, router.pace.poses
    with refusing():
        path.require_sound(0, AT_REST)
        here = (model.data.state_mean if start is None else start)[poses]
        resolved = named, _, values = router.resolve(in_spelling_of(model.state_names, path), here)
        if start is None:
            for pose in np.delete(poses, named):
                raise NysKoopError(f"it does not say where {router.name(pose)} is. Add that column")
        first = values[0, 0] if start is None else here
        route = Route.from_rest(first, resolved, router.pace)
        router.require_inside(route, 0.0, route.end, here)
    return route


def sent_early(
    play: Callable[[Array], Array], positions: Array, size: Callable[[Array], float], dt: float
) -> tuple[Array, float]:
    """Return the states when the `positions` are merely sent early by the best lead, and that in s.

    `play` gives the states under commands, and `size` their error.
    """
    least, stride = np.inf, max(round(_LEAD_STEP / dt), 1)
    for lead in count(0, stride):
        states = play(lengthened(positions[min(lead, len(positions) - 1) :], len(positions)))
        if (error := size(states)) < least or not lead:
            least, best = error, (states, lead * dt)
        elif lead * dt >= _USUAL_LEAD:
            break
    return best
