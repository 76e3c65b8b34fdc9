"""Whether a plant comes to rest by itself, as it must if its commands are to have no feedback."""

import numpy as np

from ...arrays import Array
from ...channels import shorten
from ...constants import LINGERS, PUSH_PACES, SETTLING_PACES
from ...errors import NysKoopError
from ...models.koopman import KoopmanModel
from ...solvers.holding import find_hold
from ...solvers.local import without_dead_time

_POINTS = 9  # of a path, at which the plant is tried


def require_stable(model: KoopmanModel, poses: Array, states: Array, limits: Array) -> None:
    """Refuse a plant that does not return after a push, when held at these `states`.

    Eigenvalues alone do not tell: a fit leaves an integrator a slight leak, and gives a stable
    plant slow modes that hardly move. One odd point along the way is laid to the model.
    """
    points = states[np.linspace(0, len(states) - 1, _POINTS).round().astype(int)]
    left = np.array([_left_of_a_push(model, poses, x, limits) for x in points])
    failing = ~(left.max(axis=1) < LINGERS)
    if failing.sum() + failing[0] + failing[-1] < 2:
        return
    worst = np.nan_to_num(left, nan=np.inf).max(axis=0)
    names = shorten([model.state_names[j] for j in poses[worst >= LINGERS]])
    what = "runs away" if worst.max() > 1 / LINGERS else "does not come back"
    raise NysKoopError(
        f"The plant is not stable by itself: after a push, {names} {what} under a constant "
        "command. Planned commands alone would let it drift off, so follow the path with feedback."
    )


def pace_steps(model: KoopmanModel, poses: Array) -> float:
    """Return the steps in which the slowest pose typically moved by its standard deviation."""
    return float(max((model.data.state_scale / model.dynamics.step_size)[poses].max(), 1))


def _left_of_a_push(model: KoopmanModel, poses: Array, x: Array, limits: Array) -> Array:
    """Return the share of a push that is still in each pose, long after it has ended."""
    plant, pace = without_dead_time(model.dynamics)[0], pace_steps(model, poses)
    u, scale = find_hold(model, x, limits).effect, model.data.state_scale[poses, np.newaxis]
    A, B = plant.linearize(plant.at_rest(x, u), u)
    size, n_u = B.shape
    held = np.block([[A, B * model.data.input_scale], [np.zeros((n_u, size)), np.eye(n_u)]])
    with np.errstate(all="ignore"):
        one = np.linalg.matrix_power(held, round(pace))
        pushes = [np.linalg.matrix_power(one, k + 1)[:size, size:] for k in range(PUSH_PACES)]
        later = np.linalg.matrix_power(one[:size, :size], SETTLING_PACES)[poses]
        moved = np.abs(np.array(pushes)[:, poses] / scale).max(axis=(0, 1))
        left = np.abs(later @ np.array(pushes) / scale).max(axis=0)
        return (left / np.maximum(moved, LINGERS * moved.max())).max(axis=1)
