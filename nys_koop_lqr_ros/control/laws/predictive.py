"""Predictive control: each step plans ahead on the dynamics, within all the limits."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.arrays import Array, count
from ...base.constants import MPC_MOST_WORK
from ...base.limits import MAX_HORIZON
from ...core import predictive as rows
from ...core.rehearsal import CourseTables, Rehearsal
from ...core.segments import Course, Segment
from ...models.archive import Archive
from ...models.koopman import KoopmanModel
from ...solvers.holding import Hold
from ...solvers.local import LocalLqr
from ...solvers.predictive.workspace import make_workspace
from .law import Law, Runner
from .scheduled import ScheduledLaw, ScheduledRunner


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
        searching = ", and tries other plans while an input is at its limit" * bool(
            self.challengers
        )
        return f" It plans {self.horizon} steps ahead{searching}." + super().remark

    def start(self, model: KoopmanModel) -> Runner:
        return PredictiveRunner(model, self)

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


class PredictiveRunner(ScheduledRunner):
    """It also remembers its last plan, from which the next one starts."""

    places = rows.PLACES

    def __init__(self, model: KoopmanModel, law: PredictiveLaw) -> None:
        super().__init__(model, law)
        problem, dynamics, *_ = law.problem, *self._tables
        origin = model.shown(np.zeros(len(problem.Q)))
        limits = problem.shown.state_limit + np.outer([1, -1], law.clearance) - origin
        limited = model.encoder.D if model.encoder else np.eye(len(origin))
        costs = problem.Q, law.R, limited, limits, law.penalty
        work = make_workspace(self._plant, law.horizon, *costs, model.data.input_scale)
        self._preview = np.tile(self.terms, (law.horizon + 1, 1))
        self._tables = dynamics, work, self._preview, *self._tables[2:]
        challengers = law.challengers * np.isfinite(problem.input_limit).all()
        settings = model.dt, law.iterations, challengers
        self.status[[rows.PERIOD, rows.ITERATIONS, rows.CHALLENGERS]] = settings
        self.reset(None)

    @property
    def fallbacks(self) -> dict[str, int]:
        last_plan, scheduled = (
            self.status[[rows.BY_LAST_PLAN, rows.BY_SCHEDULED]].astype(int).tolist()
        )
        return {"fallback_last_plan": last_plan, "fallback_scheduled": scheduled}

    def step(self, x: Array, elapsed: float) -> int:
        return rows.step(x, *self._tables, elapsed)

    def _rehearse(self, rehearsal: Rehearsal, steps: tuple[int, int], course: CourseTables) -> None:
        rows.rehearse(rehearsal, steps, course, *self._tables, self._model.dt)

    def _settle(self, reference: Array, hold: Hold, gains: Array) -> Segment:
        """Aim at the equilibrium that the scheduled law would settle at."""
        segment, plant = super()._settle(reference, hold, gains), self._plant
        d, n_u = self._model.data.sizes
        u, s = segment.hold.effect, segment.terms[d + 2 * n_u :]
        drift = plant.predict(s[np.newaxis], u[np.newaxis])[0] - reference
        by_input, by_state = np.split(segment.gains[n_u : 2 * n_u + d, :d] @ drift, [n_u])
        settled = plant.at_rest(reference + by_state, u + by_input)
        return replace(segment, terms=np.concatenate([reference, u, u + by_input, settled]))

    def aim(self, segment: Segment) -> None:
        super().aim(segment)
        self._preview[:], self.status[rows.FRESH] = segment.terms, segment.course is None

    def seek(self, course: Course, step: float, on_it: bool = False) -> None:
        super().seek(course, step, on_it)
        rows.look_along(course.terms, step, self._preview)

    def reset(self, last_command: Array | None) -> None:
        super().reset(last_command)
        self.status[[rows.FRESH, rows.SEED]] = 1, 20_000_003

    def _more_gains(self, local: LocalLqr, M: Array, width: int) -> Array:
        """Return how w shifts the settled input and state, and P."""
        d, K, unit = M.shape[1], local.solution.K, np.eye(len(local.A))
        settled = np.linalg.solve(unit - local.closed_loop, local.B @ M + unit[:, :d])
        blocks = M - K @ settled, settled[:d], local.solution.P
        return np.vstack([np.pad(block, ((0, 0), (0, width - block.shape[1]))) for block in blocks])
