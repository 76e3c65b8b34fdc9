"""Whether a law that solves at every step fits in the period, on this machine."""

import time

import numpy as np

from ..base.constants import MPC_SHARE
from ..models.embedding import advance
from .controller import Controller

_STEPS, _REPEATS = 12, 2  # the first steps of a move are the slowest; a repeat rules out a stall


def slowest_step(controller: Controller) -> float:
    """Return the seconds of the longest step on the way from the data's edge, on the dynamics.

    Each step counts by its quickest repeat, so a stall of the machine is not taken for work.
    """
    model = controller.codec.model
    twin, dynamics, data = Controller(model, controller.law), model.dynamics, model.data
    far = np.abs(data.state_min - twin.reference) > np.abs(data.state_max - twin.reference)
    start = np.clip(
        data.state_mean + np.where(far, -1, 1) * data.state_std, *twin.law.problem.state_limit
    )
    seconds = np.empty((_REPEATS, _STEPS))
    for row in seconds:
        twin.reset()
        s = dynamics.at_rest(start, dynamics.input_map.effect(twin.holding_input))
        for step in range(_STEPS):
            began = time.perf_counter()
            u = twin.command(s[: len(start)])
            row[step] = time.perf_counter() - began
            u = dynamics.input_map.effect(u)
            x = np.clip(
                dynamics.predict(s[np.newaxis], u[np.newaxis])[0], data.state_min, data.state_max
            )
            s = advance(s, x, u, dynamics.delays)
    return float(seconds.min(axis=0).max())


def timing_remarks(controller: Controller) -> tuple[list[str], list[str]]:
    """Return a note of the slowest step or, if that does not fit in dt, a warning."""
    if not controller.law.solves:
        return [], []
    seconds, dt = slowest_step(controller), controller.model.dt
    text = f"The slowest step of mpc takes {1000 * seconds:.3g} ms on this machine"
    if seconds <= MPC_SHARE * dt:
        return [f"{text}, of a period of {1000 * dt:g} ms."], []
    return [], [
        f"{text}, and does not fit in the period of {1000 * dt:g} ms. Train with a shorter "
        "--mpc-horizon or a longer --dt, or use a faster machine."
    ]
