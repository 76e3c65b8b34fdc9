"""Planning behind a goal that keeps moving, quickly enough to do so at every step."""

import numpy as np

from ..base.arrays import Array, rows_at
from ..base.errors import NysKoopError
from ..base.jit import compiled
from ..core.foresight import TERMS, foresee, foresight, observe, restart
from ..core.segments import Segment
from ..solvers.backward import copy_sources
from ..solvers.local import without_dead_time
from ..solvers.tracking import carry, track
from .motions import Pace
from .planning import KNOT_SPACING, Plan, defects_of
from .segmenter import Segmenter
from .smoothing import warm_up_smoothing, whittaker
from .waypoints import Curve

_EAGER = 0.03  # of R: less would pass the noise of a stream on, and more would lag
_CLOSING = 5.0  # the share of its distance from the goal that a pose makes up per ramp
_SPARE = 8  # steps at the end of a plan, whose inputs have too little effect to be well chosen


class Pursuit:
    """A plan that moves along with the time. Each update is one round of tracking on the last.

    It pursues the goal for one ramp and then comes to rest, so it is safe if no update follows.
    """

    def __init__(self, segmenter: Segmenter, pace: Pace, terms: Array, step: float) -> None:
        """Begin on the course of a law whose `terms` are at `step`."""
        model, Q, R = segmenter.model, segmenter.Q, segmenter.R
        self._segmenter, self._law, self._scale = segmenter, segmenter.law, model.data.state_scale
        self._knot: Array | None = None  # the state whose gains and slopes are in use
        self._gains: Array | None = None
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

    def update(self, passed: int, goal: Array, box: Array, scaling: float) -> Segment:
        """Return the motion from the last command on, `passed` steps after the last plan's.

        `goal` (TERMS, poses) is the stream's motion at that command's time. Poses stay
        within `box`, and within `scaling` times their top speed.
        """
        pace, free, d = self._pace, self._lead + 1, len(self._Q)
        rows = np.minimum(np.arange(len(self._S)) + passed, len(self._S) - _SPARE)
        S, U, wanted = self._S[rows], self._U[rows], np.ascontiguousarray(self._wanted[:, rows])
        # What the limits keep the plan from doing must not pile up, to be undone later.
        reached, slack = S[free, pace.poses], pace.top * pace.ramp / 2
        wanted[0, free] = wanted[0, free].clip(reached - slack, reached + slack)
        bounds = np.array([*box, scaling * pace.top, pace.acceleration])
        chase(wanted, goal, bounds, free, free + self._ramp, pace.dt, _CLOSING / pace.ramp)
        states, s, u = pace.states(wanted), S[free:], U[free:]
        errors, ds, du = np.zeros(s.shape), np.zeros(s.shape), np.zeros(u.shape)
        errors[:, :d] = s[:, :d] - states[free:]
        way = np.inf if self._knot is None else np.abs((s[0, :d] - self._knot) / self._scale).max()
        if way > KNOT_SPACING / 2:
            self._knot, self._gains = s[0, :d].copy(), None
            self._slopes = np.hstack(self._dynamics.jacobians(s[0], u[0]))[np.newaxis]
        final, which = np.zeros((s.shape[1],) * 2), np.zeros(len(S), np.int64)
        final[:d, :d], defects = self._Q, defects_of(self._dynamics, s, u)
        tables = self._slopes, which, self._sources, self._Q, self._R, final
        track(*tables, 0 * du, errors, defects, ds, du[:-1])
        s += ds
        u += du
        planned = u.copy()
        if smoothing := self._law.smoothing:  # from the commands that have been sent
            before = self._U[np.clip(passed + free - 2, 0, len(U) - 1)]
            sent = np.vstack([before, U[free - 1 :]])
            u[:] = whittaker(sent, np.full(len(u), smoothing), 2)[2:]
        np.clip(u, *self._dynamics.input_map.effect(self._law.limits[:2]), out=u)
        carry(self._slopes[0], self._sources, (u - planned)[:-1], ds)
        s += ds
        if not np.isfinite(S).all():
            raise NysKoopError("the model finds no way to follow it")
        self._S, self._U, self._wanted = S, U, wanted
        kept = slice(-_SPARE)
        plan = Plan(states[kept], S[kept], U[kept], self._lead, np.array([free]), which[kept])
        segment = self._segmenter.of_plan(plan, self._gains)
        self._gains = segment.gains[np.newaxis]
        return segment


def warm_up_paths() -> None:
    """Compile what paths and streams need, so that none waits for it later."""
    Curve.smooth(np.zeros(1), np.zeros((3, 1, 1))).at(np.zeros(1))
    stream, goal = foresight(np.ones(1)), np.zeros((TERMS, 1))
    restart(stream, 0, 0.0)
    observe(stream, np.zeros(1), 1.0)
    foresee(stream, goal, np.zeros((2, 1)))
    chase(np.zeros((2, 1, 1)), goal, np.zeros((4, 1)), 0, 0, 1.0, 1.0)
    warm_up_smoothing()
    table, places = np.ones((2, 1)), np.zeros(2, np.int64)
    one, ds = table[:1], np.zeros((2, 1))
    track(np.ones((1, 1, 2)), places, places, one, one, one, table, table, table, ds, one.copy())
    carry(np.ones((1, 2)), places, one, ds)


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
