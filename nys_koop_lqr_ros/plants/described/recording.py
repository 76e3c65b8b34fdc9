"""The signals and the holds under which a careful user records a robot."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg import solve_discrete_are

from ...base.arrays import Array
from .linkage import Linkage

LEVEL_STEPS = 5  # on average: fast enough to show the latency, slow enough to move the robot
Hold = Callable[[Array, Array], Array]
"""The command, given the measured state and the one aimed at."""


def tour(
    first: Array, low: Array, high: Array, move: float, time: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return positions and speeds at `time` that stop at a random point every `move` seconds."""
    stops = np.vstack([first, rng.uniform(low, high, (int(time[-1] / move) + 1, len(first)))])
    path = CubicHermiteSpline(move * np.arange(len(stops)), stops, np.zeros_like(stops))
    return path(time), path(time, 1)


def jitter(steps: int, size: int, rng: np.random.Generator) -> Array:
    """Return (steps, size) random levels within ±1, each kept for a random time."""
    current = np.cumsum(rng.random((steps, size)) < 1 / LEVEL_STEPS, axis=0, dtype=np.intp)
    return np.take_along_axis(rng.uniform(-1, 1, (steps + 1, size)), current, axis=0)


def pd_hold(linkage: Linkage, home: Array, rate: float) -> Hold:
    """Return torques of a PD at `rate` rad/s, scaled by the inertia, with gravity compensated.

    It also offsets the drag of the intended motion, or light joints would not follow.
    """
    n, (damping, friction) = len(home), linkage.drag(home)

    def hold(x: Array, aim: Array) -> Array:
        error, speed = aim - x, aim[n:]
        feedback = linkage.inertia(x[:n]) @ (rate**2 * error[:n] + 1.6 * rate * error[n:])
        drag = damping * (speed + rate * error[:n]) + friction * np.sign(speed)
        return linkage.load(x[:n]) + feedback + drag

    return hold


def balancing_hold(A: Array, B: Array, q: Array, r: Array, latency: float) -> Hold:
    """Return the LQR of x⁺ = A x + B u under `latency`, for joints that a PD would let fall."""
    (d, m), whole, share = B.shape, int(latency), latency % 1
    past = whole + 1
    # The state, this step's command and the past ones, newest first, give the next state and past.
    step = np.zeros((d + past * m, d + (past + 1) * m))
    step[:d, :d], step[d:, d:-m] = A, np.eye(past * m)
    step[:d, -2 * m :] = np.hstack([(1 - share) * B, share * B])
    step *= 1 - 1e-5  # so that a mode which no input moves, and nothing damps, has a finite cost
    F, G = np.delete(step, np.s_[d : d + m], axis=1), step[:, d : d + m]
    P = solve_discrete_are(F, G, np.diag(np.r_[q, np.zeros(past * m)]), np.diag(r))
    K = np.linalg.solve(np.diag(r) + G.T @ P @ G, G.T @ P @ F)
    sent = deque([np.zeros(m)] * past, maxlen=past)

    def hold(x: Array, aim: Array) -> Array:
        sent.appendleft(-K @ np.concatenate([x - aim, *sent]))
        return sent[0]

    return hold


def hold_rate(dt: float, latency: float) -> float:
    """Return the rad/s of a hold: about 1.5 Hz, or less where delay would make that ring."""
    return min(3 * math.pi, 0.25 / ((latency + 0.5) * dt))
