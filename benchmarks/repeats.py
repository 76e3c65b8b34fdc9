"""Planned paths and their repeats, against their targets.

python -m benchmarks.repeats [targets] [others] [payloads] [planning]
"""

import functools
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from nys_koop_lqr_ros import Controller

from .reporting import print_table
from .trials import OTHERS, early, train, trial, with_payload

# Whether with feedback, and the most that the worst run from the fifth on may be off.
TARGETS = {
    "servo": (False, 0.0002),
    "so101": (False, 0.0012),
    "soft": (False, 0.0003),
    "springs": (False, 0.003),
    "panda": (True, 0.0015),
    "muscle": (True, 0.008),
}
FIRST_ON_SERVO, PLANNING_SHARE = 0.008, 0.1
RIGS = trial.RIGS | trial.ROUGH | OTHERS
UNSEEN = "working", "sticky", "servo_500", "panda servo, 80 ms", "soft, 4 tendons, 40 ms"
HEADER = ["Rig", "Feedback", "Sent early", "First run", "Worst of runs 5 to 10"]


@functools.cache
def trained(name: str) -> Controller:
    return train(RIGS[name]())


def errors(rig: Any, controller: Controller, feedback: bool, runs: int) -> list[float]:
    how = {"feedback": feedback, "learn": True}
    return [trial.score_path(rig, controller, **how)["rms_error"] for _ in range(runs)]


def ten_runs(name: str, feedback: bool) -> tuple[list[str], list[float]]:
    rig, controller = RIGS[name](), trained(name)
    controller.forget()
    found = errors(rig, controller, feedback, 10)
    figures = early(rig), f"{found[0]:.2g}", f"{max(found[4:]):.2g}"
    return [name, "yes" if feedback else "no", *figures], found


def targets() -> Iterator[list[object]]:
    for name, (feedback, most) in TARGETS.items():
        row, found = ten_runs(name, feedback)
        met = max(found[4:]) <= most and (name != "servo" or found[0] <= FIRST_ON_SERVO)
        yield [*row, most, "met" if met else "MISSED"]


def payloads() -> Iterator[list[object]]:
    """Fifty runs with no payload, fifty with it, and fifty without it again."""
    for name, kilograms in (("servo", 3), ("so101", 0.1), ("springs", 2), ("panda", 1.5)):
        rig, controller, row = RIGS[name](), trained(name), [name, kilograms]
        controller.forget()
        for change in (0, kilograms, -kilograms):
            found = errors(with_payload(rig, change), controller, TARGETS[name][0], 50)
            row.append(f"{found[0]:.2g}, {max(found[9:]):.2g}")
        yield row


def planning() -> Iterator[list[object]]:
    """The processor's time for `plan`, as a share of the path's duration."""
    for name in ("servo", "so101", "soft", "springs"):
        rig, controller, shares = RIGS[name](), trained(name), []
        controller.plan(*rig.path(1.0))  # compiles
        for seconds in (6.0, 60.0, 600.0):
            path, began = rig.path(seconds), time.process_time()
            controller.plan(*path)
            shares.append((time.process_time() - began) / seconds)
        met = max(shares) <= PLANNING_SHARE and shares[2] <= 1.5 * np.max(shares[:2])
        yield [name, *(f"{share:.2%}" for share in shares), "met" if met else "MISSED"]


def main(parts: list[str]) -> None:
    stages = ["No payload: first, worst from the tenth", "With it", "Without it again"]
    tables = {
        "targets": ([*HEADER, "Target", ""], targets()),
        "others": (HEADER, (ten_runs(name, False)[0] for name in UNSEEN)),
        "payloads": (["Rig", "kg", *stages], payloads()),
        "planning": (["Rig", "6 s", "1 min", "10 min", ""], planning()),
    }
    for part in parts or tables:
        print_table(part.capitalize(), *tables[part])


if __name__ == "__main__":
    main(sys.argv[1:])
