"""From an estimator's matrices to a whole model."""

from functools import partial
from typing import Any

from ...data.sampling import DataRange
from ...data.trajectory import Trajectory
from ...models.koopman import Deferred, KoopmanModel
from ...models.lift import Lift
from ..dynamics.fit import fit_dynamics
from .baseline import fit_baseline
from .regression import Matrices


def assemble(
    matrices: Matrices,
    lift: Lift,
    data: DataRange,
    sample: list[Trajectory],
    settings: dict[str, Any],
) -> KoopmanModel:
    """Return the model. Its dynamics and baseline are fitted on `sample` when first needed."""
    run, delays = sample[0], settings.get("delays", 0)
    return KoopmanModel(
        *matrices,
        lift,
        run.dt,
        run.state_names,
        run.input_names,
        delays,
        data,
        settings,
        Deferred(partial(fit_dynamics, sample, data, delays)),
        Deferred(partial(fit_baseline, sample, data, delays, settings)),
    )
