"""The change of a correction that cancels a run's errors on the model, as far as that is sure.

It minimises Σ |e + δx|²_Q + |δu|²_R on the dynamics, linearised along the plan. R is the square
of the model's error, in the data's units. So a motion that the commands make less of than the
model is wrong by is hardly attempted, and the others are corrected in full.
"""

import numpy as np

from ... import constants as C
from ...arrays import Array
from ...models.koopman import KoopmanModel
from ...solvers.backward import copy_sources
from ...solvers.local import without_dead_time
from ...solvers.tracking import track
from ..planning import Plan
from ..smoothing import whittaker
from ..tables import fading, lengthened
from .stability import pace_steps

_PINNED = 1e6  # times its usual weight, for an input that is not to change
_ROUNDS = 3  # in which inputs that meet their limits are found


def step(
    model: KoopmanModel,
    plan: Plan,
    channels: Array,
    weights: Array,
    errors: Array,
    room: Array,
    caution: int,
    feedback: bool,
) -> Array:
    """Return the change of the states with `feedback`, and else that of the commands' effects.

    `room` (2, rows, n_u) is how far each effect may fall and rise. Row t is that of step t.
    """
    plant, data, lead = without_dead_time(model.dynamics)[0], model.data, plan.lead
    (d, n_u), rows = data.sizes, len(plan.U)
    Q, offsets = np.zeros((d, d)), np.zeros((rows, plant.size))
    Q[channels, channels] = weights**2
    pace = pace_steps(model, channels)
    # What was not measured after the path's end is soon taken to be right.
    unseen = fading(np.arange(rows) - len(errors) + 1.0, max(pace / C.PUSH_PACES, 1))
    offsets[:, channels] = lengthened(errors, rows) * unseen
    spread = np.mean((weights * data.state_scale[channels]) ** 2)
    doubt = (
        np.clip(model.dynamics.error, C.LEAST_DOUBT, 1)
        * (C.TF if feedback else C.TO)
        * C.CR**caution
    )
    R = np.diag(spread * (doubt / data.input_scale) ** 2)
    slopes = np.array([np.hstack(plant.jacobians(plan.S[t], plan.U[t])) for t in plan.knots])
    room = room[:, np.clip(np.arange(rows) - lead, 0, room.shape[1] - 1)]
    fixed, final = np.zeros((rows, n_u), bool), np.pad(Q, (0, plant.size - d))
    fixed[: lead + 1] = True  # Those have been sent when the run begins.
    for _ in range(_ROUNDS):
        ds, du, stiffness = np.zeros(offsets.shape), np.zeros(fixed.shape), fixed * np.diag(R)
        tables = slopes, plan.which, copy_sources(plant), Q, R, final, _PINNED * stiffness
        track(*tables, offsets, np.zeros(offsets.shape), ds, du[:-1])
        # An input is held where its limit would refuse most of its change.
        refused = ~fixed & ((du < 2 * room[0]) | (du > 2 * room[1]))
        if not refused.any():
            break
        fixed |= refused
    change = np.ascontiguousarray(ds[:, :d] if feedback else du[lead:])
    smoothing = (pace / C.BAND * C.CB**caution) ** 4
    return C.GAIN * C.CG**caution * whittaker(change, np.full(len(change) - 2, smoothing), 1)
