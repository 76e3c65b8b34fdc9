"""The state of rest nearest a measured one."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..models.koopman import KoopmanModel

_NUDGE = 0.05  # standard deviations
_INPUT_FREEDOM = 100.0  # how much more readily the input moves than the state


def without_speed(x: Array, kinds: Sequence[str]) -> Array:
    """Return `x` with every channel that is known to be a velocity at zero."""
    return np.where([kind == "velocity" for kind in kinds], 0.0, x)


def nearest_rest(model: KoopmanModel, x: Array, kinds: Sequence[str]) -> Array:
    """Return the pose of `x` at rest. Where no name tells the velocities, the model does."""
    if "velocity" in kinds:
        return without_speed(x, kinds)
    dynamics, data, d = model.dynamics, model.data, len(x)
    scale = np.append(data.state_scale, _INPUT_FREEDOM * data.input_scale)
    nudge = _NUDGE * np.append(data.state_scale, data.input_scale)
    point, past = np.append(x, data.input_mean), dynamics.history
    for _ in range(3):  # Newton's steps of least length towards predict(x, u) = x
        points = np.vstack([point, point + np.diag(nudge)])
        s = [
            dynamics.embed(np.tile(p[:d], (past + 1, 1)), np.tile(p[d:], (past, 1))) for p in points
        ]
        drift = (dynamics.predict(np.array(s), points[:, d:]) - points[:, :d]) / data.state_scale
        if not np.isfinite(drift).all():
            return x
        slopes = (drift[1:] - drift[0]).T / nudge * scale
        point = point - scale * np.linalg.lstsq(slopes, drift[0], rcond=1e-6)[0]
    return point[:d]
