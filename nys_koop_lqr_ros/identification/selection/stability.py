"""Whether the Koopman model and the dynamics agree on the plant's stability."""

import numpy as np

from ...base.constants import LEAST_HORIZON
from ...models.koopman import KoopmanModel

# Over so many of the dynamics' horizons, a motion that is called unstable grows by more than the
# greater factor, and one that is called stable by less than the smaller.
_HORIZONS, _STABLE, _UNSTABLE = 4, 2.0, 4.0


def spectral_radii(model: KoopmanModel) -> tuple[float, float]:
    """Return that of A, less any constant, and that of the dynamics in the middle of the data."""
    dynamics, size = model.dynamics, model.lift.size - model.lift.constant
    u = model.data.input_mean
    slopes, _ = dynamics.linearize(dynamics.at_rest(model.data.state_mean, u), u)
    koopman, local = (np.abs(np.linalg.eigvals(A)).max() for A in (model.A[:size, :size], slopes))
    return float(koopman), float(local)


def stability_warnings(model: KoopmanModel) -> list[str]:
    """Warn if one model is stable, and the other clearly is not."""
    koopman, local = spectral_radii(model)
    power = 1 / (_HORIZONS * (model.dynamics.horizon or LEAST_HORIZON))
    if min(koopman, local) > _STABLE**power or max(koopman, local) < _UNSTABLE**power:
        return []
    meaning = "Long forecasts by A will grow. --stable prevents that."
    if local > koopman:
        meaning = (
            "The plant seems unstable there, and A hides it. A model that is tuned with a short "
            "--horizon, or for --design lqr, is more likely to show it."
        )
    return [
        f"The two models disagree on stability. The spectral radius is {koopman:.4g} for the "
        f"Koopman model's A, and {local:.4g} for the dynamics in the middle of the data. {meaning}"
    ]
