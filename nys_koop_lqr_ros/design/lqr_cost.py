"""Choosing among Koopman models by the control that their LQR gives."""

import numpy as np

from ..base.constants import FEW_RUNS
from ..base.errors import NysKoopError
from ..control.problem import Problem
from ..data.trajectory import Trajectory
from ..models.koopman import KoopmanModel
from ..solvers.local import local_lqr
from .lqr import lqr_law
from .rollouts import ClosedLoop
from .scenarios import draw_scenarios, settling_steps

_TARGETS = 6  # of a range of references


class LqrCost:
    """The cost of the paper's law on the dynamics of a `plant`, from recorded starts."""

    def __init__(self, plant: KoopmanModel, problem: Problem, runs: list[Trajectory]) -> None:
        self._dynamics = plant.dynamics
        self._problem = problem
        self._cases = cases = draw_scenarios(plant, problem, runs, FEW_RUNS, 0, _TARGETS)
        rest = cases.targets[0], cases.holding_inputs[0]
        local = local_lqr(plant.dynamics, problem.Q, problem.R, *rest)
        self._steps = 2 * settling_steps(local, cases.starts - cases.targets)

    def __call__(self, model: KoopmanModel) -> float:
        """Return the mean cost for this model's gain, which is infinite if it has none."""
        model = model.with_dynamics(self._dynamics)
        try:
            law = lqr_law(model, self._problem, hold=True, hold_now=False)
        except NysKoopError:
            return np.inf
        cost = ClosedLoop(model, law).run(self._cases, self._steps).cost.mean()
        return float(cost) if np.isfinite(cost) else np.inf
