"""The steering of `path_mode: feedback`: a planner's segments, which a commander follows."""

import math
from collections.abc import Sequence
from threading import Lock
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..planning.goals import Goal, Tolerances
from ..planning.routes import AT_REST
from ..planning.streams import GAP
from ..planning.targets import Target
from ..planning.waypoints import Waypoints
from .commander import ModelCommander
from .model_steering import ModelSteering
from .setup import Setup
from .states import Reading, StateStream
from .steering import Form, Tracking, is_other_scaling
from .succession import require_fit
from .supervisor import CommandSupervisor, Mode


class Tracker(ModelSteering):
    """A steering that hands its targets to a planner, in the law's channels."""

    supervisor: CommandSupervisor

    def _begin(self, target: Target) -> None:
        setup, lock = self.setup, Lock()
        self._commander = ModelCommander(setup, lock)
        self._planner = self._commander.planner
        self._planner.inherit(target, 1.0)
        states = StateStream(setup.states, setup.policy)
        self.supervisor = CommandSupervisor(self._commander, states, lock)
        self._counted = 0, 0

    @property
    def target(self) -> Target:
        return self._planner.target

    @property
    def goal(self) -> Goal | None:
        return self._planner.goal

    @property
    def scaling(self) -> float:
        return self._planner.scaling

    @property
    def objection(self) -> str:
        return self._planner.objection

    def send(self, reading: Reading, now: float | None = None) -> Sequence[str]:
        (values, stamp, channels), setup = reading, self.setup
        values, channels, cautions = setup.controller.codec.set_point(
            values, channels, self.target.reference, setup.policy.bounds
        )
        setup.points.judge(cautions)
        return [*cautions, *self._send(values, channels, None if now is None else (now, stamp))]

    def refuse(self, reason: str) -> None:
        self._planner.refuse(reason)

    def follow(
        self, path: Waypoints, now: float, clock: int, tolerances: Tolerances | None = None
    ) -> Goal:
        if self.supervisor.mode is not Mode.RUNNING:
            raise NysKoopError(f"the node is not running: its status is {self.supervisor.status}")
        path.require_sound(clock, AT_REST)
        own, tolerances = self._own(path, True), tolerances or self.setup.tolerances
        repeats = self.setup.controller.repeats if self.learner.on else None
        goal = self._planner.follow(own, now, clock, tolerances, repeats)
        self.learner.expect(goal)
        return goal

    def take(self, path: Waypoints, now: float, clock: int, sent: int = 0) -> Goal | None:
        points, router = self.setup.points, self.setup.router
        form = self._form_of(path, now, clock, points.smooth)
        if form is Form.STOP:
            self.stop()
            return None
        if form is Form.PATH or not (points.streams and self.supervisor.mode is Mode.RUNNING):
            return self.follow(path, now, clock)
        path.require_sound(clock - round(1e9 * GAP), math.inf)
        path, poses = self._own(path, False), router.pace.poses
        if form is Form.POINT:
            named, _, values = router.resolve(path, self.setup.controller.core.target[poses])
            self._send(values[0, 0], poses[named], (now, path.stamp or sent))
        else:
            self._planner.send_window(path, now, clock, self._near())
        return None

    def scale(self, scaling: float) -> bool:
        if news := is_other_scaling(scaling, self.scaling):
            self._planner.scale(scaling)
        return news

    def stop(self) -> None:
        self._planner.stop()

    def tend(self, now: float) -> bool:
        return self._planner.tend(now) | self.learner.tend()

    def tracking(self) -> Tracking:
        core = self.setup.controller.core
        return Tracking(
            core.time, self._planner.wanted(core.time, core.target), self._commander.seen
        )

    def report(self) -> tuple[dict[str, str], dict[str, Any]]:
        troubles, figures = super().report()
        with self.supervisor.lock:
            counted = self._commander.saturated, self.supervisor.report().counts["commands"]
        (saturated, commands), self._counted = np.subtract(counted, self._counted), counted
        return troubles, figures | {"saturation": float(saturated / max(commands, 1))}

    def _take_over(self, setup: Setup) -> None:
        supervisor, old = self.supervisor, self._planner
        commander = ModelCommander(setup, supervisor.lock)
        new, codec = commander.planner, setup.controller.codec
        while self._planner is old:
            view = old.look()
            with supervisor.lock:
                require_fit(setup, self.setup, self.target, supervisor)
            new.inherit(self._inherited(setup, view.segment is not None), old.scaling)
            start = view.state if view.core.blocked else old.origin(view)
            start = codec.encode(self.setup.controller.codec.decode(start))
            segment = view.segment and new.way(start, new.target.reference)
            new.stand_by(codec.encode(self._commander.seen))
            with supervisor.lock:
                if old.is_current(view):
                    commander.take_over(self._commander)
                    supervisor.swap(commander)
                    self.setup, self._commander, self._planner = setup, commander, new
                    if segment is not None:
                        new.begin(segment)

    def _send(
        self, values: Array, channels: Array | None, arrival: tuple[float, int] | None
    ) -> Sequence[str]:
        cautions = self._planner.send(values, channels, self._near(), arrival)
        self._place_angles()
        return cautions

    def _near(self) -> Array:
        """Return the state on whose turns angles are meant."""
        with self.supervisor.lock:
            states = self.supervisor.states
            x = states.state if states.is_whole else None
        return self.target.reference if x is None else self.setup.controller.codec.encode(x)

    def _own(self, path: Waypoints, planned: bool) -> Waypoints:
        """Return a sound path in the law's channels. One that is not `planned` is of a stream."""
        controller = self.setup.controller
        with self.supervisor.lock:
            near = self.tracking().wanted
        segmenter = controller.segmenter if planned else None
        return controller.codec.waypoints(path, near, self.setup.policy.bounds, segmenter)
