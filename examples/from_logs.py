"""From logs to a checked controller, with weights by name. It writes its files where it is run."""

import subprocess
import sys

import numpy as np

from nys_koop_lqr_ros import evaluate, read_logs, train
from nys_koop_lqr_ros.plants import make_plant

# A simulated two-link arm makes the log. Your bag or table goes in its place.
collect = ["collect", "arm", "--episodes", "40", "-o", "example_arm.csv"]
subprocess.run([sys.executable, "-m", "nys_koop_lqr_ros", *collect], check=True)
runs = read_logs("example_arm.csv", state="*/position,*/velocity", input="*/effort")

controller = train(
    runs[:-5],
    tolerated_error={"*/position": 0.2, "*/velocity": 2.0},  # rad, rad/s
    input_limit=25,  # N·m
    reference={"shoulder/position": 0.8, "elbow/position": -0.5},
    reference_min={"*/position": -1},
    reference_max={"*/position": 1},
)
if controller.check.verdict != "passed":
    sys.exit(controller.check.summary)
controller.save("example_arm.npz")
unseen = evaluate(controller, runs[-5:])
print(f"Error of the dynamics on unseen episodes: {unseen.dynamics_error:.2%}")

plant = make_plant("arm")
x = plant.reset()
for _ in range(500):
    x = plant.step(controller.command(x))
print(f"Final error: {np.abs(x - controller.reference).max():.5f}")
