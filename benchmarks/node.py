"""The node beside a bare rclpy echo node.

python -m benchmarks.node [ROUND_TRIPS [--trips-only]]
"""

import gc
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .node_client import Case, Client, arm_case, make_case, ros_session
from .reporting import print_table

Rows = Iterator[list[object]]
RATES = (250, 500, 1000, 1500, 2000, 3000, 4000, 6000, 8000, 12000, 16000)
HELD = 0.99
STARTS = 5


def round_trips(cases: dict[str, Case], trips: int) -> Rows:
    """Ask the two nodes in turn, so that any drift in the machine's speed affects them alike."""
    for name, case in cases.items():
        with ExitStack() as stack:
            clients = [Client(stack, case, echo) for echo in (False, True)]
            seconds = np.empty((trips + 200, 2))
            gc.disable()
            for index, row in enumerate(seconds):
                for side, client in enumerate(clients):
                    time.sleep(0.001)  # until the other node is idle again
                    row[side] = client.round_trip(index)
            gc.enable()
        for label, share in (("median", 50), ("p99", 99)):
            own, echo = 1e6 * np.percentile(seconds[200:], share, axis=0)
            yield [name, label, f"{own:.0f}", f"{echo:.0f}", f"{own / echo:.2f}"]


def highest_rates(case: Case, seconds: float) -> Rows:
    for echo in (False, True):
        best, limit = 0, "the benchmark's list of rates"
        with ExitStack() as stack:
            client = Client(stack, case, echo)
            for rate in RATES:
                sent, reached, answered = client.stream(rate, seconds)
                if len(answered) >= HELD * sent and reached >= 0.95 * rate:
                    best = rate
                    continue
                limit = f"{len(answered) / sent:.1%} answered at {reached:.0f} Hz"
                if reached < 0.95 * rate:
                    limit = f"the client sent only {reached:.0f} Hz of {rate}; {limit}"
                if best:
                    break
        yield ["echo" if echo else "controller", best, limit]


def start_ups(case: Case, folder: Path) -> Rows:
    """Each round starts with an empty numba cache. DDS discovery adds up to 3 s to some starts."""
    labels = ("controller, cold", "controller, cached", "echo")
    seconds = np.empty((STARTS, len(labels)))
    for index, row in enumerate(seconds):
        cache = str(folder / f"numba{index}")
        for column, label in enumerate(labels):
            with ExitStack() as stack:
                row[column] = Client(stack, case, label == "echo", NUMBA_CACHE_DIR=cache).start_up
    for label, times in zip(labels, seconds.T, strict=True):
        yield [label, *(f"{value:.2f}" for value in np.percentile(times, [50, 0, 100]))]


def main() -> None:
    trips = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    with ros_session() as folder:
        cases = {name: make_case(name, folder) for name in ("duffing", "cloth")}
        cases["arm6, scheduled"] = arm_case(folder)
        print_table(
            f"State-to-command round trip over DDS, {trips:,} trips each",
            ["plant", "figure", "controller, µs", "echo, µs", "ratio"],
            round_trips(cases, trips),
        )
        if "--trips-only" in sys.argv:
            return
        print_table(
            f"Highest rate with {HELD:.0%} of the states answered, Duffing",
            ["node", "Hz", "what stopped it"],
            highest_rates(cases["duffing"], max(trips / 2000, 1.0)),
        )
        print_table(
            f"From the start of the process to the first command, Duffing, {STARTS} starts",
            ["node", "median, s", "shortest, s", "longest, s"],
            start_ups(cases["duffing"], folder),
        )


if __name__ == "__main__":
    main()
