from dataclasses import replace

import numpy as np
import pytest
import systems
from systems import fitted

from nys_koop_lqr_ros import Trajectory
from nys_koop_lqr_ros.data.sampling import measure
from nys_koop_lqr_ros.identification.dynamics.fit import fit_dynamics
from nys_koop_lqr_ros.identification.dynamics.latency import find_latency
from nys_koop_lqr_ros.identification.dynamics.regressors import Frame
from nys_koop_lqr_ros.plants import make_plant


@pytest.mark.parametrize("latency", [0.0, 2.0, 3.4, 12.0])
def test_the_latency_is_found_to_a_fraction_and_needs_no_delays(latency):
    dynamics = systems.joint_model(latency=latency, servo=latency > 5)[0].dynamics
    assert dynamics.latency == pytest.approx(latency, abs=0.15) and dynamics.delays == 0


@pytest.mark.parametrize(("hertz", "seconds"), [(500, 0.3), (1000, 0.3), (1000, 0.075)])
def test_a_long_latency_is_found_at_a_high_rate(hertz, seconds):
    rng, late, x = np.random.default_rng(0), round(hertz * seconds), [np.zeros(2)]
    u = np.repeat(rng.uniform(-1, 1, (400, 1)), hertz // 20, axis=0)
    for command in u[:-late, 0]:
        speed = x[-1][1] + (400 * (command - x[-1][0]) - 32 * x[-1][1]) / hertz
        x.append(np.array([x[-1][0] + speed / hertz, speed]))
    runs = [Trajectory(rng.normal(x, [1e-4, 3e-3]), u[late:], 1 / hertz)]
    assert find_latency(runs, Frame.of(runs, measure(runs)), 0) == pytest.approx(late, abs=0.5)


def test_each_input_has_a_latency_of_its_own():
    u, x = np.random.default_rng(0).normal(size=(2000, 2)), np.zeros((2001, 2))
    for t in range(7, 2000):
        x[t + 1] = 0.9 * x[t] + [u[t - 1, 0], 0.5 * (u[t - 5, 1] + u[t - 6, 1])]
    assert fitted([Trajectory(x[7:], u[7:], 0.1)]).latency.tolist() == [1, 5.5]


def test_a_hidden_speed_takes_few_delays_beside_the_latency():
    dynamics = systems.joint_model(latency=6.0, servo=True, speeds=False)[0].dynamics
    assert 1 <= dynamics.delays <= 2 and dynamics.latency == pytest.approx(6, abs=1)


def test_friction_noise_and_an_input_that_depends_on_the_pose_are_found():
    dynamics = systems.joint_model(latency=2.0, servo=False)[0].dynamics
    assert dynamics.error < 0.05 and dynamics.noise == pytest.approx([1e-4, 3e-3], rel=0.25)
    assert dynamics.friction[1] == pytest.approx(-0.01 * 0.3 / 0.38, rel=0.3)
    for angle in (0.0, 1.2):
        u = np.array([4 * np.sin(angle)])
        by_state, _ = dynamics.jacobians(dynamics.at_rest(np.array([angle, 0]), u), u)
        assert by_state[1, 2:].sum() == pytest.approx(0.01 / (0.3 + 0.1 * np.cos(angle)), rel=0.06)


def test_a_channel_that_acts_linearly_gets_a_long_lengthscale():
    u, x = np.random.default_rng(0).normal(size=(4000, 6)), np.zeros((4001, 6))
    for t in range(4000):
        x[t + 1] = 0.7 * x[t] + 0.7 * u[t] + np.eye(6)[5] * np.sin(2 * x[t, 0])
    runs = [Trajectory(x, u, 0.1)]
    dynamics = fitted(runs)
    bending, *others = dynamics.lengthscale / measure(runs).state_scale
    assert min(others) > 5 * bending and dynamics.error < 0.02


def test_an_unstable_plant_under_feedback_is_modelled_as_unstable():
    rng, x, inputs = np.random.default_rng(0), [np.zeros(2)], []
    for _ in range(3000):
        inputs.append(-np.array([[5, 1.5]]) @ x[-1] + rng.uniform(-2, 2))
        x.append(systems.pendulum(x[-1], inputs[-1]))
    dynamics = fitted([Trajectory(x + rng.normal(0, 2e-4, (3001, 2)), inputs, 0.02)])
    A, _ = dynamics.linearize(dynamics.at_rest(np.zeros(2), np.zeros(1)), np.zeros(1))
    assert np.abs(np.linalg.eigvals(A)).max() == pytest.approx(1.0376, abs=0.004)
    assert dynamics.error < 0.05


def test_inputs_that_do_nothing_have_no_latency():
    runs = systems.record(lambda x, u: systems.A @ x)
    assert not fitted(runs).latency.any()


def test_a_given_latency_is_kept():
    runs = [replace(run, dt=0.5) for run in systems.record(systems.linear)]
    assert fit_dynamics(runs, measure(runs), 0, latency=np.array([1.5])).latency == 1.5


def test_smooth_commands_on_a_swinging_field_are_not_taken_for_a_latency():
    runs = make_plant("cloth", mesh=4).collect(12)
    assert not find_latency(runs, Frame.of(runs, measure(runs)), 1).any()
