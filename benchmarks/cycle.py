"""The cycles in which something happens, beside the usual one: python -m benchmarks.cycle.

None is to take more than five times the median cycle on a path. One thread plays the robot, the
control thread and the planner in turn, on a clock of its own, so that a cycle's time is its CPU
time on a quiet machine. A thread's own CPU clock can take longer to read than a law to run.
"""

import gc
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from nys_koop_lqr_ros.base.arrays import Array
from nys_koop_lqr_ros.planning.waypoints import Waypoints
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.plants.plant import Plant
from nys_koop_lqr_ros.runtime.settings import ControllerSettings
from nys_koop_lqr_ros.runtime.states import Reading
from nys_koop_lqr_ros.runtime.supervisor import Cycle, Mode
from nys_koop_lqr_ros.runtime.tracker import Tracker

from .built_in import scheduled_for
from .reporting import print_table

REPEATS = 20
PATH, STALL, DEADLINE = 1.2, 0.35, 10.0  # s
BOUND, PUSH = 0.6, 1.0  # rad and rad/s, of the first joint
USUAL = "On a path"

Turn = Callable[[Array | None, float], tuple[Cycle, float]]
"""Makes a cycle for a state, if one has come, at a time. Returns it, and the seconds it took."""
Motion = Callable[[], Array] | None
"""Returns the next state of a plant that does not follow its commands."""


def supervisor_turn(steering: Tracker, stack: ExitStack) -> Turn:
    def turn(x: Array | None, now: float) -> tuple[Cycle, float]:
        readings = [] if x is None else [Reading(x, round(now * 1e9))]
        start = time.perf_counter()
        cycle = steering.supervisor.cycle(readings, now)
        return cycle, time.perf_counter() - start

    return turn


class Scene:
    """A plant under a node, which goes through each event in turn.

    Attributes:
        seconds: By event, the time of its cycle whenever it came.
    """

    def __init__(self, plant: Plant, steering: Tracker, turn: Turn) -> None:
        self._plant, self._steering, self._turn = plant, steering, turn
        self._supervisor, self._joints = steering.supervisor, len(plant.input_names)
        self._now = 100.0
        self.seconds: dict[str, list[float]] = defaultdict(list, {USUAL: []})

    def play(self) -> None:
        plant, steering, supervisor = self._plant, self._steering, self._supervisor
        brakes = supervisor.policy.on_fault == "brake"
        self._begin()
        self._until("Start: asking for a plan", lambda cycle: cycle.plan)
        self._until("Start: the first command", lambda cycle: cycle.sample)
        self._run(0.3)

        self._set_out()
        self.seconds[USUAL] += self._run(PATH / 2)
        for _ in range(round(STALL / plant.dt)):
            self._now += plant.dt
            plant.step(self._u)
        self._until("After a stall", lambda cycle: cycle.sample)
        self._run(PATH)

        self._set_out()
        self._run(PATH / 3)
        plant.reset(np.append(plant.truth[: self._joints], np.zeros(self._joints)))
        self._until("Blocked", lambda _: steering.blocked, plant.measure)
        self._run(0.1, plant.measure)
        self._until("Released", lambda _: not steering.blocked)
        self._run(0.3)

        self._set_out()
        self._run(PATH / 3)
        self._until("A missed state", lambda cycle: cycle.kind == "predicted", heard=False)
        self._until("Fault: no states", lambda cycle: cycle.fault, heard=False)
        if brakes:
            self._until("Braking once states are back", lambda cycle: cycle.kind == "braked")
        supervisor.reset()
        self._run(0.3)
        self._until("Fault: out of bounds", lambda cycle: cycle.fault, self._pushed)
        self._begin()
        self._run(0.3)

        self._set_out()
        self._run(PATH / 3)
        supervisor.deactivate(self._now)
        if brakes:
            self._until("Braking for a stop", lambda cycle: cycle.kind == "braked")
        while supervisor.stopping:
            self._step()
            braking = supervisor.mode is Mode.BRAKING
            _, seconds = self._turn(None, self._now)  # as the thread that waits for the stop does
            if braking and supervisor.mode is Mode.IDLE:
                self.seconds["The end of braking"].append(seconds)

    def _begin(self) -> None:
        """Put the plant at its start, under a node that has yet to command it."""
        supervisor = self._supervisor
        supervisor.deactivate(self._now, brake=False)
        self._plant.reset()
        self._u = self._plant.holding_command(self._plant.task.start)
        while supervisor.stopping:
            self._now += self._plant.dt
            self._turn(None, self._now)
        supervisor.reset()
        supervisor.activate()

    def _pushed(self) -> Array:
        """Turn the first joint by force, and return the state."""
        x = self._plant.truth
        x[0] += PUSH * self._plant.dt
        x[self._joints] = PUSH
        return self._plant.reset(x)

    def _set_out(self) -> None:
        """Start a path to the further end of the plant's task."""
        plant, task = self._plant, self._plant.task
        end = max(task.start, task.target, key=lambda x: np.linalg.norm(x - plant.truth))
        values = np.zeros((3, 1, self._joints))
        values[0] = end[: self._joints]
        names = tuple(name.partition("/")[0] for name in plant.state_names[: self._joints])
        path = Waypoints(names, np.array([PATH]), values, 0)
        self._steering.follow(path, self._now, round(self._now * 1e9))

    def _until(
        self, event: str, came: Callable[[Cycle], object], motion: Motion = None, heard: bool = True
    ) -> None:
        for _ in range(round(DEADLINE / self._plant.dt)):
            cycle, seconds = self._step(motion, heard)
            if came(cycle):
                self.seconds[event].append(seconds)
                return
        raise RuntimeError(f"{event}: it never came. The fault is {self._supervisor.fault}.")

    def _run(self, seconds: float, motion: Motion = None) -> list[float]:
        steps = [self._step(motion) for _ in range(round(seconds / self._plant.dt))]
        assert self._supervisor.fault is None, self._supervisor.fault
        return [taken for _, taken in steps]

    def _step(self, motion: Motion = None, heard: bool = True) -> tuple[Cycle, float]:
        self._now += self._plant.dt
        x = motion() if motion else self._plant.step(self._u)
        cycle, seconds = self._turn(x if heard else None, self._now)
        if cycle.command is not None:
            self._u = cycle.command
        if cycle.plan or round(self._now / self._plant.dt) % 2:  # as the node's timer would
            self._steering.tend(self._now)
        return cycle, seconds


def rows(
    plant: Plant, settings: ControllerSettings, make_turn: Callable[[Tracker, ExitStack], Turn]
) -> Iterator[list[object]]:
    """Yield each event's times. Its first is shown apart, since it may have to compile."""
    with ExitStack() as stack:
        steering = Tracker(settings)
        scene = Scene(plant, steering, make_turn(steering, stack))
        gc.disable()  # as in the node
        stack.callback(gc.enable)
        for _ in range(1 + REPEATS):
            scene.play()
    usual = np.median(scene.seconds[USUAL])
    for event, (first, *later) in scene.seconds.items():
        ratios = np.array([np.median(later), max(later), first]) / usual
        yield [event, f"{1e6 * np.median(later):.0f}", *(f"{ratio:.1f}×" for ratio in ratios)]


def main() -> None:
    turns = {"supervisor.cycle": supervisor_turn}
    if find_spec("rclpy"):
        from .cycle_node import node_turn

        turns["The node's whole turn"] = node_turn
    header = ["Cycle", "Median, µs", "Median ratio", "Largest", "First time"]
    with tempfile.TemporaryDirectory() as folder:
        for command, on_fault in (("position", "auto"), ("torque", "brake")):
            plant, model = make_plant("arm6", command=command), Path(folder) / f"{command}.npz"
            scheduled_for(plant).save(model)
            bounds = BOUND, *[np.inf] * (len(plant.state_names) - 1)
            settings = ControllerSettings(model=str(model), on_fault=on_fault, state_max=bounds)
            for name, make_turn in turns.items():
                title = f"{name}: arm6 under {command}s, on_fault: {on_fault}"
                print_table(title, header, rows(plant, settings, make_turn))


if __name__ == "__main__":
    main()
