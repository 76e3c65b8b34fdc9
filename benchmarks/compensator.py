"""The compensator on simulated arms at work, and its speed beside the prototype in NumPy.

Name some of the parts `work`, `speed`, `memory` and `hands` to run only those.
"""

import importlib
import itertools
import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from nys_koop_lqr_ros import Compensator

from . import trials
from .reporting import data_folder, print_table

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
REACH = 1.2  # rad to either side
DT, CALLS, ROUNDS = 0.01, 6000, 3


def scores():
    for task, names in TASKS.items():
        for name in names:
            yield task, name, shown(getattr(work, task)(RIGS[name]()))


def hand(file, rig, seconds=100):
    """Return a recorded leader arm's poses, within the rig's range. Episodes are joined gently."""
    log, poses = pd.read_parquet(file), []
    rate = round(1 / log.timestamp.diff().median())
    share = np.linspace(0, 1, rate)[:, np.newaxis]
    for _, episode in [*log.groupby("episode_index")] * 2:
        own = np.radians(np.stack(episode.action)[:, np.arange(rig.n) % 5].astype(float))
        if poses:
            poses.extend(poses[-1] + (own[0] - poses[-1]) * share**2 * (3 - 2 * share))
        poses.extend(own)
    times = np.arange(len(poses))[: seconds * rate] / rate
    poses = CubicSpline(times, poses[: len(times)])(np.arange(0, times[-1], rig.dt))
    poses -= (poses.max(axis=0) + poses.min(axis=0)) / 2
    poses = rig.home + poses * np.minimum(1, REACH / np.abs(poses).max(axis=0))
    return work.COUNT * np.round(poses / work.COUNT)


def hands():
    for file in sorted((data_folder() / "hands").glob("*.parquet")):
        for name, task in itertools.product(BOTH, (work.teleoperated, work.replayed)):
            wanted = hand(file, rig := RIGS[name]())
            rig.home = wanted[0]
            yield file.stem, name, task.__name__, shown(task(rig, wanted))


def shown(figures):
    return ", ".join(f"{key} {value:.5g}" for key, value in figures.items())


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


PARTS = {
    "work": ("At work", ("Task", "Rig", "Figures"), scores),
    "speed": ("A call", ("Joints", "Median, µs", "Slowest / median", "Prototype / ours"), speeds),
    "memory": ("Memory", ("Bytes gained in a million calls",), lambda: [[growth()]]),
    "hands": ("Real hands", ("Log", "Rig", "Task", "Figures"), hands),
}

if __name__ == "__main__":
    for title, columns, rows in (PARTS[part] for part in sys.argv[1:] or PARTS):
        print_table(title, columns, rows())
