"""Wild samples, stray and frozen stamps, and states that come late."""

import signal
import time
from itertools import count
from pathlib import Path

import pytest
from ros_rig import joints, start_controller

from nys_koop_lqr_ros import load

X = [0.5, 0.5]


def test_one_glitch_is_dropped_a_set_clock_is_followed_and_what_lasts_is_a_fault(rig, model):
    peer, stamps = start_controller(rig, model, state_max=[0.8, 9.0]), count(100, 0.01)
    answer = peer.ask(joints(X, stamp=next(stamps))).data[0]
    for x, offset in (([0.5, 40], 0), ([5, 0.5], 0), (X, 3600), (X, -1)):
        peer.states.publish(joints(x, stamp=next(stamps) + offset))
        peer.ask(joints(X, stamp=next(stamps)))
    for _ in range(2):
        peer.states.publish(joints(X, stamp=next(stamps) - 1))
    peer.ask(joints(X, stamp=next(stamps) - 1))
    rig.wait(lambda: peer.report()["dropped_out_of_order"] == "4")
    assert peer.report()["dropped_wild"] == "2" and peer.values() == [answer] * 6

    assert peer.reset().message == "There was no fault."
    peer.ask(joints(X, stamp=5))
    assert peer.next_report()["dropped_out_of_order"] == "4"

    peer.refer(joints([0.9], ["x1"]), until="x1 is 0.9, with state_min -inf and state_max 0.8")
    assert peer.ask(joints([0.81, 0.5], stamp=5.01)).data[0] == 0
    assert "state_max" in peer.wait_status("fault")["message"]
    assert peer.reset().success and peer.settle()
    peer.ask(joints(X, stamp=1000))
    falling = count(999, -1)
    rig.wait_log("stamps keep jumping", lambda: peer.states.publish(joints(X, stamp=next(falling))))


def test_a_frozen_stamp_is_a_stale_state(rig, model):
    peer = start_controller(rig, model, state_timeout=2)
    peer.ask(joints(X, stamp=99.99))
    peer.send_until(lambda: peer.report()["status"] == "fault", joints(X, stamp=100))
    assert "its stamp has been frozen" in peer.report()["message"] and peer.values()[-1] == 0


def test_a_stamp_that_never_changes_is_no_stamp(rig, model):
    peer = start_controller(rig, model)
    answers = [peer.ask(joints([x, 0.5], stamp=100)).data[0] for x in (0.1, 0.2, 0.3, 0.4)]
    assert len(set(answers)) == 4 and peer.next_report()["faults"] == "0"


def test_missed_states_are_answered_on_the_model(rig, make_model):
    # The tolerance lets a loaded machine send them as late as it will.
    model = make_model(dt=0.2)
    peer = start_controller(rig, model, state_timeout=60, rate_tolerance=100.0)
    for _ in range(25):
        peer.ask(joints(X, stamp=time.time()))
        time.sleep(0.1)
    rig.wait(lambda: len(peer.commands) > 26)
    rig.wait(lambda: peer.report()["predicted_states"] != "0")
    # This plant has stood still against the model's forecasts, and is predicted to go on so.
    answer = pytest.approx(load(model).command(X)[0])
    assert all(u == answer for u in peer.values())
    assert peer.report()["faults"] == "0" and "model stood in" in rig.log()


def test_after_a_stall_the_node_answers_the_newest_state(rig, model):
    """How long a stall may be is tested on a clock of the test's own, in test_supervisor.py."""
    peer = start_controller(rig, model, fresh=True)
    peer.ask(joints(X, stamp=1))
    # DDS drops what is sent to a process that was frozen while it held its shared memory. So it is
    # frozen between two reports, long after its last message, and no state is sent until it is.
    peer.next_report()
    time.sleep(0.3)
    peer.process.send_signal(signal.SIGSTOP)
    threads = Path(f"/proc/{peer.process.pid}/task")
    rig.wait(lambda: all(") T " in stat.read_text() for stat in threads.glob("*/stat")))
    for step in range(1, 5):
        peer.states.publish(joints([0.5 - step / 10, 0.5], stamp=1 + step / 100))
    peer.process.send_signal(signal.SIGCONT)
    newest = pytest.approx(load(model).command([0.1, 0.5])[0])
    rig.wait(lambda: peer.values()[-1] == newest)
    assert peer.next_report()["faults"] == "0"


def test_after_a_silent_fault_the_rate_limit_counts_from_zero_again(rig, make_model):
    model = make_model(q=1000.0)
    peer = start_controller(rig, model, on_fault="silent", command_rate_limit=20)
    peer.drive(lambda x, u: x, X, 10)
    assert peer.values()[-1] == pytest.approx(-2)
    peer.send_until(lambda: peer.report()["status"] == "fault", joints([0, 40]))
    assert peer.reset().success
    assert peer.ask(joints(X)).data[0] == pytest.approx(-0.2)
