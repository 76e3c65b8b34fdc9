"""Writing episodes as one CSV table that reads back with no flags.

The table is plain CSV, with no comment line or prefix for other programs to trip over. It tells
inputs from states by their notation in the first row alone: 8.6642570042399996E-01.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

import numpy as np

from ..base.arrays import Array
from ..base.atomic import PathLike, atomic_write
from ..data.trajectory import Trajectory, as_runs

_LEADING = ["episode", "time"]
_MARKED = re.compile(r"-?\d\.\d{16}E[-+]\d+")
_FORMULA = re.compile(r"'*[-=+@\t\r]")
_BLOCK = 1 << 16


def write_table(runs: Trajectory | Iterable[Trajectory], path: PathLike) -> None:
    """Write episode, time, states and inputs, with every value exact.

    An episode with one input fewer than states repeats its last input.
    """
    runs = as_runs(runs, fill=False)
    _write(path, [*_LEADING, *runs[0].state_names, *runs[0].input_names], _blocks(runs))


def _write(path: PathLike, names: Sequence[str], lines: Iterable[bytes]) -> None:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(_escape, names))
    with atomic_write(path) as stream:
        stream.write(header.getvalue().encode(errors="replace"))
        stream.writelines(lines)


def _blocks(runs: list[Trajectory]) -> Iterator[bytes]:
    marked = len(runs[0].input_names)
    size = max(1, _BLOCK // (len(runs[0].state_names) + marked))
    for episode, run in enumerate(runs):
        for first in range(0, len(run.states), size):
            steps = np.arange(first, min(first + size, len(run.states)))
            inputs = run.inputs[np.minimum(steps, len(run.inputs) - 1)]
            rows = np.hstack([run.states[steps], inputs]).tolist()
            texts = [list(map(repr, row)) for row in rows]
            if marked and episode == first == 0:
                texts[0][-marked:] = (f"{value:.16E}" for value in inputs[0])
            lines = (
                f"{episode},{time:.15g},{','.join(text)}\n"
                for time, text in zip((steps * run.dt).tolist(), texts, strict=True)
            )
            yield "".join(lines).encode()


def write_commands(commands: Array, dt: float, names: Sequence[str], path: PathLike) -> None:
    """Write a row of time and commands for each dt, with every value exact."""
    lines = (
        f"{step * dt:.15g},{','.join(map(repr, row.tolist()))}\n".encode()
        for step, row in enumerate(commands)
    )
    _write(path, ["time", *names], lines)


def count_marked_inputs(header: Sequence[str], first_row: Sequence[str]) -> int:
    """Return how many last columns `write_table` marked as inputs: 0 for any other table."""
    marked = len(list(takewhile(_MARKED.fullmatch, reversed(first_row))))
    return marked if list(header[:2]) == _LEADING and marked < len(header) - 2 else 0


def _escape(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if _FORMULA.match(name) else name


def unescape(name: str) -> str:
    """Return a column's name without the apostrophe that keeps it text."""
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name


def describe_runs(runs: Sequence[Trajectory]) -> str:
    """Return the size of a table in words."""
    counts = {
        "episode": len(runs),
        "row": sum(len(run.states) for run in runs),
        "state": len(runs[0].state_names),
        "input": len(runs[0].input_names),
    }
    sizes = (f"{amount:,} {what}{'s' * (amount != 1)}" for what, amount in counts.items())
    return f"{', '.join(sizes)}, dt = {runs[0].dt:g} s"
