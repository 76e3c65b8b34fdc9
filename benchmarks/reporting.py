"""What the benchmarks share: timing, the outside recordings and the table they print."""

import os
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np


def print_table(title: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    names = list(header)
    print(f"\n## {title}\n\n| {' | '.join(names)} |\n|{'---|' * len(names)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def median_seconds(jobs: list[Callable[[], object]], rounds: int, calls: int = 1) -> list[float]:
    """Time the jobs in turn, round after round, so that any drift in speed affects them alike."""
    seconds = np.empty((rounds, len(jobs)))
    for row in seconds:
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            for _ in range(calls):
                job()
            row[index] = (time.perf_counter() - start) / calls
    return np.median(seconds, axis=0).tolist()


def data_folder() -> Path:
    """Return the folder of outside recordings, or end the benchmark as skipped."""
    if not os.environ.get("NYS_KOOP_DATA"):
        print("Skipped: NYS_KOOP_DATA is unset, so the outside recordings are not available.")
        sys.exit(0)
    return Path(os.environ["NYS_KOOP_DATA"])
