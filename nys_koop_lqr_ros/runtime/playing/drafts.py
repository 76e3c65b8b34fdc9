"""The slow work for a played path: its commands, and their message. It runs beside the node."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...base.limits import MAX_PATH_STEPS
from ...planning.learning.runs import Run
from ...planning.motions import Route
from ...planning.scaling import Scaled
from ...planning.waypoints import Curve, Waypoints
from ..setup import Setup
from .dispatch import Dispatcher, Parcel, transit
from .playhead import Playhead, through


@dataclass(frozen=True, eq=False)
class Draft:
    """Commands for a `scaling`, which must be with the driver before their time `due`."""

    run: Run
    scaling: float
    parcel: Parcel
    due: float = math.inf


def route_from(setup: Setup, path: Waypoints, state: Array) -> Route:
    """Return the route of a path for a robot that rests at a `state`, or raise."""
    router, poses = setup.router, state[setup.router.pace.poses]
    with np.errstate(all="ignore"):
        route = Route.from_rest(poses, router.resolve(path, poses), router.pace)
        router.require_inside(route, 0.0, route.end)
    return route


def lead_in(setup: Setup) -> float:
    """Return the seconds before a path in which its commands may set out."""
    steps = round(setup.router.pace.ramp / 2 / setup.model.dt) + setup.model.dynamics.latency.max()
    return float(steps * setup.model.dt)


def draft(
    setup: Setup, dispatcher: Dispatcher, route: Route, scaling: float, present: Array | None
) -> Draft:
    """Plan a route for a robot that is at rest under the command `present`."""
    run, commands = _plan(setup, route, scaling, present)
    return Draft(run, scaling, dispatcher.pack(commands, scaling * transit(commands)))


def redraft(
    setup: Setup,
    dispatcher: Dispatcher,
    route: Route,
    scaling: float,
    head: Playhead,
    reading: Callable[[], float],
) -> Draft:
    """Plan a route anew for another scaling, and change over to that wherever the driver is.

    `reading` returns how far that has come with its commands.
    """
    run, later = _plan(setup, route, scaling, None)
    first = reading()
    begin = first + scaling * 3 * transit(later)  # which leaves time to make the message, too
    commands = head.blended(later, first, begin, setup.policy, setup.router.pace.ramp)
    return Draft(run, scaling, dispatcher.pack(commands), begin - scaling * transit(later))


def _plan(setup: Setup, route: Route, scaling: float, present: Array | None) -> tuple[Run, Curve]:
    router, dt, before = setup.router, setup.model.dt, lead_in(setup)
    if (steps := math.ceil((before + route.end / scaling) / dt)) > MAX_PATH_STEPS:
        raise NysKoopError(f"at {scaling:.0%} speed it is too long to plan. Send it in parts")
    motion = Scaled(route, 0.0, 0.0, scaling, scaling).at(dt * np.arange(steps + 1) - before)
    run = setup.controller.repeats.plan(
        router.pace.states(motion), present, setup.settings.learn_repeats
    )
    router.require_followed(run.shortfall, router.pace.poses[route.named])
    # The model knows a command as a point that is reached by the end of its period.
    return run, through(run.commands, scaling * (dt - before), scaling * dt)
