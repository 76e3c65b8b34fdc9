"""The ROS-free core, on a clock of the test's own."""

import math
from dataclasses import replace

import numpy as np
import pytest
from nys_koop_lqr_ros.runtime.incoming.merging import Reading
from small_robots import link, save_controller

from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.runtime.settings import ControllerSettings
from nys_koop_lqr_ros.runtime.steering import Steering

DT, X = 0.01, np.array([0.5, 0.5])
FIRST, SECOND = np.array([0]), np.array([1])


def supervise(path, **parameters):
    supervisor = Steering(ControllerSettings(model=str(path), **parameters)).supervisor
    supervisor.activate()
    return supervisor


def feed(supervisor, now, stamp=0.0, clock=None, channels=None, x=X):
    values = np.array(x) if channels is None else X[channels]
    supervisor.receive(Reading(values, round(stamp * 1e9), channels), now, clock)
    return supervisor.decide(now, clock)


@pytest.fixture(scope="module")
def delayed(make_model):
    return make_model(delays=2, q=300.0)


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


@pytest.mark.parametrize(
    ("timeout", "stall", "faults"), [(None, 0.5, False), (None, 2.0, True), (0.13, 0.5, True)]
)
def test_a_brief_stall_of_the_node_is_no_fault_unless_the_timeout_says_so(
    model, timeout, stall, faults
):
    supervisor = supervise(model, state_timeout=timeout)
    feed(supervisor, 0.0)
    assert (feed(supervisor, stall)[0] == 0) == bool(supervisor.fault) == faults


def run_for(supervisor, now, end):
    """Return the commands of a node that gets no message, and wakes when it asks to."""
    commands = []
    while (now := now + supervisor.next_decision(now) + 1e-9) < end:
        commands.append(supervisor.decide(now))
    return [u[0] for u in commands if u is not None]


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    path, design = (
        tmp_path_factory.mktemp("link") / "model.npz",
        {"q": [10, 1], "reference": [0.8, 0]},
    )
    return save_controller(path, link, ["x1", "x2"], ["torque"], **design)


@pytest.mark.parametrize("decimate", [False, True])
@pytest.mark.parametrize("late", [0, 8])
def test_missed_states_are_answered_on_the_model_until_the_timeout(linked, decimate, late):
    supervisor, twin, x, wanted = supervise(linked, decimate=decimate), load(linked), -X, []
    for step in range(38):
        if step < 30:
            feed(supervisor, step * DT, stamp=1 + step * DT, x=x)
        wanted.append(twin.command(x)[0])
        x = link(x, [wanted[-1] - 0.3])  # a load that the model does not know
    assert run_for(supervisor, 29 * DT, 38 * DT) == pytest.approx(wanted[30:], abs=0.002)
    assert np.ptp(wanted[30:]) > 0.02 and supervisor.counts["predicted"] == 8
    answers = [feed(supervisor, k * DT, stamp=1 + (k - late) * DT) for k in range(38, 48)]
    assert sum(u is None for u in answers) <= (1 if late else 0)
    assert run_for(supervisor, 47 * DT, 1.0)[-1] == 0 and "state_timeout" in supervisor.fault


def test_a_brake_without_states_leaves_the_torque_that_has_been_holding_the_load(linked):
    supervisor, x = supervise(linked, on_fault="brake"), np.array([0.8, 0.0])
    for step in range(600):
        x = link(x, feed(supervisor, step * DT, stamp=1 + step * DT, x=x) - 0.3)
    assert run_for(supervisor, 599 * DT, 7.0)[-1] == pytest.approx(x[0] + 0.3, abs=0.01)
    assert feed(supervisor, 7.0, stamp=8, x=x) is not None and supervisor.counts["braked"] == 1


@pytest.mark.parametrize(
    ("offsets", "dropped", "fault"),
    [
        ([3600] + [0] * 19, 1, ""),
        ([-1] + [0] * 19, 1, ""),
        ([-1] * 20, 2, ""),
        ([3600] * 20, 2, ""),
        ([-k for k in range(1, 21)], None, "keep jumping"),
        ([-(k // 5 + 1) for k in range(20)], None, "keep jumping"),
        ([-DT * k for k in range(1, 21)], 0, "frozen"),
    ],
)
def test_stray_stamps_are_dropped_and_fault_only_if_they_persist(model, offsets, dropped, fault):
    supervisor = supervise(model)
    for step, offset in enumerate([0] * 30 + offsets):
        feed(supervisor, step * DT, stamp=100 + step * DT + offset)
    assert fault in (supervisor.fault or "") and bool(fault) == bool(supervisor.fault)
    assert dropped in (None, supervisor.counts["out_of_order"])


def test_a_stamp_that_is_still_frozen_after_a_reset_starts_nothing(model):
    supervisor = supervise(model)
    for step in range(20):
        feed(supervisor, step * DT, stamp=7 if step else 6.99)
    supervisor.reset()
    assert feed(supervisor, 0.3, stamp=7) is None and feed(supervisor, 0.31, stamp=8) is not None


def test_a_limit_that_is_crossed_is_a_fault_at_once_and_a_leap_only_if_it_lasts(model):
    crossing, leaping = (supervise(model, state_max=(0.6,)) for _ in range(2))
    feed(crossing, 0.0)
    assert feed(crossing, DT, x=[0.61, 0.5]).tolist() == [0] and "state_max" in crossing.fault
    for step, wild in enumerate([0, 1, 0, 1, 1, 0, 1, 1]):
        assert (feed(leaping, step * DT, x=[0.5 + wild, 0.5]) is None) == wild
    assert feed(leaping, 8 * DT, x=[1.5, 0.5]).tolist() == [0] and leaping.counts["wild"] == 6


@pytest.mark.parametrize("stamped", [False, True])
def test_a_client_that_waits_for_each_answer_gets_no_prediction(model, stamped):
    supervisor = supervise(model, state_timeout=5.0)
    for step in range(50):
        feed(supervisor, step * DT / 10, stamp=stamped * (1 + step * DT))
    assert run_for(supervisor, 5 * DT, 1.0) == []


def test_a_constant_displacement_is_not_repeated(model):
    supervisor = supervise(model, incremental=True, on_fault="constant", fault_command=(0.1,))
    feed(supervisor, 0.0)
    first, *copies = run_for(supervisor, 0.0, 1.0)
    assert first == 0.1 and set(copies) == {0}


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
    assert ("every 0.02 s" in (supervisor.fault or "")) == stops == (not supervisor.running)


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
    supervisor.policy = replace(supervisor.policy, limits=np.c_[[-1e-9, 1e-9, np.inf, np.inf]])
    assert feed(supervisor, 0.0) is None and "out of limits" in supervisor.fault


def test_angles_stay_continuous_across_a_half_turn(model):
    supervisor = supervise(model, unwrap_channels=("x1",), max_distance=0.0)
    for step, angle in enumerate(np.arange(0.2, 12, 0.5)):
        feed(supervisor, step * DT, x=[math.remainder(angle, math.tau), angle])
        assert supervisor.merger.state == pytest.approx([angle, angle])
