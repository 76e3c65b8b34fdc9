"""Closed loops of the experiments, in which a failed design is a result and no error."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..data.trajectory import Trajectory
from ..design.lqr import design_lqr
from ..design.refined import design_refined
from ..models.koopman import KoopmanModel
from ..plants.closed_loop import close_loop, quadratic_cost
from ..plants.plant import Plant


@dataclass(frozen=True, eq=False)
class TaskRun:
    """A plant's task under one controller. Without a gain or a bounded run, all is infinite."""

    states: Array
    inputs: Array
    cost: float


def run_task(
    plant: Plant,
    model: KoopmanModel,
    runs: list[Trajectory] | None = None,
    start: Array | None = None,
) -> TaskRun:
    """Run the paper's law, which has no holding input; given `runs`, the gain refined on them."""
    task = plant.task
    try:
        if runs is None:
            controller = design_lqr(model, task.q, task.r, task.target, hold=False)
        else:
            seed = model.settings["seed"]
            controller = design_refined(model, runs, task.q, task.r, task.target, seed=seed)
        run = close_loop(plant, controller.command, start)
    except NysKoopError:
        states = np.full((task.steps + 1, len(task.q)), np.inf)
        return TaskRun(states, np.full((task.steps, len(task.r)), np.inf), np.inf)
    return TaskRun(run.states, run.inputs, quadratic_cost(run, task))
