"""Judging a model's forecasts and a controller's law on recordings, from Python."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from ..base.arrays import count
from ..base.errors import NysKoopError
from ..base.progress import Progress, silent
from ..control.controller import Controller
from ..data.trajectory import Trajectory, as_runs, same_period
from ..identification.selection.evaluation import evaluate_model
from ..models.koopman import KoopmanModel
from ..training.checking import check_controller
from .messages import naming_keywords


@dataclass(frozen=True)
class ForecastErrors:
    """The fields of `nys-koop evaluate --json`. An error that overflowed is None.

    Attributes:
        rmse: The Koopman model's error over all forecast steps and states, in the data's units.
        linear_rmse: The same for a least-squares linear model with the same delays.
        horizon: The steps in the longest forecast.
        forecasts: How many were made.
        steps: How many steps they have in all.
        channel_rmse: `rmse` for each state, by name.
        dynamics_error: The error of the nonlinear dynamics that designs rest on, as a share of
            the error of assuming that nothing moves. None if no episode is long enough.
        dynamics_horizon: The steps in the forecasts of that figure.
        latency_ms: The model's dead time for each input, in ms.
    """

    rmse: float | None
    linear_rmse: float | None
    horizon: int
    forecasts: int
    steps: int
    channel_rmse: dict[str, float | None]
    dynamics_error: float | None
    dynamics_horizon: int
    latency_ms: list[float]


@naming_keywords()
def evaluate(
    model: KoopmanModel | Controller,
    runs: Trajectory | Iterable[Trajectory],
    horizon: int | None = None,
) -> ForecastErrors:
    """Measure back-to-back forecasts beside a linear model's, as `nys-koop evaluate` does.

    Each forecast lifts the state once, and then runs z⁺ = A z + B u under the recorded inputs.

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
    evaluation = evaluate_model(model, matched_runs(model, runs), horizon)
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
    return check_controller(controller, matched_runs(controller.model, runs), seed, progress)


def matched_runs(model: KoopmanModel, runs: Trajectory | Iterable[Trajectory]) -> list[Trajectory]:
    """Return the episodes in the model's order of channels, refusing other sizes or periods."""
    episodes = as_runs(runs)
    first = episodes[0]
    if (found := (len(first.state_names), len(first.input_names))) != model.data.sizes:
        raise NysKoopError(
            f"The runs have (states, inputs) = {found}, but the model has {model.data.sizes}. "
            "Read the logs with the model's --state and --input."
        )
    if not same_period(first.dt, model.dt):
        raise NysKoopError(
            f"The runs have dt = {first.dt:g} s, but the model has {model.dt:g} s. Read the logs "
            "with that --dt."
        )
    return [_in_order(run, model) for run in episodes]


def _in_order(run: Trajectory, model: KoopmanModel) -> Trajectory:
    changes: dict[str, Any] = {}
    for table, key in (("states", "state_names"), ("inputs", "input_names")):
        names, wanted = getattr(run, key), getattr(model, key)
        if names != wanted and set(names) == set(wanted):
            columns = [names.index(name) for name in wanted]
            changes |= {table: getattr(run, table)[:, columns], key: wanted}
    return replace(run, copy=False, **changes) if changes else run
