"""What the report's figures are of: the channels that matter, and each model's forecasts."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.constants import LEAST_HORIZON
from ..control.controller import Controller
from ..data.trajectory import Trajectory
from ..identification.windows import Windows, cut_windows
from ..models.koopman import KoopmanModel
from ..solvers.roles import ChannelRoles

_FORECASTS = 200  # of the dynamics, at the most: it bounds the time
_HORIZONS = 2  # their length, in those of its held-out error: enough to see the error grow


@dataclass(frozen=True, eq=False)
class Forecasts:
    """A model's forecasts (H, n, d) over `windows`, and those of a rival with the given name."""

    windows: Windows
    model: Array
    rival: Array
    rival_name: str


def dynamics_forecasts(model: KoopmanModel, runs: list[Trajectory]) -> Forecasts | None:
    """Return the dynamics', beside standing still. None if no episode is long enough."""
    dynamics, chosen = model.dynamics, []
    horizon = _HORIZONS * (dynamics.horizon or LEAST_HORIZON)
    room = _FORECASTS * horizon
    for run in runs:
        if run.steps > dynamics.history and room > 0:
            chosen.append(run.window(0, min(run.steps, dynamics.history + room)))
            room -= run.steps
    if not chosen:
        return None
    windows = cut_windows(
        dynamics.input_map.straighten(chosen), dynamics.delays, horizon, history=dynamics.history
    )
    forecast = dynamics.roll_forward(windows.starts, windows.inputs)
    still = np.broadcast_to(windows.starts[:, : forecast.shape[2]], forecast.shape)
    return Forecasts(windows, forecast, still, "standing still")


def dynamics_slopes(controller: Controller) -> Array:
    """Return the dynamics' ∂s⁺/∂s, at rest at the reference."""
    dynamics = controller.model.dynamics
    u = dynamics.input_map.effect(controller.holding_input)
    return dynamics.linearize(dynamics.at_rest(controller.reference, u), u)[0]


def ranked_states(model: KoopmanModel, controller: Controller | None) -> list[Array]:
    """Return the states in groups: poses with weight, speeds with weight, and likewise without.

    Within a group, those come first whose recorded motion costs most. Empty groups are left out.
    """
    weights = controller.problem.Q.diagonal() if controller else np.ones(model.data.sizes[0])
    roles = ChannelRoles.of(model)
    speeds = roles.is_speed | (np.array(roles.state_kinds) == "velocity")
    order = np.argsort(-np.where(weights > 0, weights, 1) * model.data.state_std**2, kind="stable")
    ranks = (2 * (weights <= 0) + speeds)[order]
    return [order[ranks == rank] for rank in np.unique(ranks)]
