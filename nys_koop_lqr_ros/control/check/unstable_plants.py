"""A second opinion on a field, such as a cloth, whose plausible plants may run away by themselves.

A field has many modes that are barely damped and barely reached by the inputs. A standard error
tips some of them over, and every law then fails on that plant through no fault of its own.
"""

from dataclasses import replace

import numpy as np

from ...data.trajectory import Trajectory
from ...models.dynamics import Dynamics
from ...models.embedding import draw_states
from ...models.koopman import KoopmanModel
from ..verdict import DesignCheck

_STARTS, _STEPS = 16, 400  # a few times the longest forecast that a field is scored on


def without_unstable_plants(model: KoopmanModel, runs: list[Trajectory]) -> KoopmanModel | None:
    """Return a field's model less the alternatives that leave the data when left alone.

    It is None if there are none, or if the dynamics themselves do so.
    """
    dynamics, data = model.dynamics, model.data
    if not data.is_field:
        return None
    states, _ = draw_states(runs, 0, _STARTS, np.random.default_rng(0))
    inputs = np.tile(data.input_mean, (_STEPS, len(states), 1))

    def stays(plant: Dynamics) -> bool:
        ends = plant.roll_forward(plant.at_rest(states, inputs[0]), inputs)[-1]
        return bool((data.distances(ends) < 1).all())

    kept = tuple(filter(stays, dynamics.alternatives))
    if len(kept) == len(dynamics.alternatives) or not stays(dynamics):
        return None
    return model.with_dynamics(replace(dynamics, alternatives=kept))


def inconclusive(check: DesignCheck) -> DesignCheck:
    """Turn a pass without those plants into no verdict, since the data does not rule them out."""
    summary = (
        "The design cannot be checked: it fails on plausible models that run away by themselves, "
        "so the data leaves open whether the plant is stable. Record longer episodes. Leaving "
        f"those models out: {check.summary}"
    )
    return replace(check, verdict="unchecked", summary=summary)
