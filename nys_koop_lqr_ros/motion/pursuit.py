"""Planning behind a goal that keeps moving, quickly enough to do so at every step."""

import numpy as np

from ..arrays import Array
from ..errors import NysKoopError
from ..jit import compiled
from ..models.koopman import KoopmanModel
from ..solvers.backward import copy_sources
from ..solvers.local import without_dead_time
from ..solvers.tracking import track
from .motions import Pace, rows_at
from .planning import Plan, defects_of
from .waypoints import Curve

_EAGER = 0.03  # of R: less would pass the noise of a stream on, and more would lag
_CLOSING = 5.0  # the share of its distance from the goal that a pose makes up per ramp
_SPARE = 8  # steps at the end of a plan, whose inputs have too little effect to be well chosen


class Pursuit:
    """A plan that moves along with the time. Each update is one round of tracking on the last.

    It pursues the goal for one ramp and then comes to rest, so it is safe if no update follows.
    """

    def __init__(
        self, model: KoopmanModel, Q: Array, R: Array, pace: Pace, terms: Array, step: float
    ) -> None:
        """Begin on the course of a law whose `terms` are at `step`."""
        self._dynamics, self._lead = dynamics, lead = without_dead_time(model.dynamics)
        self._Q, self._R, self._pace, (d, n_u) = Q, _EAGER * R, pace, model.data.sizes
        self._ramp, self._sources = round(pace.ramp / pace.dt), copy_sources(dynamics)
        steps = step + np.arange(lead + 2 * self._ramp + 2 * _SPARE)
        states = [rows_at(terms, steps - lag)[:, :d] for lag in range(dynamics.delays + 1)]
        self._U, *sent = (
            rows_at(terms, steps - lead - lag)[:, d : d + n_u]
            for lag in range(dynamics.history + 1)
        )
        self._S, poses = np.hstack(states + sent), states[0][:, pace.poses]
        self._wanted = np.array([poses, np.gradient(poses, pace.dt, axis=0)])

    def update(self, passed: int, goal: Array, box: Array, limits: Array) -> Plan:
        """Return the plan from the last command on, which is `passed` steps after the last plan's.

        `goal` (3, poses) is the position, speed and acceleration at that command's time. Poses stay
        within `box`, and inputs within `limits`.
        """
        pace, free, d = self._pace, self._lead + 1, len(self._Q)
        rows = np.minimum(np.arange(len(self._S)) + passed, len(self._S) - _SPARE)
        S, U, wanted = self._S[rows], self._U[rows], np.ascontiguousarray(self._wanted[:, rows])
        bounds = np.array([*box, pace.top, pace.acceleration])
        chase(wanted, goal, bounds, free, free + self._ramp, pace.dt, _CLOSING / pace.ramp)
        states, s, u = pace.states(wanted), S[free:], U[free:]
        errors, ds, du = np.zeros(s.shape), np.zeros(s.shape), np.zeros(u.shape)
        errors[:, :d] = s[:, :d] - states[free:]
        slopes = np.hstack(self._dynamics.jacobians(s[0], u[0]))[np.newaxis]
        final, which = np.zeros((s.shape[1],) * 2), np.zeros(len(S), np.int64)
        final[:d, :d], defects = self._Q, defects_of(self._dynamics, s, u)
        tables = slopes, which, self._sources, self._Q, self._R, final
        track(*tables, 0 * du, errors, defects, ds, du[:-1])
        s += ds
        u[:] = np.clip(u + du, *limits)
        if not np.isfinite(S).all():
            raise NysKoopError("the model finds no way to follow it")
        self._S, self._U, self._wanted = S, U, wanted
        kept = slice(-_SPARE)
        return Plan(states[kept], S[kept], U[kept], self._lead, np.array([free]), which[kept])


def warm_up_paths() -> None:
    """Compile what paths and streams need, so that none waits for it later."""
    Curve.smooth(np.zeros(1), np.zeros((3, 1, 1))).at(np.zeros(1))
    chase(np.zeros((2, 1, 1)), np.zeros((3, 1)), np.zeros((4, 1)), 0, 0, 1.0, 1.0)
    table, places = np.ones((2, 1)), np.zeros(2, np.int64)
    one, ds = table[:1], np.zeros((2, 1))
    track(np.ones((1, 1, 2)), places, places, one, one, one, table, table, table, ds, one.copy())


@compiled
def chase(
    wanted: Array, goal: Array, bounds: Array, first: int, last: int, dt: float, rate: float
) -> None:
    """Rewrite poses and speeds after row `first`: after the goal until row `last`, then to rest.

    `bounds` are the least and the greatest pose, the top speed and the acceleration.
    """
    for j in range(wanted.shape[2]):
        low, high, top, most = bounds[0, j], bounds[1, j], bounds[2, j], bounds[3, j]
        for k in range(first, wanted.shape[1] - 1):
            p, v, t, speed = wanted[0, k, j], wanted[1, k, j], k * dt, 0.0
            if k < last:
                gap = goal[0, j] + t * (goal[1, j] + t * goal[2, j] / 2) - p
                # √(a · way) is the speed from which half the acceleration stops within that way.
                closing = min(rate * abs(gap), np.sqrt(most * abs(gap)))
                speed = goal[1, j] + (t + dt) * goal[2, j] + np.sign(gap) * closing
                up, down = max(high - p, 0.0), max(p - low, 0.0)
                speed = min(speed, top, rate * up, np.sqrt(most * up))
                speed = max(speed, -top, -rate * down, -np.sqrt(most * down))
            speed = min(max(speed, v - most * dt), v + most * dt)
            wanted[0, k + 1, j], wanted[1, k + 1, j] = p + dt * (v + speed) / 2, speed
