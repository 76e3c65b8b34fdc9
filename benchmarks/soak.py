"""The node and the echo node at 1 kHz, five minutes each: python -m benchmarks.soak [SECONDS]."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .node_client import Case, Client, make_case, ros_session
from .reporting import print_table

RATE = 1000
TURN = 5.0  # s


def resident_megabytes(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def soak(case: Case, seconds: float) -> Iterator[list[object]]:
    """Stream to the two nodes in turns, since a machine's stalls come and go over minutes."""
    turns = max(round(seconds / TURN), 5)
    with ExitStack() as stack:
        clients = [Client(stack, case, echo) for echo in (False, True)]
        results: list[list] = [[], []]
        for _ in range(turns):
            for client, rows in zip(clients, results, strict=True):
                figures = client.stream(RATE, seconds / turns)
                rows.append((*figures, resident_megabytes(client.process.pid)))
    for name, rows in zip(("controller", "echo"), results, strict=True):
        sent, reached, parts, memory = zip(*rows, strict=True)
        trips = np.concatenate(parts)
        yield [
            name,
            f"{np.mean(reached):.0f}",
            f"{len(trips) / sum(sent):.3%}",
            *(f"{1e6 * value:.0f}" for value in np.percentile(trips, [50, 99, 99.9, 100])),
            *(f"{value:.1f}" for value in (memory[turns // 5], memory[-1])),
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
