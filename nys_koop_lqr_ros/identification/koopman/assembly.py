"""From an estimator's matrices to a whole model."""

from dataclasses import replace
from functools import partial
from typing import Any

from ...data.sampling import DataRange
from ...data.trajectory import Trajectory
from ...models.koopman import Deferred, KoopmanModel
from ...models.lift import Lift
from ..dynamics.encoding import fit_any_dynamics
from .baseline import fit_baseline
from .regression import Matrices
from .sums import Sums


def assemble(
    matrices: Matrices,
    lift: Lift,
    data: DataRange,
    sample: list[Trajectory],
    settings: dict[str, Any],
    sums: Sums | None = None,
) -> KoopmanModel:
    """Return the model. Its dynamics are fitted on `sample` when first needed.

    The linear baseline comes from the estimator's own `sums`, or without them from `sample`.
    """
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
        fit_baseline(sample, data, delays, sums),
        sample,
        _deferred(sample, data, delays),
    )


def fitted_on_demand(model: KoopmanModel) -> KoopmanModel:
    """Return a loaded model that still has its sample, as it was before it was saved."""
    return replace(model, _dynamics=_deferred(model.sample, model.data, model.delays))


def _deferred(sample: list[Trajectory], data: DataRange, delays: int) -> Deferred:
    return Deferred(partial(fit_any_dynamics, sample, data, delays))
