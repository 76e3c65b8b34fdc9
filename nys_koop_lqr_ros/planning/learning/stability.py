"""Whether a plant comes to rest by itself, as it must if its commands are to have no feedback."""

import numpy as np

from ...base.arrays import Array
from ...base.constants import ADRIFT, LINGERS, PUSH_PACES, SETTLING_PACES, SLIGHT, UNSEEN
from ...base.errors import NysKoopError
from ...data.channels import shorten
from ...models.koopman import KoopmanModel
from ...solvers.holding import find_hold
from ...solvers.local import without_dead_time

_POINTS = 9  # of a path, at which the plant is tried


def require_stable(model: KoopmanModel, poses: Array, states: Array, limits: Array) -> None:
    """Refuse a plant that a constant command does not hold at these `states`.

    Eigenvalues alone do not tell: a fit leaves an integrator a slight leak, and gives a stable
    plant slow modes that hardly move. One odd point along the way is laid to the model.
    """
    points = states[np.linspace(0, len(states) - 1, _POINTS).round().astype(int)]
    answers = np.array([_answer(model, poses, x, limits) for x in points])
    left, gains = np.nan_to_num(answers, nan=np.inf).transpose(1, 0, 2)
    # So far off, the model's own error would act like a push that nothing takes back.
    adrift = (left > LINGERS) | ((gains > ADRIFT) & (gains * UNSEEN * model.dynamics.error > 1))
    failing = adrift.any(axis=1)
    if failing.sum() + failing[0] + failing[-1] < 2:
        return
    names = shorten([model.state_names[j] for j in poses[adrift.any(axis=0)]])
    what = "runs away" if left.max() > ADRIFT else "drifts, or does not come back after a push"
    raise NysKoopError(
        f"The plant is not stable by itself: under a constant command it {what} ({names}). "
        "Planned commands alone cannot keep it on a path, so follow that with feedback."
    )


def pace_steps(model: KoopmanModel, poses: Array) -> float:
    """Return the steps in which the slowest pose typically moved by its standard deviation."""
    return float(max((model.data.state_scale / model.dynamics.step_size)[poses].max(), 1))


def _answer(model: KoopmanModel, poses: Array, x: Array, limits: Array) -> tuple[Array, Array]:
    """Return for each pose the share of a push that is left long after it, and its static gain.

    That gain is in standard deviations of the data.
    """
    plant, pace = without_dead_time(model.dynamics)[0], pace_steps(model, poses)
    u, scale = find_hold(model, x, limits).effect, model.data.state_scale[poses, np.newaxis]
    A, B = plant.linearize(plant.at_rest(x, u), u)
    (size, n_u), B = B.shape, B * model.data.input_scale
    held = np.block([[A, B], [np.zeros((n_u, size)), np.eye(n_u)]])
    settled = np.linalg.lstsq(np.eye(size) - A, B, rcond=None)[0][poses] / scale
    with np.errstate(all="ignore"):
        one = np.linalg.matrix_power(held, round(pace))
        pushes = [np.linalg.matrix_power(one, k + 1)[:size, size:] for k in range(PUSH_PACES)]
        later = np.linalg.matrix_power(one[:size, :size], SETTLING_PACES)[poses]
        moved = np.abs(np.array(pushes)[:, poses] / scale).max(axis=(0, 1))
        left = np.abs(later @ np.array(pushes) / scale).max(axis=0)
        shares = left / np.maximum(moved, SLIGHT * moved.max())
    return shares.max(axis=1), np.abs(settled).max(axis=1)
