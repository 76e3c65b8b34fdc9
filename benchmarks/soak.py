"""The node at 1 kHz for five minutes, then the echo node: python -m benchmarks.soak [SECONDS]."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .node_client import Case, Client, make_case, ros_session
from .reporting import print_table

RATE = 1000


def resident_megabytes(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def soak(case: Case, seconds: float) -> Iterator[list[object]]:
    for echo in (False, True):
        with ExitStack() as stack:
            client, memory = Client(stack, case, echo), []

            def measure(pid: int = client.process.pid, into: list[float] = memory) -> None:
                into.append(resident_megabytes(pid))

            warmed_up = threading.Timer(seconds / 5, measure)
            warmed_up.daemon = True
            warmed_up.start()
            sent, reached, trips = client.stream(RATE, seconds)
            measure()
        yield [
            "echo" if echo else "controller",
            f"{reached:.0f}",
            f"{len(trips) / sent:.3%}",
            *(f"{1e6 * value:.0f}" for value in np.percentile(trips, [50, 99, 99.9, 100])),
            *(f"{value:.1f}" for value in memory),
        ]


def main() -> None:
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 300.0
    latencies = [f"{name}, µs" for name in ("median", "p99", "p99.9", "longest")]
    with ros_session() as folder:
        print_table(
            f"Soak: Duffing states at {RATE} Hz for {seconds:g} s each",
            ["node", "Hz sent", "answered", *latencies, "MB after a fifth", "MB at the end"],
            soak(make_case("duffing", folder), seconds),
        )


if __name__ == "__main__":
    main()
