"""The compensator on simulated arms at work, and its speed beside the prototype in NumPy."""

import importlib
import time
import tracemalloc

import numpy as np

from nys_koop_lqr_ros import Compensator

from . import trials
from .reporting import print_table

work, prototype = map(importlib.import_module, ("work", "prototype"))
RIGS = trials.rigs.RIGS | trials.rough.ROUGH | work.WORK
BOTH = "servo", "so101"
TASKS = {
    "learning": (*BOTH, "servo_500", "springs", "sticky", "pd_ur5e", "pd_panda"),
    **dict.fromkeys(("rescaled", "unbounded", "jittery", "chunked", "uneven"), ("so101",)),
    **dict.fromkeys(
        ("loaded", "obstructed", "stiffened", "delayed", "teleoperated", "replayed"), BOTH
    ),
}
DT, CALLS, ROUNDS = 0.01, 6000, 3


def scores():
    for task, names in TASKS.items():
        for name in names:
            figures = getattr(work, task)(RIGS[name]())
            yield task, name, ", ".join(f"{key} {value:.4g}" for key, value in figures.items())


def calls(law, joints, count):
    """Yield the seconds of each call, on servos that wander over their workspace."""
    pose, rates = np.zeros(joints), np.linspace(0.5, 1.7, joints)
    for step in range(count):
        wanted = 1.2 * np.sin(DT * step * rates)
        began = time.perf_counter()
        command = law.command(pose, wanted)
        yield time.perf_counter() - began
        pose = pose + 0.1 * (command - pose)


def seconds(kind, joints):
    """Each call counts by its quickest round, so that a stall is not taken for work."""
    names = [f"j{j}" for j in range(joints)]
    rounds = [list(calls(kind(names, DT, 0.6), joints, CALLS)) for _ in range(ROUNDS)]
    return np.min(rounds, axis=0)[1:]


def speeds():
    theirs = np.median(seconds(prototype.Compensator, 6))
    for joints in (6, 12, 24):
        ours = seconds(Compensator, joints)
        median = np.median(ours)
        ratio = f"{theirs / median:.1f}" if joints == 6 else ""
        yield joints, f"{1e6 * median:.1f}", f"{ours.max() / median:.1f}", ratio


def growth():
    law = Compensator(list("abcdef"), DT)
    tracemalloc.start()
    sum(calls(law, 6, 1000))
    before = tracemalloc.get_traced_memory()[0]
    sum(calls(law, 6, 1_000_000))
    return tracemalloc.get_traced_memory()[0] - before


if __name__ == "__main__":
    print_table("At work", ("Task", "Rig", "Figures"), scores())
    print_table(
        "A call", ("Joints", "Median, µs", "Slowest / median", "Prototype / ours"), speeds()
    )
    print_table("Memory", ("Bytes gained in a million calls",), [[growth()]])
