"""The supervisor and its states, on a clock of the test's own."""

import math

import numpy as np
import pytest
from played_node import turn
from small_robots import link, save_controller

from nys_koop_lqr_ros import load
from nys_koop_lqr_ros.core.tables import CORRECTION
from nys_koop_lqr_ros.runtime.settings import ControllerSettings
from nys_koop_lqr_ros.runtime.states import Reading
from nys_koop_lqr_ros.runtime.tracker import Tracker

DT, X = 0.01, np.array([0.5, 0.5])
FIRST, SECOND = np.array([0]), np.array([1])


class Fed:
    """An active controller with no robot. `cycle` is the result of its last."""

    def __init__(self, path, **parameters):
        self.steering = Tracker(ControllerSettings(model=str(path), **parameters))
        self.supervisor = self.steering.supervisor
        self.supervisor.activate()

    @property
    def counts(self):
        return self.supervisor.report().counts

    def wake(self, now, clock=None, readings=()):
        self.cycle = turn(self.steering, readings, now, clock)
        return self.cycle.command

    def feed(self, now, stamp=0.0, clock=None, channels=None, x=X):
        values = np.array(x) if channels is None else X[channels]
        return self.wake(now, clock, [Reading(values, round(stamp * 1e9), channels)])

    def starve(self, now, end):
        """Return the commands while no message comes, and it wakes when it asks to."""
        commands = []
        while (now := now + self.cycle.wake_in + 1e-9) < end:
            commands.append(self.wake(now))
        return [u[0] for u in commands if u is not None]


@pytest.fixture(scope="module")
def delayed(make_model):
    return make_model(delays=2, q=300.0)


def test_the_timeout_starts_with_the_first_state_and_latches(model):
    node = Fed(model)
    assert node.wake(1000.0) is None and node.supervisor.status == "waiting"
    assert node.feed(1000.0)[0] != 0
    assert node.cycle.wake_in == pytest.approx(0.13)
    assert node.wake(1000.12) is None
    assert node.wake(1000.14).tolist() == [0]
    assert node.cycle.kind == "safe" and "state_timeout" in node.cycle.fault
    assert node.feed(1000.15) is None and node.supervisor.status == "fault"
    node.supervisor.reset()
    assert node.wake(2000.0) is None and node.feed(2000.0)[0] != 0


@pytest.mark.parametrize(
    ("timeout", "stall", "faults"), [(None, 0.5, False), (None, 2.0, True), (0.13, 0.5, True)]
)
def test_a_brief_stall_of_the_node_is_no_fault_unless_the_timeout_says_so(
    model, timeout, stall, faults
):
    node = Fed(model, state_timeout=timeout)
    node.feed(0.0)
    assert (node.feed(stall)[0] == 0) == bool(node.supervisor.fault) == faults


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
    node, twin, x, wanted = Fed(linked, decimate=decimate), load(linked), -X, []
    for step in range(38):
        if step < 30:
            node.feed(step * DT, stamp=1 + step * DT, x=x)
        wanted.append(twin.command(x)[0])
        x = link(x, [wanted[-1] - 0.3])  # a load that the model does not know
    assert node.starve(29 * DT, 38 * DT) == pytest.approx(wanted[30:], abs=0.002)
    assert np.ptp(wanted[30:]) > 0.02 and node.counts["predicted"] == 8
    answers = [node.feed(k * DT, stamp=1 + (k - late) * DT) for k in range(38, 48)]
    assert sum(u is None for u in answers) <= (1 if late else 0)
    assert node.starve(47 * DT, 1.0)[-1] == 0 and "state_timeout" in node.supervisor.fault


def test_a_brake_without_states_leaves_the_torque_that_has_been_holding_the_load(linked):
    node, x = Fed(linked, on_fault="brake"), np.array([0.8, 0.0])
    for step in range(600):
        x = link(x, node.feed(step * DT, stamp=1 + step * DT, x=x) - 0.3)
    assert node.starve(599 * DT, 7.0)[-1] == pytest.approx(x[0] + 0.3, abs=0.01)
    assert node.feed(7.0, stamp=8, x=x) is not None and node.counts["braked"] == 1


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
    node = Fed(model)
    for step, offset in enumerate([0] * 30 + offsets):
        node.feed(step * DT, stamp=100 + step * DT + offset)
    assert fault in (node.supervisor.fault or "") and bool(fault) == bool(node.supervisor.fault)
    assert dropped in (None, node.counts["out_of_order"])


def test_a_stamp_that_is_still_frozen_after_a_reset_starts_nothing(model):
    node = Fed(model)
    for step in range(20):
        node.feed(step * DT, stamp=7 if step else 6.99)
    node.supervisor.reset()
    assert node.feed(0.3, stamp=7) is None and node.feed(0.31, stamp=8) is not None


def test_a_limit_that_is_crossed_is_a_fault_at_once_and_a_leap_only_if_it_lasts(model):
    crossing, leaping = (Fed(model, state_max=(0.6,)) for _ in range(2))
    crossing.feed(0.0)
    assert crossing.feed(DT, x=[0.61, 0.5]).tolist() == [0] and "state_max" in crossing.cycle.fault
    for step, wild in enumerate([0, 1, 0, 1, 1, 0, 1, 1]):
        assert (leaping.feed(step * DT, x=[0.5 + wild, 0.5]) is None) == wild
    assert leaping.feed(8 * DT, x=[1.5, 0.5]).tolist() == [0] and leaping.counts["wild"] == 6


@pytest.mark.parametrize("stamped", [False, True])
def test_a_client_that_waits_for_each_answer_gets_no_prediction(model, stamped):
    node = Fed(model, state_timeout=5.0)
    for step in range(50):
        node.feed(step * DT / 10, stamp=stamped * (1 + step * DT))
    assert node.starve(5 * DT, 1.0) == []


def test_a_constant_displacement_is_not_repeated(model):
    node = Fed(model, incremental=True, on_fault="constant", fault_command=(0.1,))
    node.feed(0.0)
    first, *copies = node.starve(0.0, 1.0)
    assert first == 0.1 and set(copies) == {0}


def test_a_stale_part_is_never_merged_into_a_first_state(model):
    node = Fed(model)
    assert node.feed(0.0, channels=FIRST) is None
    assert node.feed(5.0, channels=SECOND) is None and node.supervisor.fault is None
    assert node.feed(5.01, channels=FIRST) is not None


def test_a_model_with_delays_runs_once_for_each_round_of_parts(delayed):
    node = Fed(delayed)
    for step in range(50):
        assert node.feed(step * DT, channels=FIRST) is None
        assert node.feed(step * DT + 1e-4, channels=SECOND) is not None


@pytest.mark.parametrize("speed", [1, 1.05, 1.5, 4, 10])
@pytest.mark.parametrize("stamped", [False, True])
def test_a_jittery_stream_is_answered_once_per_period(delayed, speed, stamped):
    node, rng = Fed(delayed), np.random.default_rng(0)
    for step in range(round(200 * speed)):
        now = (step + rng.uniform(0, 0.3)) * DT / speed
        node.wake(now)
        node.feed(now, stamp=now + 7 if stamped else 0)
    assert node.supervisor.fault is None
    assert node.counts["commands"] == pytest.approx(200, abs=0 if speed == 1 else 1)


@pytest.mark.parametrize(("parameters", "stops"), [({}, False), ({"incremental": True}, True)])
def test_a_slow_stream_stops_displacements_but_not_a_law_without_memory(model, parameters, stops):
    node = Fed(model, **parameters)
    for step in range(30):
        node.feed(2 * DT * step)
    assert (
        ("every 0.02 s" in (node.supervisor.fault or "")) == stops == (not node.supervisor.running)
    )


def test_a_client_that_waits_for_each_answer_is_paced_and_never_faulted(delayed):
    node, now = Fed(delayed), 0.0
    for _ in range(100):
        now += 2e-4
        if node.feed(now, stamp=now) is None:
            now += node.cycle.wake_in + 1e-6
            assert node.wake(now) is not None
    assert node.supervisor.fault is None and now == pytest.approx(1.0, abs=0.02)


def test_a_slow_simulation_is_neither_paused_nor_late(model):
    node = Fed(model)
    for tick in range(100):
        now, clock = 0.05 * tick, 1 + 0.001 * tick
        u = node.wake(now, clock) if tick % 10 else node.feed(now, clock, clock)
        assert (u is None) if tick % 10 else u[0] != 0


def test_a_message_from_before_a_jump_back_does_not_lock_the_later_ones_out(model):
    node = Fed(model)
    node.feed(0.0, stamp=50, clock=50.0)
    node.feed(0.01, stamp=50.01, clock=1.0)
    assert node.feed(0.02, stamp=1.01, clock=1.01) is not None
    assert node.feed(0.03, stamp=1.0, clock=1.02) is None
    assert node.counts["out_of_order"] == 1


def test_a_reset_lets_a_restarted_publisher_in(model):
    node = Fed(model, state_timeout=0.0)
    node.feed(0.0, stamp=50)
    assert node.feed(1.0, stamp=1) is None
    node.supervisor.reset()
    assert node.feed(2.0, stamp=2) is not None


def test_states_that_repeat_while_simulated_time_stands_are_answered_alike(model):
    node = Fed(model)
    assert len({node.feed(0.01 * k, stamp=5, clock=5.0)[0] for k in range(50)}) == 1
    assert node.supervisor.status == "running"


def test_the_law_commands_through_the_limiter_of_the_safe_command(model):
    node = Fed(model)
    limiter = node.steering.setup.controller.core.limiter
    limiter.set_limits(np.c_[[-1e-9, 1e-9, np.inf, np.inf]])
    assert abs(node.feed(0.0)[0]) == 1e-9 and limiter.last == node.cycle.command
    assert node.supervisor.fail("a test", DT).command == 0 == limiter.last


def test_a_law_whose_command_is_not_finite_is_a_fault(model):
    node = Fed(model)
    node.feed(0.0)
    node.steering.setup.controller.core.inputs[CORRECTION] = np.nan
    assert node.feed(DT).tolist() == [0] and node.cycle.kind == "safe"
    assert "not finite" in node.cycle.fault


def test_angles_stay_continuous_across_a_half_turn(model):
    node = Fed(model, unwrap_channels=("x1",), max_distance=0.0)
    for step, angle in enumerate(np.arange(0.2, 12, 0.5)):
        node.feed(step * DT, x=[math.remainder(angle, math.tau), angle])
        assert node.supervisor.states.state == pytest.approx([angle, angle])


def test_a_start_that_waits_for_a_busy_planner_is_planned_from_the_newest_state(model):
    node = Fed(model, initial_reference="measured")
    for step in range(30):
        cycle = node.supervisor.cycle([Reading(X * step / 30)], step * DT)
        assert cycle.command is None and cycle.plan and cycle.wake_in < DT
    assert node.feed(30 * DT) is not None and node.supervisor.fault is None
    assert node.steering.target.reference == pytest.approx(X)


class QuietTopic:
    """A `Listener` on a topic whose other publishers send nothing."""

    topic, sent, others, listening = "/commands", 0, 0, False

    def listen(self):
        self.listening = self.others > 0
        return self.others, []


def test_a_start_that_is_put_off_after_its_plan_is_planned_anew(model):
    node, topic = Fed(model, initial_reference="measured"), QuietTopic()
    node.supervisor.listen(topic, allow_others=False)
    assert node.supervisor.cycle([Reading(-X)], 0.0).plan
    node.steering.tend(0.0)
    topic.others = 1  # DDS has only now discovered an idle publisher.
    answers = (node.feed(step * DT) for step in range(1, 300))
    assert next(answers) is None and any(u is not None for u in answers)
    assert node.steering.target.reference == pytest.approx(X)
