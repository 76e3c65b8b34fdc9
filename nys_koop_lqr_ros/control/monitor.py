"""Whether the robot answers its commands: the bounds, which follow from the model and the law."""

import numpy as np

from ..base.arrays import Array
from ..base.constants import (
    LEAP,
    LEAST_MOVE,
    LONGEST_RUN,
    MOST_LOAD,
    NOISE_SPAN,
    PULL,
    RISE,
    SLIGHT,
    SWING,
    UNSEEN,
    WAIT,
    WATCHED,
)
from ..core import monitor as columns
from ..core.guards import LEAD, LEARNING, MEASURED, ROOM
from ..core.monitor import BOUND, CHANNEL, DOUBT, NEWS, PARKED, SETTLES, STUCK, TRAVEL, WOUND
from ..data.channels import kind_by_name
from ..models.koopman import KoopmanModel
from ..planning.motions import Pace
from ..solvers.holding import commanded_states
from ..solvers.riccati import spectral_radius
from .laws.law import Runner

OK, BLOCKED, UNSTEADY = "ok", "blocked", "unsteady"


def watch_table(model: KoopmanModel, Q: Array) -> Array:
    """Return the table of a monitor that looks for swings only, which needs no dynamics."""
    weights, width = np.sqrt(np.diag(Q)), model.data.state_width
    order = np.argsort(-weights * width, kind="stable")[:WATCHED]
    chosen = order[weights[order] > 0]
    watch = np.zeros((len(chosen), SETTLES + len(model.input_names)))
    watch[:, CHANNEL], watch[:, columns.INPUT], watch[:, BOUND] = chosen, -1, np.inf
    slight = SLIGHT * (weights * width).max() / weights[chosen]
    noise = model.dynamics.noise[chosen] if model.has_dynamics else 0.0
    watch[:, columns.SWING] = np.maximum(
        np.maximum(SWING * width[chosen], slight), NOISE_SPAN * noise
    )
    watch[:, columns.RESOLUTION] = np.maximum(LEAST_MOVE * PULL * width[chosen], NOISE_SPAN * noise)
    watch[:, columns.LEAP] = (
        LEAP * model.dynamics.step_size[chosen] if model.has_dynamics else np.inf
    )
    return watch


class Monitor:
    """Sets a runner's monitor up, and reads what it has found."""

    def __init__(self, model: KoopmanModel, runner: Runner, Q: Array) -> None:
        self._model, self._runner, self._status = model, runner, runner.status
        self._watch = watch = watch_table(model, Q)
        self._channels, self._armed = watch[:, CHANNEL].astype(int), False
        self._moved = np.zeros(len(Q), bool)  # the channels that a correction can shift
        runner.watch_with(watch)

    @property
    def health(self) -> str:
        if self._status[columns.UNSTEADY]:
            return UNSTEADY
        return BLOCKED if self._status[columns.BLOCKED] else OK

    @property
    def wait(self) -> float:
        """The seconds in which a free robot answers a small change of its target."""
        return self._status.item(columns.WAIT) * self._model.dt

    def answers(self) -> bool | None:
        """Return whether the robot answers its commands, or None while that is in doubt."""
        if self._status[columns.BLOCKED]:
            return False
        return None if self._watch[:, DOUBT].any() else True

    def arm(self) -> None:
        """Look for a blocked robot too. A loop that its model finds unstable gives no bounds."""
        if self._armed:
            return
        model, watch, chosen, self._armed = self._model, self._watch, self._channels, True
        (A, B), data = self._runner.closed_loop(), model.data
        if not spectral_radius(A) < 1:
            return
        self._H = H = np.linalg.solve(np.eye(len(A)) - A, B)[: len(self._moved)]
        shifts = np.abs(H * data.input_scale).max(axis=1) / data.state_width
        self._moved = shifts > SLIGHT * shifts[chosen].max()
        # The correction has to span these, which under a soft law is a long way.
        ripple, friction = self._runner.correction_spans
        spans = NOISE_SPAN * ripple + friction + UNSEEN * model.dynamics.error * data.input_scale
        bound = watch[:, columns.RESOLUTION] / LEAST_MOVE
        bound = np.maximum(bound, np.linalg.norm(H[chosen] * spans, axis=1))
        watch[:, BOUND] = np.where(self._moved[chosen], bound, np.inf)
        watch[:, SETTLES:] = H[chosen]
        rows = chosen[self._moved[chosen]]
        patience = model.dynamics.latency.max() + _rise(A, B * data.input_scale, rows) + 1
        self._status[[columns.PATIENCE, columns.WAIT]] = patience, max(WAIT / model.dt, patience)

    def bound_commands(self) -> None:
        """Bound the correction, and the lead of each position command over its measured state."""
        model, inputs, data = self._model, self._runner.inputs, self._model.data
        efforts = [kind_by_name(name) == "effort" for name in model.input_names]
        inputs[MEASURED] = measured = np.where(efforts, -1, commanded_states(model))
        inputs[LEAD] = recorded_lead(model, measured)
        width = np.maximum(data.input_max - data.input_min, data.input_scale)
        inputs[ROOM] = np.minimum(MOST_LOAD * width, inputs[LEAD])
        for i, j in enumerate(measured):
            self._watch[self._channels == j, columns.INPUT] = i

    def take_news(self) -> Array | None:
        """Return the sign of each channel's pull if the robot is blocked, or None if it is free.

        The correction is then given back, and stays as it is until the robot moves or `unpark`.
        """
        watch, status = self._watch, self._status
        status[NEWS] = 0
        if not status[columns.BLOCKED]:
            return None
        pull = np.zeros(len(self._moved))
        pull[self._channels] = np.sign(watch[:, TRAVEL] + watch[:, WOUND])
        self._runner.give_back()
        watch[:, [TRAVEL, WOUND, DOUBT]] = 0
        status[[PARKED, LEARNING, columns.PRIMED]] = 1, 0, 0
        return pull

    def has_left(self, x: Array) -> bool:
        """Whether x is far from where the robot was stuck, as when its driver starts again."""
        watch = self._watch[self._watch[:, STUCK] != 0]
        far = np.abs(x[watch[:, CHANNEL].astype(int)] - watch[:, columns.ANCHOR]) > watch[:, BOUND]
        return bool(far.any() and np.isfinite(x).all())

    def unpark(self) -> None:
        """Let the correction grow to its bound once more, since there is a new target."""
        self._status[PARKED] = 0

    def at_rest(self, x: Array, reference: Array) -> Array:
        """Return the pose of x. What no correction shifts, as speeds, is the `reference`'s."""
        return np.where(self._moved, x, reference)

    def lean(self, way: Array) -> Array:
        """Return a shift of the state that a stuck channel, once free, is seen to make that way."""
        watch, H = self._watch, self._H * self._model.data.input_scale
        wanted = watch[:, STUCK] * np.where(way[self._channels] < 0, -0.5, 0.5)
        by_input = H[self._channels] / watch[:, [BOUND]]
        push = np.linalg.lstsq(by_input, wanted, rcond=1e-3)[0]
        return self._moved * (H @ push) / max(2 * np.abs(by_input @ push).max(), SLIGHT)


def recorded_lead(model: KoopmanModel, measured: Array) -> Array:
    """Return the lead of each position command that gives the recording's top speed; else ∞.

    It is found on the linearised dynamics, with the lead held for the time of a ramp from rest.
    """
    data, dynamics, servos = model.data, model.dynamics, np.flatnonzero(measured >= 0)
    lead, pace, states = np.full(len(measured), np.inf), Pace.of(model, {}), measured[servos]
    if not len(servos):
        return lead
    pose = dynamics.at_rest(data.state_mean, data.input_mean)
    A, B = dynamics.linearize(pose, data.input_mean)
    s, steps, columns = np.zeros((len(A), len(servos))), round(pace.ramp / model.dt), B[:, servos]
    way = []
    for _ in range(steps + int(dynamics.latency.max())):
        way.append(np.diag(s[states]))
        s = A @ s + columns @ (s[states] + np.eye(len(servos)))
    speeds = (way[-1] - way[-1 - steps // 2]) / (steps // 2 * model.dt)
    with np.errstate(divide="ignore"):
        lead[servos] = np.where(speeds > 0, pace.recorded[states] / speeds, np.inf)
    lead[servos] = np.maximum(lead[servos], 2 * PULL * data.state_width[states])
    return lead


def _rise(A: Array, B: Array, rows: Array) -> int:
    """Return the steps in which a constant push takes each of the `rows` part of its way."""
    settled = np.linalg.solve(np.eye(len(A)) - A, B)[rows]
    s, own = np.zeros(B.shape), (np.arange(len(rows)), np.abs(settled).argmax(axis=1))
    risen = np.zeros(len(rows), bool)
    for step in range(1, LONGEST_RUN):
        s = A @ s + B
        risen |= s[rows][own] / settled[own] > RISE
        if risen.all():
            return step
    return LONGEST_RUN
