"""The method of Caldarelli et al. in Python, on their first plant: ẋ = −x³ + u.

python the_paper.py [START]
"""

import sys

import numpy as np
import pandas as pd

from nys_koop_lqr_ros import evaluate, train
from nys_koop_lqr_ros.plants import make_plant

start = float(sys.argv[1]) if len(sys.argv) > 1 else 0.9  # The data covers −1 to 1.
plant = make_plant("cubic")
runs, new = plant.collect(seed=0), plant.collect(seed=1)

# Nyström landmarks, a grid search with 5 folds, and the LQR of the lifted model.
controller = train(runs, paper=True, q=1, r=1)
model = controller.model
table = pd.DataFrame(model.candidates)
print("Cross-validated RMSE one step ahead:")
print(table.pivot(index="lengthscale", columns="regularization", values="rmse").to_string())
print("Chosen:", {name: model.settings[name] for name in ("lengthscale", "regularization")})

K, P = controller.gain, controller.cost_to_go
print(f"Landmarks {model.landmarks.shape}, A {model.A.shape}, K {K.shape}, P {P.shape}")
print("RMSE 1, 10 and 100 steps ahead:", evaluate(model, new, 100).rmse_by_step()[[0, 9, 99]])
spectrum = model.spectrum(new)
print("The most credible eigenvalues:", spectrum.eigenvalues[:3].round(4))

# This plant's optimal control is known.
print("     x   u = K (z(0) − z(x))   optimal")
for x in (-0.8, -0.4, 0.4, 0.8):
    (u,) = K @ (model.lift([0]) - model.lift([x]))
    print(f"{x:6.1f} {u:21.3f} {x**3 - x * np.sqrt(1 + x**4):9.3f}")

state, cost = plant.reset([start]), 0.0
for _ in range(1000):
    command = controller.command(state)
    cost += state @ state + command @ command
    state = plant.step(command)
error = model.lift([start]) - model.lift([0])
print(f"Verdict: {controller.check.verdict}. Cost: {cost:.1f}; by P: {error @ P @ error:.1f}")
print(f"Final error: {abs(state[0]):.5f}")
