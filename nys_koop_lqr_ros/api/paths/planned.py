"""The commands for a table's path, as the logs of its runs improve them."""

import math
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...control.controller import Controller
from ...data.trajectory import Trajectory
from ...planning.goals import TOO_FAST
from ...planning.learning.finding import as_logged, find_starts
from ...planning.learning.repeats import Outcome
from ...planning.shapes import time_grid
from ...planning.waypoints import Waypoints
from ...solvers.roles import ChannelRoles
from .routes import default_router, make_route, refusing, sent_early


@dataclass(frozen=True, eq=False)
class LoggedRun:
    """A run that begins `start` seconds into an unbroken stretch of a log."""

    log: str
    start: float
    times: Array
    errors: Array
    outcome: Outcome

    def describe(self) -> str:
        outcome = self.outcome
        error = "" if math.isnan(outcome.error) else f"RMS error {outcome.error:.3g}; "
        ending = "" if outcome.learned else ", so nothing is learned from it"
        return f"{self.log} at {max(self.start, 0):.2f} s: {error}{outcome.reason}{ending}"


class PlannedPath:
    """Plans a path, or refuses it.

    Attributes:
        run: The one to be made next.
        runs: Those that have been found.
    """

    def __init__(self, controller: Controller, path: Waypoints) -> None:
        self._model, self._repeats = model, repeats = controller.model, controller.repeats
        self._weights = np.sqrt(np.diag(controller.law.problem.Q))[repeats.channels]
        servos = ChannelRoles.of(model).commanded
        self._servos = servos if (servos >= 0).all() else None
        router = default_router(controller)
        route = make_route(controller, router, path, None)
        self._wanted = wanted = router.pace.states(route.at(time_grid(model, route.end)))
        self.run = repeats.plan(wanted, None)
        self.runs: list[LoggedRun] = []
        with refusing():
            router.require_followed(self.run.shortfall, router.pace.poses)

    def learn(self, name: str, episodes: list[Trajectory]) -> int:
        """Learn from each run in a log, and return how many it has."""
        repeats, before = self._repeats, len(self.runs)
        for episode in episodes:
            for start in find_starts(episode, self._wanted, repeats.channels, self._weights):
                run = as_logged(self.run, episode, start)
                outcome, (times, errors) = repeats.learn(run), run.measured
                along = times <= run.seconds
                curve = times[along], errors[along][:, repeats.channels]
                self.runs.append(LoggedRun(name, start * run.dt, *curve, outcome))
                if outcome.learned:
                    self.run = repeats.plan(self._wanted, None)
        return len(self.runs) - before

    @property
    def too_fast(self) -> bool:
        """Whether the commands cannot keep up with the path."""
        return self.run.overload > TOO_FAST

    def sent_early(self) -> tuple[float, float] | None:
        """For servos, return the model's error with the path merely sent early, and by what."""
        if self._servos is None:
            return None
        model, wanted, channels = self._model, self._wanted, self._repeats.channels
        positions = wanted[:, self._servos]
        rest = model.dynamics.at_rest(wanted[0], model.input_map.effect(positions[0]))

        def play(commands: Array) -> Array:
            states = model.dynamics.simulate(rest, model.input_map.along(commands))
            return np.vstack([wanted[0], states[:-1]])

        def size(states: Array) -> float:
            return float(np.sqrt(np.mean((states - wanted)[:, channels] ** 2)))

        states, lead = sent_early(play, positions, size, model.dt)
        return size(states), lead
