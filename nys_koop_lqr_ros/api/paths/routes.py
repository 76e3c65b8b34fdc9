"""A table's path by the rules of a node with default parameters, and what needs no controller."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...control.controller import Controller
from ...data.channels import without_topics
from ...planning.motions import Route
from ...planning.routes import AT_REST, Router
from ...planning.tables import lengthened
from ...planning.waypoints import Waypoints
from ...runtime.settings import ControllerSettings
from ...runtime.setup import Setup
from .table import in_spelling_of

_LEAD_STEP = 0.01  # s between the leads that are tried
_USUAL_LEAD = 0.2  # s up to which all are, and from there on for as long as the error falls


def default_router(controller: Controller) -> Router:
    """Return the router of a node with default parameters, whatever the controller's verdict."""
    inputs = without_topics(controller.model.input_names)
    # Commands for several topics may share their names, which no one message could hold.
    places = () if len(set(inputs)) == len(inputs) else [f"data[{j}]" for j in range(len(inputs))]
    settings = ControllerSettings(allow_failed_model=True, command_channels=tuple(places))
    return Setup(settings, controller).router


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
    model, poses = controller.codec.model, router.pace.poses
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
