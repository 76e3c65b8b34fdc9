"""Measuring a model's forecasts on recordings."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.constants import LEAST_HORIZON
from ...data.trajectory import Trajectory
from ...models.koopman import KoopmanModel
from ..dynamics.validation import relative_error
from ..koopman.baseline import forecast_baseline
from ..windows import Windows, cut_windows
from .stability import spectral_radii

_FORECASTS = 2000  # of the dynamics, spread over the data: it bounds the time on a long log


@dataclass(frozen=True, eq=False)
class Predictions:
    """One model's `states` (H, n, d) over the `windows`."""

    windows: Windows
    states: Array

    def rmse(self, axis: tuple[int, ...] = (0, 1, 2)) -> Any:
        """Return the RMSE over these axes of (step, forecast, channel), with None for overflow."""
        windows = self.windows
        counts = np.broadcast_to(windows.valid[..., np.newaxis], self.states.shape).sum(axis)
        with np.errstate(over="ignore"):
            errors = np.sqrt(windows.squared_error(self.states).sum(axis) / counts)
        return np.where(np.isfinite(errors), errors.astype(object), np.array(None)).tolist()


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Back-to-back forecasts by the Koopman model, its linear baseline and `simulate`."""

    koopman: Predictions
    linear: Predictions
    simulation: Predictions | None
    figures: dict[str, Any]  # those that need no forecasts of this length

    def to_json(self, names: tuple[str, ...]) -> dict[str, Any]:
        """Return the figures. An error that overflowed is None."""
        made = {"koopman": self.koopman, "linear": self.linear, "simulation": self.simulation}
        return {
            "rmse": self.koopman.rmse(),
            "linear_rmse": self.linear.rmse(),
            "simulation_rmse": self.simulation.rmse() if self.simulation else None,
            "horizon": len(self.koopman.states),
            "forecasts": len(self.koopman.windows.starts),
            "steps": int(self.koopman.windows.valid.sum()),
            "channel_rmse": dict(zip(names, self.koopman.rmse((0, 1)), strict=True)),
            **self.figures,
            "step_rmse": {name: each.rmse((1, 2)) if each else [] for name, each in made.items()},
        }


def evaluate_model(
    model: KoopmanModel, runs: list[Trajectory], horizon: int | None, held_out: bool = False
) -> Evaluation:
    """Forecast `horizon` steps at a time, by default whole episodes, after the model's delays.

    With `held_out` only the Koopman model has not seen `runs`. The dynamics are then scored by
    the error from their own fit, and nothing is simulated.
    """
    windows = cut_windows(runs, model.delays, horizon)
    koopman = Predictions(windows, model.roll_forward(windows.starts, windows.inputs))
    linear = Predictions(windows, forecast_baseline(model.baseline, windows, model.delays))
    simulation = None if held_out else simulate_windows(model, runs, horizon, model.delays)
    return Evaluation(koopman, linear, simulation, _figures(model, None if held_out else runs))


def simulate_windows(
    model: KoopmanModel,
    runs: list[Trajectory],
    horizon: int | None,
    first: int = 0,
    most: int | None = None,
) -> Predictions | None:
    """Simulate from sample `first` on, or the first with enough of a past. None if none has."""
    simulator = model.simulator
    first = max(first, simulator.history)
    if max(run.steps for run in runs) <= first:
        return None
    runs = model.simulator_map.straighten(runs)
    windows = cut_windows(runs, simulator.delays, horizon, first, most, simulator.history)
    states = simulator.roll_forward(windows.starts, windows.inputs)
    return Predictions(windows, model.data.bounded(states))


def _figures(model: KoopmanModel, runs: list[Trajectory] | None) -> dict[str, Any]:
    """The dynamics' error a few steps ahead is None if no episode is long enough."""
    dynamics, horizon = model.dynamics, model.dynamics.horizon or LEAST_HORIZON
    error: float | None = dynamics.error if runs is None else None
    by_dynamics = replace(model, simulated_by="dynamics", narx=None)
    if runs and (made := simulate_windows(by_dynamics, runs, horizon, most=_FORECASTS)):
        error = relative_error([made.windows], [made.states], model.data)
    koopman_radius, dynamics_radius = spectral_radii(model)
    return {
        "simulated_by": model.simulated_by,
        "dynamics_error": error,
        "dynamics_horizon": horizon,
        "latency_ms": (1000 * model.dt * dynamics.latency).round(6).tolist(),
        "spectral_radius": koopman_radius,
        "dynamics_spectral_radius": dynamics_radius,
    }
