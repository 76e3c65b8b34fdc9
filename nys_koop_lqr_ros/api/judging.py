"""Judging a model's forecasts and a controller's law on recordings, from Python."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Array, count
from ..base.errors import NysKoopError, require_choice
from ..base.progress import Progress, silent
from ..control.controller import Controller
from ..data.trajectory import Trajectory
from ..identification.selection.evaluation import evaluate_model
from ..identification.selection.stability import stability_warnings
from ..models.koopman import KoopmanModel
from ..training.checking import check_controller
from .messages import naming_keywords, tell


@dataclass(frozen=True)
class ForecastErrors:
    """The fields of `nys-koop evaluate --json`. An error that overflowed is None.

    Attributes:
        rmse: The Koopman model's error over all forecast steps and states, in the data's units.
        linear_rmse: The same for a least-squares linear model with the same delays.
        simulation_rmse: The same for `model.simulate`, from the first sample that has the past
            which it takes. None if no episode is long enough.
        simulated_by: The model that `simulate` uses: "koopman", "dynamics" or "narx".
        horizon: The steps in the longest forecast.
        forecasts: How many were made.
        steps: How many steps they have in all.
        channel_rmse: `rmse` for each state, by name.
        dynamics_error: The error of the nonlinear dynamics that designs rest on, as a share of
            the error of assuming that nothing moves. None if no episode is long enough.
        dynamics_horizon: The steps in the forecasts of that figure.
        latency_ms: The model's dead time for each input, in ms.
        spectral_radius: That of the Koopman model's A, less the 1 of a constant in the lift.
        dynamics_spectral_radius: That of the dynamics, linearised in the middle of the data.
        step_rmse: The lists that `rmse_by_step` returns.
    """

    rmse: float | None
    linear_rmse: float | None
    simulation_rmse: float | None
    simulated_by: str
    horizon: int
    forecasts: int
    steps: int
    channel_rmse: dict[str, float | None]
    dynamics_error: float | None
    dynamics_horizon: int
    latency_ms: list[float]
    spectral_radius: float
    dynamics_spectral_radius: float
    step_rmse: dict[str, list[float | None]] = field(repr=False)

    def rmse_by_step(self, model: str = "koopman") -> Array:
        """Return the RMSE 1, 2, … steps ahead of "koopman", "linear" or "simulation".

        It is NaN where a forecast overflowed.
        """
        require_choice("model", model, self.step_rmse)
        return np.array(self.step_rmse[model], float)


@naming_keywords()
def evaluate(
    model: KoopmanModel | Controller,
    runs: Trajectory | Iterable[Trajectory],
    horizon: int | None = None,
) -> ForecastErrors:
    """Measure back-to-back forecasts beside a linear model's, as `nys-koop evaluate` does.

    Each forecast lifts the state once, and then runs z⁺ = A z + B u under the recorded inputs.
    It warns if that Koopman model and the dynamics disagree on the plant's stability.

    Args:
        model: A model, or a controller for its model.
        runs: Episodes at the model's dt, best others than those it was trained on. Channels with
            the model's names are put in its order, and others go by position.
        horizon: The steps in each forecast. By default a whole episode, after the model's delays.

    Returns:
        `rmse`, `linear_rmse` and the other fields of `nys-koop evaluate --json`.
    """
    model = model.model if isinstance(model, Controller) else model
    if not isinstance(model, KoopmanModel):
        raise NysKoopError(
            f"model must be a KoopmanModel or a Controller, not a {type(model).__name__}. Get one "
            "from train(), identify() or load()."
        )
    horizon = None if horizon is None else count("horizon", horizon, 1)
    evaluation = evaluate_model(model, model.matched(runs), horizon)
    tell([], stability_warnings(model))
    return ForecastErrors(**evaluation.to_json(model.state_names))


@naming_keywords()
def check(
    controller: Controller,
    runs: Trajectory | Iterable[Trajectory],
    *,
    seed: int | None = None,
    progress: Progress = silent,
) -> Controller:
    """Run the design check of `train` on any controller, against plants fitted to `runs`.

    Use it to give a verdict to a law from `design_lqr` or `design_refined`, or to try a saved
    controller on a new recording. It judges the law as designed, which is also what `save` writes:
    what `set_reference` and `tighten` changed is not taken over.

    Args:
        controller: From a design, `train` or `load`. It is left as it is.
        runs: Episodes of the plant with excited inputs, at the model's dt. Their channels are
            matched as in `evaluate`.
        seed: Fixes the starts and the noise. By default the model's own.
        progress: Called as progress(label, done, total).

    Returns:
        A new controller with the same law. Its `check.verdict` is "passed", "failed" or
        "unchecked", and `check.summary` says why.
    """
    if not isinstance(controller, Controller):
        raise NysKoopError(
            f"controller must be a Controller, not a {type(controller).__name__}. Get one from "
            "train(), design_lqr(), design_refined() or load()."
        )
    seed = count("seed", controller.model.settings.get("seed", 0) if seed is None else seed)
    return check_controller(controller, controller.model.matched(runs), seed, progress)
