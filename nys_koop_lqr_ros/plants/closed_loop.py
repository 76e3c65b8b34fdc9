"""Running a law on a simulated plant, in one process."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..data.trajectory import Trajectory
from .plant import Plant, Task


def close_loop(
    plant: Plant,
    law: Callable[[Array], Array],
    start: ArrayLike | None = None,
    steps: int | None = None,
) -> Trajectory:
    """Record `plant` under u = law(x). The start and the length default to the plant's task."""
    states, inputs = [plant.reset(start)], []
    for _ in range(plant.task.steps if steps is None else steps):
        inputs.append(law(states[-1]))
        states.append(plant.step(inputs[-1]))
    return plant.trajectory(states, inputs)


def without_gaps(plant: Plant, run: Trajectory, start: ArrayLike | None = None) -> Trajectory:
    """Return a run whose hidden points are where they truly were, by running the plant again."""
    if not np.isnan(run.states).any():
        return run
    truth = plant.true_states(start, run.inputs[: run.steps])
    return replace(run, states=np.where(np.isnan(run.states), truth, run.states))


def quadratic_cost(run: Trajectory, task: Task, target: ArrayLike | None = None) -> float:
    """Return Σ eᵀQe + uᵀRu over the run's steps, with e = x − target and the task's weights.

    Where the task has a holding command, u counts from it.
    """
    effort = run.inputs[: run.steps] - (0 if task.holding is None else task.holding)
    error = run.states[:-1] - (task.target if target is None else np.asarray(target))
    return float(np.sum(error**2 @ task.q) + np.sum(effort**2 @ task.r))
