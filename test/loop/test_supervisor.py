"""The ROS-free core, on a clock of the test's own."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nys_koop_lqr_ros.loop.merging import Merger, Reading
from nys_koop_lqr_ros.loop.model_law import ModelLaw
from nys_koop_lqr_ros.loop.settings import ControllerSettings
from nys_koop_lqr_ros.loop.supervisor import Supervisor

DT, X = 0.01, np.array([0.5, 0.5])
FIRST, SECOND = np.array([0]), np.array([1])


def supervise(path, **parameters):
    law = ModelLaw(ControllerSettings(model=str(path), **parameters))
    supervisor = Supervisor(law, law.policy, Merger(("x1", "x2"), np.zeros(2)))
    supervisor.activate()
    return supervisor


def feed(supervisor, now, stamp=0.0, clock=None, channels=None):
    values = X if channels is None else X[channels]
    supervisor.receive(Reading(values, round(stamp * 1e9), channels), now, clock)
    return supervisor.decide(now, clock)


@pytest.fixture(scope="module")
def delayed(make_model):
    return make_model(delays=2, q=300.0)


values = st.one_of(st.floats(-1, 1), st.floats(-1, 1), st.floats())
readings = st.builds(
    Reading,
    st.one_of(st.lists(values, min_size=2, max_size=2), st.lists(values, max_size=3)).map(np.array),
    st.one_of(st.just(0), st.integers(0, 2**61)),
    st.sampled_from([None, None, None, FIRST, SECOND]),
)
events = st.tuples(
    st.one_of(st.floats(0, 2 * DT), st.floats(0, 1)),
    st.one_of(st.none(), st.floats(0.001, 5)),
    st.one_of(readings, st.sampled_from(["tick", "reset", "activate", "deactivate", "swap"])),
)


@settings(max_examples=100)
@given(
    st.lists(events, min_size=10, max_size=60),
    st.booleans(),
    st.sampled_from(["zero", "hold", "constant", "silent"]),
    st.sampled_from([0.0, 1.0]),
    st.sampled_from([None, 0.0]),
)
def test_any_messages_at_any_times_give_finite_commands_within_the_limits(
    model, delayed, sequence, delays, on_fault, max_distance, timeout
):
    limits = {"command_min": (-0.3,), "command_max": (0.2,), "command_rate_limit": (5.0,)}
    faults = {"on_fault": on_fault, "fault_command": (0.1,), "state_timeout": timeout}
    parameters = {**limits, **faults, "max_distance": max_distance}
    supervisor, now, last = supervise(delayed if delays else model, **parameters), 0.0, 0.0
    for wait, clock, event in sequence:
        now += wait
        was_running = supervisor.running
        if event == "swap":
            other = supervise(model if delays else delayed, **parameters)
            supervisor.swap(other.law, other.policy)
        elif isinstance(event, Reading):
            supervisor.receive(event, now, clock)
        elif event in ("reset", "activate"):
            getattr(supervisor, event)()
        u = supervisor.deactivate() if event == "deactivate" else supervisor.decide(now, clock)
        assert supervisor.next_decision(now) >= 0
        if u is None:
            assert on_fault in ("hold", "silent") or supervisor.running or not was_running
            continue
        assert u.shape == (1,) and -0.3 <= u[0] <= 0.2
        assert was_running or event == "deactivate"
        if supervisor.running and not supervisor.paused:
            assert abs(u[0] - last) <= 5.0 * DT + 1e-12
        else:
            assert u[0] == {"zero": 0.0, "hold": last, "constant": 0.1}[on_fault]
        last = u[0]


def test_the_timeout_starts_with_the_first_state_and_latches(model):
    supervisor = supervise(model)
    assert supervisor.decide(1000.0) is None and supervisor.status == "waiting"
    assert feed(supervisor, 1000.0)[0] != 0
    assert supervisor.next_decision(1000.0) == pytest.approx(0.13)
    assert supervisor.decide(1000.12) is None
    assert supervisor.decide(1000.14).tolist() == [0]
    assert feed(supervisor, 1000.15) is None and supervisor.status == "fault"
    supervisor.reset()
    assert supervisor.decide(2000.0) is None and feed(supervisor, 2000.0)[0] != 0


def test_a_state_after_a_stall_of_the_node_itself_does_not_hide_the_gap(model):
    supervisor = supervise(model)
    feed(supervisor, 0.0)
    assert feed(supervisor, 1.0).tolist() == [0] and supervisor.fault


def test_a_stale_part_is_never_merged_into_a_first_state(model):
    supervisor = supervise(model)
    assert feed(supervisor, 0.0, channels=FIRST) is None
    assert feed(supervisor, 5.0, channels=SECOND) is None and supervisor.fault is None
    assert feed(supervisor, 5.01, channels=FIRST) is not None


def test_a_model_with_delays_runs_once_for_each_round_of_parts(delayed):
    supervisor = supervise(delayed)
    for step in range(50):
        assert feed(supervisor, step * DT, channels=FIRST) is None
        assert feed(supervisor, step * DT + 1e-4, channels=SECOND) is not None


@pytest.mark.parametrize("speed", [1, 1.05, 1.5, 4, 10])
@pytest.mark.parametrize("stamped", [False, True])
def test_a_jittery_stream_is_answered_once_per_period(delayed, speed, stamped):
    supervisor, rng = supervise(delayed), np.random.default_rng(0)
    for step in range(round(200 * speed)):
        now = (step + rng.uniform(0, 0.3)) * DT / speed
        supervisor.decide(now)
        feed(supervisor, now, stamp=now + 7 if stamped else 0)
    assert supervisor.fault is None
    assert supervisor.counts["commands"] == pytest.approx(200, abs=0 if speed == 1 else 1)


@pytest.mark.parametrize(("parameters", "stops"), [({}, False), ({"incremental": True}, True)])
def test_a_slow_stream_stops_displacements_but_not_a_law_without_memory(model, parameters, stops):
    supervisor = supervise(model, **parameters)
    for step in range(30):
        feed(supervisor, 2 * DT * step)
    assert supervisor.pacer.period == pytest.approx(2 * DT)
    assert (supervisor.fault is not None) == stops


def test_a_client_that_waits_for_each_answer_is_paced_and_never_faulted(delayed):
    supervisor, now = supervise(delayed), 0.0
    for _ in range(100):
        now += 2e-4
        if feed(supervisor, now, stamp=now) is None:
            now += supervisor.next_decision(now) + 1e-6
            assert supervisor.decide(now) is not None
    assert supervisor.fault is None and now == pytest.approx(1.0, abs=0.02)


def test_a_slow_simulation_is_neither_paused_nor_late(model):
    supervisor = supervise(model)
    for tick in range(100):
        now, clock = 0.05 * tick, 1 + 0.001 * tick
        u = supervisor.decide(now, clock) if tick % 10 else feed(supervisor, now, clock, clock)
        assert (u is None) if tick % 10 else u[0] != 0


def test_a_message_from_before_a_jump_back_does_not_lock_the_later_ones_out(model):
    supervisor = supervise(model)
    feed(supervisor, 0.0, stamp=50, clock=50.0)
    feed(supervisor, 0.01, stamp=50.01, clock=1.0)
    assert feed(supervisor, 0.02, stamp=1.01, clock=1.01) is not None
    assert feed(supervisor, 0.03, stamp=1.0, clock=1.02) is None
    assert supervisor.counts["out_of_order"] == 1


def test_a_reset_lets_a_restarted_publisher_in(model):
    supervisor = supervise(model, state_timeout=0.0)
    feed(supervisor, 0.0, stamp=50)
    assert feed(supervisor, 1.0, stamp=1) is None
    supervisor.reset()
    assert feed(supervisor, 2.0, stamp=2) is not None


def test_states_that_repeat_while_simulated_time_stands_are_answered_alike(model):
    supervisor = supervise(model)
    assert len({feed(supervisor, 0.01 * k, stamp=5, clock=5.0)[0] for k in range(50)}) == 1
    assert supervisor.status == "running"


def test_a_law_that_breaks_its_limits_is_a_fault(model):
    supervisor = supervise(model)
    supervisor.policy = replace(supervisor.policy, lower=np.array([-1e-9]), upper=np.array([1e-9]))
    assert feed(supervisor, 0.0).tolist() == [0] and "out of limits" in supervisor.fault


def test_angles_stay_continuous_across_a_half_turn():
    merger = Merger(("angle", "other"), np.array([3.0, 0.0]), angles=FIRST)
    for angle in np.arange(3.2, 12, 0.5):
        merger.add(Reading(np.array([math.remainder(angle, math.tau), angle])), now=0.0)
        assert merger.state == pytest.approx([angle, angle])
