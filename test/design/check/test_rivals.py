import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import systems
from scipy.signal import lfilter

from benchmarks.generated.plant import GeneratedPlant
from nys_koop_lqr_ros import Controller, Trajectory, check, design_lqr, train

TASK = {"q": 400, "reference_min": -0.5, "reference_max": 0.5, "input_limit": 1}


class Servo:
    """It ignores an error of up to 0.015, answers two steps late, and has coarse counts."""

    def __init__(self, start=0.0):
        self.angle, self.speed, self.sent = start, 0.0, [start] * 2

    def step(self, u):
        self.sent.append(u[0])
        command = self.sent.pop(0)
        for _ in range(10):
            error = command - self.angle
            self.angle += self.speed / 300
            self.speed += (12 * (error - np.clip(error, -0.015, 0.015)) - self.speed) / 6
        return np.array([round(self.angle / 0.0015) * 0.0015])


@cache
def log(test_signal):
    rng, stops = np.random.default_rng(0), np.random.default_rng(1).uniform(-0.7, 0.7, 61)
    s = np.minimum(np.arange(60) / 42, 1)
    commands = (
        stops[:-1, None] + np.diff(stops)[:, None] * s**3 * (10 - 15 * s + 6 * s**2)
    ).ravel()
    commands = commands + test_signal * np.repeat(rng.uniform(-1, 1, len(commands) // 4), 4)
    servo = Servo(commands[0])
    return [Trajectory([commands[:1], *map(servo.step, commands[:, None])], commands, 1 / 30)]


@cache
def trained(test_signal):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return train(log(test_signal), **TASK)


def end_of_a_step(controller):
    servo, x, rows = Servo(-0.4), np.array([-0.4]), []
    controller.set_reference([0.3])
    controller.reset([-0.4])
    for _ in range(180):
        x = servo.step(u := controller.command(x))
        rows.append([servo.angle - 0.3, *u])
    return np.array(rows[-60:]).T


def test_a_smooth_log_gives_a_gentle_law_that_works_and_says_what_to_record():
    smooth, lively = trained(0.0), trained(0.1)
    for controller in (smooth, lively):
        errors, commands = end_of_a_step(controller)
        assert controller.check.verdict == "passed" and np.abs(errors).max() < 0.025
        assert np.ptp(errors) < 0.01 and np.ptp(commands) < 0.1
    assert smooth.law.backoff > 10 * lively.law.backoff
    assert "random steps" in smooth.check.summary and "random steps" not in lively.check.summary


def test_one_rival_has_the_servos_play():
    rivals = trained(0.0).model.dynamics.rivals
    assert max(np.max(rival.play) for rival in rivals) == pytest.approx(0.015, rel=0.6)


def test_the_weights_as_asked_fail_on_the_rivals_as_on_the_servo():
    law = trained(0.0).law
    rash = Controller(trained(0.0).model, replace(law, R=law.problem.R, observer_gain=0.1))
    assert np.ptp(end_of_a_step(rash)[1]) > 0.5
    assert check(rash, log(0.0)).check.verdict == "failed"


def test_doubt_does_not_excuse_a_law_that_does_worse_than_a_stable_plant_alone():
    rng = np.random.default_rng(0)
    inputs = rng.choice([-1.0, 1.0], 2000)
    states = lfilter([0, 0.2], [1, -0.8], inputs) + rng.normal(0, 1e-3, 2000)
    runs = [Trajectory(states, inputs, 0.1)]
    with pytest.warns(UserWarning, match="jump between their extremes"):
        gentle = train(runs, input_limit=1, reference_min=-0.2, reference_max=0.2, q=100)
    assert gentle.check.verdict == "unchecked" and gentle.check.gain_margin >= 3
    law = design_lqr(gentle.model, q=100, input_limit=1).law
    wrong = replace(law, kernel_weights=-law.kernel_weights, state_weights=-law.state_weights)
    verdict = check(Controller(gentle.model, wrong), runs).check
    assert verdict.verdict == "failed" and "better with no controller" in verdict.summary


def test_a_faint_resonance_gets_delays_only_where_the_gain_would_excite_it():
    rng, x = np.random.default_rng(0), np.zeros((4001, 3))
    inputs = np.repeat(rng.uniform(-1, 1, 800), 5)
    for t, u in enumerate(inputs):
        force, angle, speed = x[t]
        speed += 0.5 * (force - angle) - 0.3 * speed
        x[t + 1] = force + 0.15 * (u - force), angle + 0.5 * speed, speed
    runs = [Trajectory(x[:, 1] + rng.normal(0, 0.03, 4001), inputs, 0.02)]
    timid, bold = (train(runs, q=q, input_limit=1) for q in (0.01, 400))
    assert timid.model.delays < bold.model.delays and bold.check.verdict == "passed"


def test_a_log_with_no_test_signal_leaves_order_and_latency_open():
    rivals = systems.fitted(GeneratedPlant(14).collect()).rivals
    assert len({rival.delays for rival in rivals}) > 1
    assert np.ptp([rival.latency[0] for rival in rivals]) > 5
