"""Measuring a model's forecasts on recordings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.constants import LEAST_HORIZON
from ...data.trajectory import Trajectory
from ...models.koopman import KoopmanModel
from ...models.recursion import roll_forward
from ..dynamics.validation import relative_error
from ..koopman.baseline import forecast_baseline
from ..windows import Windows, cut_windows

_FORECASTS = 2000  # of the dynamics, spread over the data: it bounds the time on a long log


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Back-to-back forecasts by a model and by its linear baseline, each (H, n, d)."""

    windows: Windows
    forecast: Array
    linear_forecast: Array
    dynamics: dict[str, Any]  # the figures of the nonlinear dynamics

    def rmse(self, forecast: Array, axis: tuple[int, ...] = (0, 1, 2)) -> Array:
        """Return the root mean square error over the given axes of (step, forecast, channel)."""
        counts = np.broadcast_to(self.windows.valid[..., np.newaxis], forecast.shape).sum(axis)
        with np.errstate(over="ignore"):
            return np.sqrt(self.windows.squared_error(forecast).sum(axis) / counts)

    def to_json(self, names: tuple[str, ...]) -> dict[str, Any]:
        """Return the figures. An error that overflowed is None."""

        def plain(value: Array) -> float | None:
            return float(value) if np.isfinite(value) else None

        by_channel = map(plain, self.rmse(self.forecast, (0, 1)))
        return {
            "rmse": plain(self.rmse(self.forecast)),
            "linear_rmse": plain(self.rmse(self.linear_forecast)),
            "horizon": len(self.forecast),
            "forecasts": len(self.windows.starts),
            "steps": int(self.windows.valid.sum()),
            "channel_rmse": dict(zip(names, by_channel, strict=True)),
        } | self.dynamics


def evaluate_model(
    model: KoopmanModel, runs: list[Trajectory], horizon: int | None, held_out: bool = False
) -> Evaluation:
    """Forecast `horizon` steps at a time, by default whole episodes, after the model's delays.

    The dynamics are scored on `runs` too, or with `held_out` by the error from their own fit.
    """
    windows = cut_windows(runs, model.delays, horizon)
    forecast = roll_forward(model.A, model.B, model.C, model.lift(windows.starts), windows.inputs)
    linear = forecast_baseline(model.baseline, windows, model.delays)
    return Evaluation(
        windows, forecast, linear, _dynamics_figures(model, None if held_out else runs)
    )


def _dynamics_figures(model: KoopmanModel, runs: list[Trajectory] | None) -> dict[str, Any]:
    """Return the dynamics' error a few steps ahead, which is None if no episode is long enough."""
    dynamics, horizon = model.dynamics, model.dynamics.horizon or LEAST_HORIZON
    error: float | None = dynamics.error if runs is None else None
    if runs and max(run.steps for run in runs) > dynamics.history:
        runs = dynamics.input_map.straighten(runs)
        windows = cut_windows(
            runs, model.delays, horizon, most=_FORECASTS, history=dynamics.history
        )
        forecast = dynamics.roll_forward(windows.starts, windows.inputs)
        error = relative_error([windows], [forecast], model.data)
    return {
        "dynamics_error": error,
        "dynamics_horizon": horizon,
        "latency_ms": (1000 * model.dt * dynamics.latency).round(6).tolist(),
    }
