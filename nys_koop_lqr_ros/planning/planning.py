"""The states and inputs with which the dynamics come closest to a wanted path."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..models.dynamics import Dynamics
from ..models.embedding import advance
from ..models.koopman import KoopmanModel
from ..solvers.backward import copy_sources
from ..solvers.holding import find_hold, holding_slope
from ..solvers.local import local_lqr, without_dead_time
from ..solvers.tracking import track
from .smoothing import SPAN, smooth
from .tables import lengthened

_ROUNDS, _MOST_ROUNDS = 6, 12  # the later ones are for inputs that meet a limit
_STIFF = 1e3  # times its usual weight, for an input that is to stay at its limit
KNOT_SPACING, _MOST_KNOTS = 0.5, 200  # in standard deviations, between points of linearisation
_TAIL = 40  # steps at the last state, in which the plan comes to rest
_CHUNK = 2048  # steps predicted at once: little memory, and no long wait for a control thread


@dataclass(frozen=True, eq=False)
class Plan:
    """A motion of the dynamics without their common dead time.

    Input t must be sent `lead` steps before step t.
    """

    wanted: Array  # (T, d)
    S: Array  # (T, D), embedded states
    U: Array  # (T, n_u), the effects of the commands
    lead: int
    knots: Array  # the steps whose linearisations stand for all
    which: Array  # (T,), each step's nearest knot

    def sent(self, table: Array, lag: int = 0) -> Array:
        """Return for each step the row of `table` for the command sent `lag` steps before."""
        return table[np.clip(np.arange(len(table)) + self.lead - lag, 0, len(table) - 1)]


def plan_path(
    model: KoopmanModel,
    wanted: Array,
    Q: Array,
    R: Array,
    limits: Array,
    smoothing: float = 0.0,
    shift: Array | None = None,
) -> Plan:
    """Plan by rounds of linear quadratic tracking, from the wanted states, each of them held.

    R weighs each round's change of the inputs. The rounds thus close in on the inputs that make
    the path exactly, its slow parts first, and leave out what would take violent ones. The plan is
    then smoothed, at least by λ = `smoothing`. `limits` are [lower, upper, rate, acceleration].

    A `shift` is added to the wanted states. It ends at zero, and may have more rows. It leaves the
    knots where they are, since other gains would make a repeat differ by more than the shift does.
    """
    dynamics, lead = without_dead_time(model.dynamics)
    ends, limits, acceleration = limits[:2], model.input_map.effect(limits[:2]), limits[3]
    reach = SPAN / model.dt if np.isfinite(acceleration).any() else smoothing**0.25
    rows = len(wanted if shift is None else shift) + max(_TAIL, int(6 * reach)) + lead
    asked = lengthened(wanted, rows)
    wanted = asked if shift is None else asked + lengthened(shift, rows)
    first, last = (find_hold(model, wanted[t], ends).effect for t in (0, -1))
    steps = np.arange(len(wanted))
    past = [wanted[np.maximum(steps - lag, 0)] for lag in range(dynamics.delays + 1)]
    U = (wanted - wanted[0]) @ holding_slope(model, wanted.mean(axis=0), (first + last) / 2).T
    U = np.clip(U + np.linspace(first, last - U[-1], len(U)), *limits)
    goal = np.hstack(past + [U] * dynamics.history)
    (knots, which), sources = _knots(asked / model.data.state_scale), copy_sources(dynamics)
    spots, nearest = close_knots(model, asked, knots, which)
    final = local_lqr(dynamics, Q, R, goal[-1], last).solution.P
    S, stiffness, excess = goal.copy(), np.zeros(U.shape), np.zeros(U.shape)
    for done in range(_MOST_ROUNDS):
        if done < 2:  # by then the inputs are about right, and the slopes with them
            slopes = np.array([np.hstack(dynamics.jacobians(S[t], U[t])) for t in spots])
        ds, du = np.zeros(S.shape), np.zeros(U.shape)
        defects = defects_of(dynamics, S, U)
        track(slopes, nearest, sources, Q, R, final, stiffness, S - goal, defects, ds, du[:-1])
        S, unlimited = S + ds, U + du
        U = np.clip(unlimited, *limits)
        excess = np.abs(unlimited - U) / model.data.input_scale
        stiffness = _STIFF * np.diag(R) * (excess > 0)
        if done + 1 >= _ROUNDS and excess.max() < 0.01:
            break
    if not (np.isfinite(U).all() and model.data.distances(S[:, : len(Q)]).max() < 100):
        raise NysKoopError(
            "The model finds no way along this path. Keep it slower, or in the data."
        )
    U[-1], S[-1] = U[-2], S[-2]  # No round has chosen the last input, as no state follows it.
    S, U = smooth(S, U, smoothing, acceleration, model.dt)
    return Plan(asked, S, np.clip(U, *limits), lead, knots, which)


def defects_of(dynamics: Dynamics, S: Array, U: Array) -> Array:
    """Return how far each planned state is from what the dynamics make of the one before."""
    chunks = [slice(first, first + _CHUNK) for first in range(0, len(S), _CHUNK)]
    after = np.vstack([dynamics.predict(S[rows], U[rows]) for rows in chunks])
    return advance(S, after, U, dynamics.delays)[:-1] - S[1:]


def close_knots(
    model: KoopmanModel, wanted: Array, knots: Array, which: Array
) -> tuple[Array, Array]:
    """Return knots that are close enough for the slopes of the dynamics, and each step's.

    A long path may go to more places than the knots can cover. Feedback bears the gains of a far
    one, but the rounds of a plan do not bear its slopes. So it then gets one for each bit of way.
    """
    if len(knots) < _MOST_KNOTS:
        return knots, which
    moves = np.diff(wanted, axis=0, prepend=wanted[:1]) / model.data.state_scale
    bits = np.cumsum(np.sqrt(np.mean(moves**2, axis=1))) // KNOT_SPACING
    _, first, which, counts = np.unique(bits, True, True, True)
    return first + counts // 2, which


def _knots(points: Array) -> tuple[Array, Array]:
    """Pick points, from the last, until all are near one. Return them, and each one's nearest."""
    knots, which, nearest = [len(points) - 1], np.zeros(len(points), np.int64), np.inf
    while True:
        distances = np.mean((points - points[knots[-1]]) ** 2, axis=1)
        which[distances < nearest] = len(knots) - 1
        nearest = np.minimum(nearest, distances)
        if len(knots) == _MOST_KNOTS or not np.max(nearest) > KNOT_SPACING**2:
            return np.array(knots), which
        knots.append(int(np.argmax(nearest)))
