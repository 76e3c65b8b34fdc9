"""The ROS-free loop as a state machine: whatever happens, in whatever order, it stays safe."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from played_node import turn
from small_robots import link, save_controller

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.core import tables
from nys_koop_lqr_ros.planning.waypoints import Waypoints
from nys_koop_lqr_ros.runtime.handover import COPIES, REPEAT
from nys_koop_lqr_ros.runtime.policy import LEAD
from nys_koop_lqr_ros.runtime.settings import ControllerSettings
from nys_koop_lqr_ros.runtime.states import Reading
from nys_koop_lqr_ros.runtime.supervisor import BRAKED, BRAKING
from nys_koop_lqr_ros.runtime.tracker import Tracker

DT, LOW, HIGH, RATE, CONSTANT = 0.01, -0.7, 0.6, 5.0, 0.1
inside = st.floats(-0.55, 0.55)
pairs = st.tuples(inside, inside).map(np.array)
parts = st.sampled_from([None, np.array([0]), np.array([1])])
anything = st.lists(st.one_of(inside, st.floats()), max_size=3).map(np.array)


class Node(RuleBasedStateMachine):
    """Plays the control thread and the robot, and checks each command as the robot sees it."""

    rate = RATE

    def __init__(self, models):
        super().__init__()
        self.models, self.now, self.offset, self.x = models, 0.0, 100.0, np.array([0.3, -0.2])
        self.plant = 0.0  # the command that the rate limit counts from
        self.owed = False  # whether a law's command is the last that the robot has
        self.states = self.safe_copies = 0
        self.due = math.inf  # when the next cycle is, if no message comes

    @initialize(
        model=st.integers(0, 3),
        on_fault=st.sampled_from(["auto", "zero", "hold", "brake", "constant", "silent"]),
        position=st.booleans(),
        timeout=st.sampled_from([None, None, 0.0, 0.05]),
        move=st.sampled_from(["step", "smooth"]),
        first=st.sampled_from(["trained", "measured"]),
        simulated=st.sampled_from([False, False, True]),
        steps=st.sampled_from([0, 25]),
    )
    def start(self, model, on_fault, position, timeout, move, first, simulated, steps):
        self.settings = ControllerSettings(
            model=str(self.models[model]),
            command_channels=("x1/position" if position else "u/effort",),
            command_type="joint_state",
            command_min=(LOW,),
            command_max=(HIGH,),
            command_rate_limit=(RATE,),
            state_max=(0.7,),
            state_timeout=timeout,
            on_fault=on_fault,
            fault_command=(CONSTANT,) if on_fault == "constant" else (),
            move=move,
            initial_reference=first,
        )
        self.position, self.simulated, self.clock = position, simulated, 50.0
        self.steering = Tracker(self.settings)
        self.supervisor.activate()
        self.stream(steps, 1, np.zeros(2))

    @property
    def supervisor(self):
        return self.steering.supervisor

    @property
    def core(self):
        return self.steering.setup.controller.core

    def decide(self, reading=None):
        supervisor, clock = self.supervisor, self.clock if self.simulated else None
        before, self.under_last = supervisor.report().counts, self.core.limiter.last is not None
        cycle = turn(self.steering, [] if reading is None else [reading], self.now, clock)
        new, self.due = supervisor.report().counts - before, self.now + cycle.wake_in
        assert cycle.wake_in >= 0 and bool(cycle.fault) == bool(new["faults"])
        with suppress(NysKoopError):
            self.steering.tend(self.now)
        self.states += new["states"] + new["repeated"]
        self.take(cycle.command, "" if cycle.kind == "safe" else cycle.kind, new["starts"])

    def take(self, u, steered="", first=False):
        supervisor, mode = self.supervisor, self.settings.on_fault
        if mode == "silent" and not supervisor.engaged:
            self.plant, self.owed = 0.0, False
        if u is None:
            return
        assert self.states and supervisor.report().counts["starts"]
        assert u.shape == (1,) and math.isfinite(u[0]) and LOW <= u[0] <= HIGH
        if steered:
            assert supervisor.running or (steered == "braked" and mode == "brake")
            if first and self.position:
                pose, near = supervisor.states.state[0], LEAD * supervisor.policy.bounds.width[0]
                led_on = self.under_last and abs(self.plant - pose) <= near
                self.plant = self.plant if led_on else np.clip(pose, LOW, HIGH)
            assert abs(u[0] - self.plant) <= self.rate * DT + 1e-12
            self.pose = None if steered == "predicted" else supervisor.states.state[0]
        else:
            safe = supervisor._safe.command[0]
            assert mode != "silent" and self.is_safe(safe)
            assert abs(u[0] - safe) <= max(abs(self.plant - safe) - self.rate * DT, 0) + 1e-12
            assert abs(u[0] - self.plant) <= self.rate * DT + 1e-12
            self.safe = safe
        self.safe_copies = 0 if steered else self.safe_copies + (u[0] == self.safe)
        self.plant, self.owed = u[0], bool(steered)

    def is_safe(self, u):
        mode = self.settings.on_fault
        if not self.owed:
            return u == self.safe
        if mode == "hold":
            return u == self.plant
        if mode in ("auto", "brake") and self.position:
            lead = LEAD * self.supervisor.policy.bounds.width[0] + 1e-12
            return self.pose is None or abs(u - np.clip(self.pose, LOW, HIGH)) <= lead
        return mode == "brake" or u == (CONSTANT if mode == "constant" else 0)

    def wait(self, seconds):
        """Let time pass, waking whenever the supervisor asks to."""
        end = self.now + seconds
        while (step := max(self.due - self.now, 0) + 1e-7) < end - self.now:
            self.now, self.clock = self.now + step, self.clock + step
            self.decide()
        self.now, self.clock = end, self.clock + end - self.now

    def stamp(self):
        return round((self.now + self.offset) * 1e9)

    @rule(steps=st.sampled_from([1, 4, 25, 50]), pace=st.sampled_from([1, 1, 0.25, 2]), drift=pairs)
    def stream(self, steps, pace, drift):
        for _ in range(steps):
            self.wait(pace * DT)
            self.x = np.clip(self.x + 0.04 * drift, -0.65, 0.9)
            self.decide(Reading(self.x.copy(), self.stamp()))

    @rule(values=anything, channels=parts, times=st.integers(1, 4), stamped=st.booleans())
    def glitch(self, values, channels, times, stamped):
        for _ in range(times):
            self.wait(DT)
            self.decide(Reading(values, self.stamp() * stamped, channels))

    @rule(seconds=st.sampled_from([-1, 0.5, 3600]), lasting=st.booleans())
    def stamps_jump(self, seconds, lasting):
        self.decide(Reading(self.x.copy(), self.stamp() + round(seconds * 1e9)))
        self.offset += seconds * lasting

    @rule(steps=st.sampled_from([2, 30]))
    def stamps_freeze(self, steps):
        stamp = self.stamp()
        for _ in range(steps):
            self.wait(DT)
            self.decide(Reading(self.x.copy(), stamp))

    @rule(seconds=st.sampled_from([0.03, 0.1, 0.4]))
    def silence(self, seconds):
        self.wait(seconds)

    @rule(seconds=st.sampled_from([0.05, 0.5, 5]), clock=st.sampled_from([0, 1, -1]))
    def stall(self, seconds, clock):
        self.now, self.clock = self.now + seconds, self.clock + clock * seconds
        self.decide()

    @rule(values=st.one_of(pairs, st.tuples(st.floats(), st.floats()).map(np.array)), which=parts)
    def reference(self, values, which):
        before = self.steering.target.reference
        try:
            self.steering.send(Reading(values if which is None else values[which], 0, which))
        except NysKoopError as error:
            self.steering.refuse(str(error))
            assert (self.steering.target.reference == before).all()

    @rule(pose=inside, seconds=st.sampled_from([0.0, 0.4, 3.0]), stop=st.booleans())
    def path(self, pose, seconds, stop):
        values = np.array([pose, np.nan, np.nan]).reshape(3, 1, 1)
        with suppress(NysKoopError):
            self.steering.follow(Waypoints(("x1",), np.array([seconds]), values), self.now, 0)
        self.stream(4, 1, np.zeros(2))
        if stop:
            self.steering.stop()

    @rule(speed=inside)
    def set_points(self, speed):
        for step in range(5):
            self.stream(1, 1, np.zeros(2))
            with suppress(NysKoopError):
                self.steering.send(Reading(np.array([0.1 * step * speed, 0])), self.now)

    @rule(scaling=st.sampled_from([0.0, 0.25, 1.0]))
    def slider(self, scaling):
        self.steering.scale(scaling)

    @rule(model=st.integers(0, 3))
    def swap(self, model):
        before, underway = (
            self.steering.target.reference,
            self.supervisor.status == "running",
        )
        try:
            self.steering.swap(replace(self.settings, model=str(self.models[model])))
        except NysKoopError:
            assert (self.steering.target.reference == before).all()
        else:
            assert not underway or self.steering.setup.controller.reference == pytest.approx(before)

    @rule()
    def reset(self):
        self.supervisor.reset()

    @rule()
    def run_fail_and_run_again(self):
        """Chance alone seldom puts these in order."""
        self.stream(8, 1, np.zeros(2))
        self.glitch(np.array([50.0, 0.0]), None, 3, True)
        self.reset()
        self.stream(2, 1, np.zeros(2))

    @rule()
    def activate(self):
        self.supervisor.activate()

    @rule()
    def deactivate(self):
        self.take(self.supervisor.deactivate(self.now))
        self.due = self.now  # Whoever deactivates goes on with cycles.

    @rule()
    def configure_again(self):
        self.stop()
        self.steering = Tracker(self.settings, self.steering)
        self.plant, self.states = 0.0, 0
        self.supervisor.activate()

    def stop(self):
        owed = self.owed and self.settings.on_fault != "silent"
        self.deactivate()
        self.wait(BRAKING + 2 * COPIES * REPEAT)
        self.decide()
        self.wait((HIGH - LOW) / RATE + 2 * COPIES * REPEAT)
        assert not self.supervisor.stopping and not self.owed
        assert not owed or self.safe_copies >= COPIES

    @invariant()
    def a_fault_or_a_stop_leaves_the_safe_command_or_the_brake_at_work(self):
        supervisor = self.supervisor
        assert supervisor.running or supervisor.mode in BRAKED or not self.owed

    def teardown(self):
        if hasattr(self, "steering") and self.supervisor.policy.timeout < math.inf:
            self.wait(1.0)
            assert not self.owed, "The states have stopped, and the law's last command stands."
        if hasattr(self, "steering"):
            self.stop()


def position_servo(x, u):
    speed = x[1] + DT * (400 * (u[0] - x[0]) - 32 * x[1])
    return np.array([x[0] + DT * speed, speed])


class NodeWithRobot(Node):
    """The same, with states from a position servo that freezes, slows and starts again."""

    @initialize(
        model=st.integers(0, 3),
        on_fault=st.sampled_from(["auto", "brake", "silent"]),
        timeout=st.sampled_from([None, 0.0]),
        rate=st.sampled_from([RATE, math.inf]),
        move=st.sampled_from(["step", "smooth", "smooth"]),
    )
    def start(self, model, on_fault, timeout, rate, move):
        self.settings = ControllerSettings(
            model=str(self.models[model]),
            command_channels=("x1/position",),
            command_type="joint_state",
            command_min=(LOW,),
            command_max=(HIGH,),
            command_rate_limit=(min(rate, 1e9),),
            state_timeout=timeout,
            on_fault=on_fault,
            move=move,
            initial_reference="measured",
        )
        self.position, self.simulated, self.clock, self.rate = True, False, 50.0, rate
        self.x, self.held, self.speed, self.restarted = np.array([0.3, 0.0]), 0.3, 1.0, False
        self.steering = Tracker(self.settings)
        self.supervisor.activate()
        self.stream(25, 1)

    def take(self, u, steered="", first=False):
        before, pose = self.plant, self.supervisor.states.state[0]
        super().take(u, steered, first)
        if u is None:
            return
        self.held, core = u[0], self.core
        if steered == "commands":
            terms, lead = core.tables[tables.PREVIEW][0], core.inputs[tables.LEAD, 0]
            planned, gap = abs(terms[2] - terms[0]), abs(u[0] - np.clip(pose, LOW, HIGH))
            closing = gap <= abs(before - pose) and self.rate < math.inf
            assert planned < lead and (gap <= lead + planned + 1e-9 or closing)
        assert steered or not self.restarted or abs(u[0] - self.x[0]) < 0.15
        self.restarted &= not steered

    @rule(steps=st.sampled_from([1, 4, 25, 150]), pace=st.sampled_from([1, 1, 1, 0.25, 2]))
    def stream(self, steps, pace, drift=None):
        for _ in range(steps):
            self.wait(pace * DT)
            speed = position_servo(self.x, [self.held])[1] * self.speed
            self.x = np.array([self.x[0] + DT * speed, speed])
            self.decide(Reading(self.x.copy(), self.stamp()))

    @rule(speed=st.sampled_from([0.0, 0.3, 1.0]), steps=st.sampled_from([5, 60, 300]))
    def freeze_or_slow(self, speed, steps):
        self.speed = speed
        self.stream(steps, 1)

    @rule(pose=inside)
    def restart_elsewhere(self, pose):
        self.wait(1.5)
        self.x, self.held, self.speed, self.restarted = np.array([pose, 0.0]), pose, 1.0, True
        self.stream(10, 1)


@pytest.fixture(scope="module")
def servos(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("servo"), (["x1", "x1/velocity"], ["u"])
    designs = [{"scheduled": True, "r": r} for r in (1.0, 100.0)]
    designs += [{"integral": True, "r": r} for r in (1.0, 100.0)]
    return [
        save_controller(folder / f"{i}.npz", position_servo, *names, 0, 0.6, q=[100, 1], **design)
        for i, design in enumerate(designs)
    ]


def test_no_command_leads_the_robot_or_moves_by_more_than_its_bound(servos):
    budget = settings(max_examples=40, stateful_step_count=20)
    run_state_machine_as_test(lambda: NodeWithRobot(servos), settings=budget)


@pytest.fixture(scope="module")
def models(make_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("link") / "model.npz"
    scheduled = save_controller(path, link, ["x1", "x2"], ["u"], scheduled=True)
    others = {"q": 300.0}, {"delays": 2, "q": 300.0}, {"reference": [0.2, 0.3]}
    return [*(make_model(**each) for each in others), scheduled]


def test_commands_are_safe_whatever_happens_in_whatever_order(models):
    budget = settings(max_examples=80, stateful_step_count=25)
    run_state_machine_as_test(lambda: Node(models), settings=budget)
