"""Fill numba's cache for the designs named on the command line, before the tests need them."""

import sys

import systems

from nys_koop_lqr_ros import Compensator, identify
from nys_koop_lqr_ros.design.choice import design_checked

runs = systems.record(systems.pendulum, steps=30, dt=0.02)
model = identify(runs, landmarks=5, include_state=True)
for design in sys.argv[1:]:
    if design == "compensator":
        Compensator(["joint"], 0.01)
    else:
        design_checked(model, runs, design).warm_up()
