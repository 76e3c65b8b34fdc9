"""Controllers for the built-in plants' own tasks, with no time spent on tuning."""

from dataclasses import replace

import numpy as np

from nys_koop_lqr_ros import Controller, identify
from nys_koop_lqr_ros.control.laws.predictive import PredictiveLaw
from nys_koop_lqr_ros.design.choice import design_checked
from nys_koop_lqr_ros.design.predictive import MPC_HORIZONS, MPC_ITERATIONS
from nys_koop_lqr_ros.plants.plant import Plant


def scheduled_for(plant: Plant) -> Controller:
    """Return the scheduled law. It makes no use of the Koopman model, so that is a small one."""
    runs, task = plant.collect(), plant.task
    return design_checked(
        identify(runs, landmarks=10),
        runs,
        "scheduled",
        q=task.q,
        r=task.r,
        reference=task.target,
        reference_range=task.references,
        input_limit=task.limits,
    )


def predictive_from(scheduled: Controller) -> Controller:
    """Return mpc on a scheduled law, as it is designed where that knows the way, but unchecked."""
    no_limits = np.zeros(len(scheduled.reference))
    law = PredictiveLaw(
        **vars(replace(scheduled.law, design="mpc")),
        horizon=max(MPC_HORIZONS),
        penalty=no_limits,
        iterations=MPC_ITERATIONS,
        challengers=0,
        clearance=no_limits,
    )
    return Controller(scheduled.model, law)
