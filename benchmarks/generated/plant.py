"""A plant with a rough actuator, simulated from its traits."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from nys_koop_lqr_ros.base.arrays import Array
from nys_koop_lqr_ros.base.jit import compiled, within
from nys_koop_lqr_ros.data.trajectory import Trajectory
from nys_koop_lqr_ros.plants.plant import Plant, Task

from .traits import SPAN, Traits

_FINE = 0.0005  # s, the longest step of the integration
_SECONDS = 120  # of the log
_RINGING = 0.06  # the damping ratio of a resonance
_PLACE, _SPEED, _SENSED, _SENSED_SPEED, _ACTUATOR, _PLAYED, _ROWS = range(7)
# Rows of the table of constants, which has a column for each axis.
_GAIN, _STIFFNESS, _DRAG, _LOAD, _FRICTION, _SPRING = range(6)


class GeneratedPlant(Plant):
    """command → latency → lag, dead zone and curve → play → body with friction → resonance.

    The body follows q'' = gain (effect − load sin q − friction) − stiffness q − drag q'.
    """

    episodes = 1

    def __init__(self, seed: int) -> None:
        self.traits = t = Traits.drawn(seed)
        self._rng, n = np.random.default_rng([seed, 1]), t.axes
        self.dt, self.commands_positions = 1 / t.rate, t.kind == "servo"
        fields = ("position", "velocity")[: 1 + t.speeds]
        self.state_names = tuple(f"axis{i + 1}/{field}" for field in fields for i in range(n))
        self.input_names = tuple(f"command{i + 1}" for i in range(n))
        w = 2 * np.pi * t.hertz * self._rng.uniform(0.8, 1.25, n)
        gain = {"servo": w**2, "spring": 1.5 * w**2, "valve": 2.5 * w, "mass": w**2}[t.kind]
        drag = {"valve": w, "mass": 0.2 * t.damping * w}.get(t.kind, 2 * t.damping * w)
        load, spring = t.load * (t.kind != "valve") / (1 + 4 * self.commands_positions), t.resonance
        rows = gain, w**2 * t.is_stable, drag, load, t.friction, 2 * np.pi * spring
        self._constants = np.array([np.broadcast_to(row, n) for row in rows])
        across = t.coupling * (not self.commands_positions) * self._rng.uniform(-1, 1, (n, n))
        self._mixing = np.where(np.eye(n) > 0, 1.0, across)
        self._fine = math.ceil(self.dt / _FINE - 1e-9)
        self._late = round(t.latency / self.dt * self._fine)
        edge, q = self.at_rest(np.full(n, SPAN)), np.repeat([1.0, 0.01], n) / t.tolerated**2
        ones, steps = np.ones(n), round(6 / self.dt)
        self.task = Task(0 * edge, edge, q[: len(edge)], ones, steps, (-edge, edge), (-ones, ones))
        self.reset()

    @property
    def flags(self) -> dict[str, Any]:
        """The task, as arguments of `train`."""
        task = self.task
        box = {"reference": task.start, "reference_min": -task.target, "reference_max": task.target}
        return box | {"q": task.q, "r": task.r, "input_limit": 1.0}

    @property
    def truth(self) -> Array:
        return self._body[_SENSED:_ACTUATOR].flatten()[: len(self.state_names)]

    def at_rest(self, pose: Array) -> Array:
        """Return the state of a plant that rests at these positions."""
        return np.append(pose, 0 * pose)[: len(self.state_names)]

    def measure(self) -> Array:
        truth = self.truth
        noise = self.traits.noise * np.repeat([1, 20], self.traits.axes)[: len(truth)]
        if self.traits.counts:
            return math.sqrt(12) * noise * np.round(truth / (math.sqrt(12) * noise))
        return truth + noise * self._rng.normal(size=len(truth))

    def holding_command(self, state: Array) -> Array:
        def command(effect: float) -> float:
            return brentq(lambda u: _effect(u, *self._curve) - effect, -9, 9) if effect else 0.0

        return np.array([command(each) for each in self._holding_effect(state)])

    def reset(self, state: ArrayLike | None = None) -> Array:
        start = super().reset(state)
        self._body = np.zeros((_ROWS, self.traits.axes))
        self._body[[_PLACE, _SENSED]] = start[: self.traits.axes]
        self._body[[_ACTUATOR, _PLAYED]] = self._holding_effect(start)
        self._queue = np.tile(held := self.holding_command(start), (self._late, 1))
        if self.traits.lags_first:
            self._body[_ACTUATOR] = held
        self.state = self.measure()
        return self.state.copy()

    @property
    def _curve(self) -> tuple[float, float, float]:
        return self.traits.dead_zone, self.traits.power, self.traits.asymmetry

    def _holding_effect(self, state: Array) -> Array:
        q, table = state[: self.traits.axes], self._constants
        force = table[_STIFFNESS] / table[_GAIN] * q + table[_LOAD] * np.sin(q)
        return np.linalg.solve(self._mixing, force)

    def _advance(self, u: Array) -> Array:
        t, sent = self.traits, np.vstack([self._queue, np.tile(u.clip(-1, 1), (self._fine, 1))])
        arriving, self._queue = sent[: self._fine], sent[self._fine :]
        faults = *self._curve, t.lag, float(t.lags_first), t.hysteresis
        _integrate(self._body, arriving, self._mixing, self._constants, faults, self.dt)
        return self.measure()

    def _episode(self, index: int, rng: np.random.Generator) -> Trajectory:
        """Record moves and pauses. A plant that needs it is led by a PD, as its user's would be."""
        t, states, inputs = self.traits, [self.reset()], []
        level, speed = np.zeros(t.axes), np.zeros(t.axes)
        w = min(2 * np.pi * t.hertz, 0.25 / (t.latency + t.lag + self.dt))
        gain = self._constants[_GAIN]
        kp, kd = (w**2 / gain, 1.6 * w / gain) if t.kind == "mass" else (min(w / 8, 1.5), 0.0)
        for _, pose in zip(range(_SECONDS * t.rate), self._work(rng), strict=False):
            drawn = rng.random(t.axes) < self.dt / 0.15
            level = np.where(drawn, rng.uniform(-1, 1, t.axes), level)
            if t.is_stable:
                u = pose if self.commands_positions else pose / (1.4 * SPAN)
            else:
                x, before = states[-1][: t.axes], states[max(len(states) - 2, 0)][: t.axes]
                speed += min(self.dt / 0.02, 1) * ((x - before) / self.dt - speed)
                push = kp * (pose - x) - kd * speed + self._holding_effect(pose)
                bent = np.sign(push) * np.abs(push) ** (1 / t.power)
                u = bent + t.dead_zone * np.tanh(push / 0.02)
            inputs.append(np.clip(u + t.test_signal * level, -1, 1))
            states.append(self.step(inputs[-1]))
        return self.trajectory(states, inputs)

    def _work(self, rng: np.random.Generator) -> Iterator[Array]:
        goal = np.zeros(self.traits.axes)
        while True:
            start, goal = goal, 1.3 * SPAN * rng.uniform(-1, 1, len(goal))
            moving, pause = rng.uniform(0.7, 2), rng.uniform(0.2, 1)
            for s in np.minimum(np.arange(0, moving + pause, self.dt) / moving, 1):
                yield start + (goal - start) * s**3 * (10 - 15 * s + 6 * s**2)


@compiled
def _effect(u: float, dead_zone: float, power: float, asymmetry: float) -> float:
    size = (max(abs(u) - dead_zone, 0.0) / (1 - dead_zone)) ** power
    return size if u > 0 else -size * (1 - asymmetry)


@compiled
def _integrate(
    body: Array, commands: Array, mixing: Array, table: Array, faults: tuple[float, ...], dt: float
) -> None:
    dead_zone, power, asymmetry, lag, lags_first, play = faults
    h, q, v, played = dt / len(commands), body[_PLACE], body[_SPEED], body[_PLAYED]
    for u in commands:
        for i in range(len(u)):
            aim = u[i] if lags_first else _effect(u[i], dead_zone, power, asymmetry)
            body[_ACTUATOR, i] += (aim - body[_ACTUATOR, i]) * h / max(lag, h)
            late = body[_ACTUATOR, i]
            late = _effect(late, dead_zone, power, asymmetry) if lags_first else late
            played[i] = within(played[i], late, play)
        for i in range(len(u)):
            effect, w = -table[_LOAD, i] * math.sin(q[i]), table[_SPRING, i]
            for j in range(len(u)):
                effect += mixing[i, j] * played[j]
            v[i] += h * (table[_GAIN, i] * effect - table[_STIFFNESS, i] * q[i])
            v[i] -= h * table[_DRAG, i] * v[i]
            v[i] -= math.copysign(min(abs(v[i]), h * table[_GAIN, i] * table[_FRICTION, i]), v[i])
            q[i] += h * v[i]
            if w:
                stretch, slip = q[i] - body[_SENSED, i], v[i] - body[_SENSED_SPEED, i]
                body[_SENSED_SPEED, i] += h * w * (w * stretch + 2 * _RINGING * slip)
                body[_SENSED, i] += h * body[_SENSED_SPEED, i]
            else:
                body[_SENSED, i], body[_SENSED_SPEED, i] = q[i], v[i]
