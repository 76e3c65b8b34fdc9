"""A two-link arm follows a path, with the torques that it needs sent ahead."""

import sys

import numpy as np

from nys_koop_lqr_ros import train
from nys_koop_lqr_ros.plants import make_plant

plant = make_plant("arm")
controller = train(
    plant.collect(40),
    design="scheduled",
    q={"*/position": 100, "*/velocity": 1},
    r=0.1,
    input_limit=25,
    reference_min={"*/position": -1},
    reference_max={"*/position": 1},
)
if controller.check.verdict != "passed":
    sys.exit(controller.check.summary)

# Out and back in 4 s. A path gives every state, so here the speeds too.
times = np.arange(401) * plant.dt
poses = np.outer(1 - np.cos(np.pi * times / 2), [0.4, -0.3])
path = np.hstack([poses, np.gradient(poses, times, axis=0)])

controller.follow(times, path)
states = [plant.reset(path[0])]
for _ in times[1:]:
    states.append(plant.step(controller.command(states[-1])))
print(f"Largest error of a joint: {np.abs(states - path)[:, :2].max():.5f}")
