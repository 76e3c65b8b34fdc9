"""The ROS-free core of the controller, on a plant with an input map."""

import numpy as np
from played_node import turn
from systems import Valve, valve_controller

from nys_koop_lqr_ros.runtime.settings import ControllerSettings
from nys_koop_lqr_ros.runtime.states import Reading
from nys_koop_lqr_ros.runtime.tracker import Tracker


def test_a_valve_is_moved_to_set_points_and_along_a_stream(tmp_path):
    valve_controller().save(path := tmp_path / "model.npz")
    steering, valve = Tracker(ControllerSettings(model=str(path))), Valve()
    x, rows = valve.reset(0.1), []
    steering.supervisor.activate()
    for step in range(1, 700):
        now = step * valve.dt * (1 + 1e-12)
        wanted = -0.3 if now < 6 else -0.3 + 0.2 * (1 - np.cos(now - 6))
        u = turn(steering, [Reading(x, 0)], now).command
        if step == 50 or now > 6:
            steering.send(Reading(np.array([wanted]), 0, np.arange(1)), now)
        steering.tend(now)
        rows.append([valve.x - wanted, 0 if u is None else u[0]])
        x = valve.step(rows[-1][1:])
    errors, commands = np.array(rows).T
    assert np.abs(errors[250:300]).max() < 0.002 and np.abs(errors[350:]).max() < 0.01
    assert np.abs(commands).max() <= 1 and np.abs(np.diff(commands[250:300])).max() < 0.25
