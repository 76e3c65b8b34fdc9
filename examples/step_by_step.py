"""Your own arrays, the paper's estimator, a design and its check, on the Duffing oscillator."""

import numpy as np

from nys_koop_lqr_ros import Trajectory, check, design_lqr, design_refined, identify, load
from nys_koop_lqr_ros.plants import make_plant

plant, rng, runs = make_plant("duffing"), np.random.default_rng(0), []
for _ in range(100):
    inputs = rng.uniform(-1, 1, (200, 1))
    states = [plant.reset(rng.uniform(-1, 1, 2))] + [plant.step(u) for u in inputs]
    runs.append(Trajectory(states, inputs, dt=0.01))  # inputs[t] acts from t to t + 1

model = identify(runs, kernel="matern52", lengthscale=1.0, regularization=1e-6, landmarks=50)
forecast = model.forecast(runs[0].states[0], runs[0].inputs)  # (201, 2)
print(f"Largest error of a 2 s forecast: {np.abs(forecast - runs[0].states).max():.3f}")

# A stable lifted loop proves nothing about the plant, so check each design.
print("The paper's gain:", check(design_lqr(model, q=1.0, r=1.0), runs).check.verdict)
refined = check(design_refined(model, runs, q=1.0, r=1.0, input_limit=2.0), runs)
print("The refined gain:", refined.check.verdict)
refined.save("example_duffing.npz")

controller, x = load("example_duffing.npz"), plant.reset()
for _ in range(2000):
    x = plant.step(controller.command(x))
print(f"Final error: {np.linalg.norm(x):.5f}")
