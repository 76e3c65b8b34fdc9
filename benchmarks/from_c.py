"""A million calls from C, beside Python's: python -m benchmarks.from_c [CALLS].

Both answer the same states, which were recorded in closed loop. The worst call includes whatever
the system did meanwhile. The slowest step does not, since each step of the record counts by its
median over the repeats.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from nys_koop_lqr_ros import Compensator, load
from nys_koop_lqr_ros.base.progress import silent
from nys_koop_lqr_ros.export.law_file import law_file
from nys_koop_lqr_ros.export.layout import SOURCES
from nys_koop_lqr_ros.export.library import LIBRARY, library

from .reporting import print_table

MODELS = Path(__file__).parents[1] / "test" / "golden"
DT = 0.01


def record_law(controller, steps=200):
    """Return the states of two servos with two steps of latency, on their way to the set point."""
    pose, speed, sent, states = np.zeros(2), np.zeros(2), [np.zeros(2)] * 2, []
    for _ in range(steps):
        states.append(np.append(pose, speed))
        sent.append(controller.command(states[-1]))
        speed = speed + DT * (400 * (sent.pop(0) - pose) - 32 * speed)
        pose = pose + DT * speed
    return np.array(states)


def record_work(names, steps=10_000):
    """Return the measured and wanted positions of servos that wander over their workspace."""
    compensator, pose, rows = Compensator(names, DT), np.zeros(len(names)), []
    for step in range(steps):
        wanted = 1.2 * np.sin(DT * step * np.linspace(0.5, 1.7, len(names)))
        rows.append(np.append(pose, wanted))
        pose = pose + 0.1 * (compensator.command(pose, wanted) - pose)
    return np.array(rows)


def in_python(law, arguments, calls):
    times, command, clock = np.empty(calls), law.command, time.perf_counter_ns
    for call in range(calls):
        if (row := call % len(arguments)) == 0:
            law.reset()
        given, start = arguments[row], clock()
        command(*given)
        times[call] = clock() - start
    return times


def in_c(folder, record, calls, *law):
    record.tofile(folder / "record")
    command = folder / "from_c", folder / "record", str(calls), str(record.shape[1]), *law
    return np.frombuffer(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def figures(name, steps, c, python):
    def of(times):
        by_step = np.median(times[: len(times) // steps * steps].reshape(-1, steps), axis=0)
        return [f"{value / 1e3:.3g}" for value in (np.median(times), by_step.max())] + [
            f"{times.max() / 1e3:.0f}"
        ]

    return name, *of(c), *of(python), f"{np.median(python) / np.median(c):.1f}×"


def rows(folder, calls):
    (folder / LIBRARY).write_bytes(library(silent))
    flags = f"-I{SOURCES}", f"-L{folder}", f"-Wl,-rpath,{folder}", "-lnys_koop"
    source = Path(__file__).with_suffix(".c")
    subprocess.run(["cc", "-O2", source, *flags, "-o", folder / "from_c"], check=True)
    for design in ("lqr", "refined", "scheduled", "mpc"):
        controller = load(MODELS / f"{design}.npz")
        controller.set_reference([0.5, -0.4, 0, 0])
        (folder / "law.bin").write_bytes(law_file(controller))
        record = record_law(controller)
        c = in_c(folder, record, calls, folder / "law.bin")
        python = in_python(controller, [(x,) for x in record], calls)
        yield figures(f"`{design}`, 2 joints", len(record), c, python)
    record = record_work(names := list("abcdef"))
    python = in_python(Compensator(names, DT), [np.split(row, 2) for row in record], calls)
    yield figures("Compensator, 6 joints", len(record), in_c(folder, record, calls), python)


if __name__ == "__main__":
    calls = max(int(sys.argv[1]), 10_000) if sys.argv[1:] else 1_000_000
    kinds = "median", "slowest step", "worst"
    header = "Law", *(f"{side}: {kind}" for side in ("C", "Python") for kind in kinds), "Python / C"
    with tempfile.TemporaryDirectory() as scratch:
        print_table(f"{calls:,} calls, in µs", header, rows(Path(scratch), calls))
