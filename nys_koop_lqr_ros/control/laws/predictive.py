"""Predictive control: each step plans ahead on the dynamics, within all the limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array, count
from ...base.constants import MPC_MOST_WORK
from ...base.limits import MAX_HORIZON
from ...core import predictive as rows
from ...models.archive import Archive
from ...models.koopman import KoopmanModel
from ...solvers.local import LocalLqr
from ...solvers.predictive.workspace import make_workspace
from .law import BoundLaw, Law
from .scheduled import BoundScheduled, ScheduledLaw


@dataclass(frozen=True, eq=False)
class PredictiveLaw(ScheduledLaw):
    """The first input of the best plan of `horizon` steps, from where the predictor puts the plant.

    A plan costs what the scheduled law minimises, and ends with that law's cost to go, so the two
    agree on a linear plant that meets no limit. Inputs and their rates are bounded. A state beyond
    its limit costs `penalty` times the square of the excess, so there is always a plan.
    """

    horizon: int
    penalty: Array  # one for each channel that the user knows
    iterations: int  # at most, in a step
    challengers: int  # fresh plans to try in each step in which an input meets its limit
    clearance: Array  # likewise: how far inside its limits a state is planned

    designs = ("mpc",)
    solves = True

    @property
    def finds_its_way(self) -> bool:
        return self.challengers > 0

    @property
    def remark(self) -> str:
        searching = ""
        if self.challengers:
            searching = ", and tries other plans while an input is at its limit"
        return f" It plans {self.horizon} steps ahead{searching}." + super().remark

    def start(self, model: KoopmanModel) -> BoundLaw:
        return BoundPredictive(model, self)

    def pack(self, archive: Archive) -> None:
        super().pack(archive)
        names = "horizon", "iterations", "challengers"
        archive.header["controller"].update({name: getattr(self, name) for name in names})
        archive.arrays["state_penalty"] = self.penalty
        archive.arrays["state_clearance"] = self.clearance

    @classmethod
    def unpack(cls, archive: Archive, model: KoopmanModel, **shared: Any) -> Law:
        header, penalty = (
            archive.header["controller"],
            archive.array("state_penalty", len(model.shown_names)),
        )
        bounds = {
            "horizon": (2, MAX_HORIZON),
            "iterations": (1, MPC_MOST_WORK),
            "challengers": (0, MPC_MOST_WORK),
        }
        for name, (least, most) in bounds.items():
            if count(name, header[name], least) > most:
                raise ValueError(f"{name} must be at most {most}")
        if (penalty < 0).any():
            raise ValueError("state_penalty must not be negative")
        return super().unpack(
            archive,
            model,
            **shared,
            penalty=penalty,
            clearance=archive.array("state_clearance", len(penalty)),
            **{k: header[k] for k in bounds},
        )


class BoundPredictive(BoundScheduled):
    """The predictive law with its model. Its core also remembers its last plan."""

    _law: PredictiveLaw
    _places = rows.PLACES

    def _begin(self, arrays: list[Array]) -> None:
        model, law, problem = self._model, self._law, self._law.problem
        origin = model.shown(np.zeros(len(problem.Q)))
        limits = problem.shown.state_limit + np.outer([1, -1], law.clearance) - origin
        limited = model.encoder.D if model.encoder else np.eye(len(origin))
        costs = problem.Q, law.R, limited, limits, law.penalty
        self.work = make_workspace(self._plant, law.horizon, *costs, model.data.input_scale)
        challengers = law.challengers * np.isfinite(problem.input_limit).all()
        self.core.status[[rows.ITERATIONS, rows.CHALLENGERS]] = law.iterations, challengers
        self.core.begin(rows, self.first, self.first.gains, [*arrays, *self.work], law.horizon)

    @property
    def fallbacks(self) -> dict[str, int]:
        last_plan, scheduled = map(int, self.core.status[[rows.BY_LAST_PLAN, rows.BY_SCHEDULED]])
        return {"fallback_last_plan": last_plan, "fallback_scheduled": scheduled}

    def _more_gains(self, local: LocalLqr, M: Array, width: int) -> Array:
        """Return how w shifts the settled input and state, and P."""
        d, K, unit = M.shape[1], local.solution.K, np.eye(len(local.A))
        settled = np.linalg.solve(unit - local.closed_loop, local.B @ M + unit[:, :d])
        blocks = M - K @ settled, settled[:d], local.solution.P
        return np.vstack([np.pad(block, ((0, 0), (0, width - block.shape[1]))) for block in blocks])
