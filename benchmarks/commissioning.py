"""How often commissioning's final verdict is true on generated plants, and how it does on rigs.

python -m benchmarks.commissioning [FIRST LAST]
python -m benchmarks.commissioning rigs

Seeds below 1400 are for development.
"""

import multiprocessing
import os
import sys
import tempfile
import warnings
from collections import Counter

import numpy as np

from nys_koop_lqr_ros import NysKoopError, commission
from nys_koop_lqr_ros.base.progress import silent

from .generated.plant import GeneratedPlant
from .generated.scoring import score
from .reporting import print_table

HELD_OUT = 1400, 1559
RIGS = ("servo", "so101", "soft", "muscle", "servo_positions", "servo_500", "springs", "sticky")
RIG_FIGURES = ("robot_seconds", "farthest", "recording_acceleration", "worst_error", "rms_error")
SERVO_ROOM = {"span": 0.7, "speed": 2.5, "acceleration": 15}


class Live:
    """A plant as a robot that cannot be reset. It notes how far and how long it has moved."""

    def __init__(self, plant: GeneratedPlant) -> None:
        self.plant, self.dt, self.state_names = plant, plant.dt, plant.state_names
        poses = plant.state_names[: plant.traits.axes]
        self.input_names = poses if plant.commands_positions else plant.input_names
        self.seconds = self.farthest = 0.0

    def read(self):
        return self.plant.measure()

    def step(self, u):
        x = self.plant.step(u)
        self.seconds += self.dt
        self.farthest = max(self.farthest, np.abs(self.plant.truth[: len(u)]).max())
        return x

    def keep_alive(self, u):
        """No time passes for it during training, so each run is the same."""


def judged(seed: int) -> dict:
    """Return the plant's kind, how commissioning ended, and whether the controller works."""
    warnings.simplefilter("ignore")
    plant = GeneratedPlant(seed)
    robot = Live(plant)
    room = SERVO_ROOM if plant.commands_positions else {"input_min": -1, "input_max": 1}
    with tempfile.TemporaryDirectory() as folder:
        try:
            controller = commission(robot, **room, output=folder, progress=silent)
        except NysKoopError as error:
            end, works, why = "refused", False, str(error)
        else:
            found = score(plant, controller)
            end, works = controller.check.verdict, found.works
            why = f"{found}. {controller.check.summary}"
    if (end == "passed") != works or (plant.traits.is_stable == (end != "passed")):
        print(f"Seed {seed}, {plant.traits.kind}, {end}: {why[:330]}", file=sys.stderr, flush=True)
    return {"kind": plant.traits.kind, "end": end, "works": works} | {
        name: getattr(robot, name) for name in ("seconds", "farthest")
    }


def on_rig(name: str) -> list:
    """Return a row of the trials' figures."""
    from .trials import scored

    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # where the log and the model go
        figures = scored("commissioned", name)
        os.chdir(tempfile.gettempdir())
    return [name, figures["verdict"], *(f"{figures[key]:.3g}" for key in RIG_FIGURES)]


def main(arguments: list[str]) -> None:
    if arguments == ["rigs"]:
        print_table("Rigs", ["Rig", "Verdict", *RIG_FIGURES], list(map(on_rig, RIGS)))
        return
    first, last = [int(argument) for argument in arguments] or HELD_OUT
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.map(judged, range(first, last + 1), chunksize=1)
    rows = []
    for kind, end in sorted({(each["kind"], each["end"]) for each in results}):
        alike = [each for each in results if (each["kind"], each["end"]) == (kind, end)]
        works = Counter(each["works"] for each in alike)
        sizes = (np.array([each[name] for each in alike]) for name in ("seconds", "farthest"))
        spans = [f"{np.median(size):.3g}, {size.max():.3g}" for size in sizes]
        rows.append([kind, end, works[True], works[False], *spans])
    columns = ["Plant", "End", "Works", "Fails", "Seconds: median, most", "Farthest: median, most"]
    print_table(f"Seeds {first} to {last}", columns, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
