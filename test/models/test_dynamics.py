from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nys_koop_lqr_ros.models import dynamics_batch, dynamics_step
from nys_koop_lqr_ros.models.dynamics import Dynamics
from nys_koop_lqr_ros.models.embedding import advance


@st.composite
def cases(draw):
    """Random dynamics, and a point [s, u] that is partly beyond their reach."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    d, n_u, delays, m, terms = (draw(st.integers(*span)) for span in [(1, 3)] * 2 + [(0, 2)] * 3)
    states, blocks = d * (delays + 1), draw(st.sampled_from([1, 1 + n_u]))
    shapes = (d, states + n_u * delays), (d,), (d, n_u), (blocks, d, 5 * m), (5 * m, states)
    dynamics = Dynamics(
        *(rng.normal(size=shape) for shape in shapes),
        lengthscale=rng.uniform(1, 3, states),
        reach=np.outer([-1, 1], np.ones(d)),
        friction=rng.normal(size=(d, terms)),
        friction_speeds=rng.normal(size=(terms, states)),
        latency=rng.choice([0, 1, 2.5], n_u),
        delays=delays,
        step_size=np.ones(d),
        noise=np.zeros(d),
    )
    return dynamics, rng.normal(size=dynamics.size), rng.normal(size=n_u)


def following(dynamics, s, u):
    return advance(s, dynamics.predict(s[None], u[None])[0], u, dynamics.delays)


@given(cases())
def test_the_three_implementations_agree(case):
    dynamics, s, u = case
    tables, point, x = dynamics.for_step(), np.r_[s, u], np.zeros(len(dynamics.f))
    dynamics_step.predict(tables, point, x)
    dynamics_step.advance(tables, point, x)
    after = np.zeros((len(s), 1))
    dynamics_batch.advance(dynamics.for_batch(), s[:, None].copy(), u[:, None].copy(), after)
    for found in (point[: len(s)], after[:, 0]):
        np.testing.assert_allclose(found, following(dynamics, s, u), atol=1e-9)


@given(cases())
def test_the_slopes_and_the_adjoint_are_finite_differences(case):
    dynamics, s, u = case

    def differences(dynamics):
        def at(h):
            return following(dynamics, s + h[: len(s)], u + h[len(s) :])

        return np.array([(at(h) - at(-h)) / 2e-6 for h in 1e-6 * np.eye(len(s) + len(u))]).T

    smooth = replace(dynamics, friction=0 * dynamics.friction)
    np.testing.assert_allclose(np.hstack(smooth.linearize(s, u)), differences(smooth), atol=1e-6)
    slopes = np.zeros((len(dynamics.f), len(s) + len(u)))
    dynamics_step.linearize(dynamics.for_step(), np.r_[s, u], np.zeros(len(slopes)), slopes)
    np.testing.assert_allclose(slopes, differences(dynamics)[: len(slopes)], atol=1e-5)
    weights, by_s, by_u = np.cos(s)[:, None], np.zeros((len(s), 1)), np.zeros((len(u), 1))
    dynamics_batch.retreat(
        dynamics.for_batch(), s[:, None].copy(), u[:, None].copy(), weights, by_s, by_u
    )
    np.testing.assert_allclose(np.r_[by_s, by_u], differences(dynamics).T @ weights, atol=1e-5)


@given(cases())
def test_a_latency_delays_the_commands_and_changes_nothing_else(case):
    dynamics, s, u = case
    prompt, late, x = dynamics.with_latency(0), dynamics.with_latency(2), s[: len(dynamics.f)]
    inputs = np.sin(np.arange(4.0))[:, None, None] * u
    delayed = np.concatenate([0 * inputs[:2], inputs[:2]])
    found = late.roll_forward(late.at_rest(x, 0 * u)[None], inputs)
    assert found == pytest.approx(prompt.roll_forward(prompt.at_rest(x, 0 * u)[None], delayed))
