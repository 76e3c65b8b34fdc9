"""A servo repeats a path with no feedback, and each run improves the commands of the next."""

import numpy as np

from nys_koop_lqr_ros import Trajectory, train

DT = 0.01


def play(commands, sag=0.0):
    """Return the angles of a servo that lags by 0.1 s. It stands in for your robot."""
    angles = [0.0]
    for (u,) in commands:
        angles.append(angles[-1] + 0.1 * (u - angles[-1] - sag * np.sin(3 * angles[-1])))
    return np.array(angles)[:, np.newaxis]


recorded = np.repeat(np.random.default_rng(0).uniform(-1, 1, (100, 1)), 20, axis=0)
controller = train([Trajectory(play(recorded), recorded, DT)], input_limit=1, design="scheduled")

# Out and back in 3 s, with a payload that the recording did not have.
times, payload = np.arange(301) * DT, 0.05
path = 0.6 * np.sin(np.pi * times[:, np.newaxis] / 3) ** 4


def error(commands):
    return np.sqrt(np.mean((play(commands, payload)[: len(path)] - path) ** 2))


early = min(error(np.pad(path[lead:], ((0, lead), (0, 0)))) for lead in range(20))
print(f"RMS error of the path merely sent early: {early:.5f}")

for run in range(1, 6):
    controller.reset(0.0)
    commands = controller.plan(times, path)
    controller.follow(times, path, feedback=False, learn=True)
    for state in play(commands, payload):
        controller.command(state)  # which returns the same commands, row by row
    print(f"RMS error of run {run}: {controller.last_run.error:.5f}")
