"""What an experiment is given, what it returns, and the files made of that."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.atomic import atomic_write
from ..base.progress import Progress, silent
from ..report.figures import save_figure


@dataclass(frozen=True)
class Setup:
    """Whether to use the paper's seed counts, and the folder of the authors' recordings, if any."""

    full: bool = False
    data: Path | None = None
    progress: Progress = silent

    def seeds(self, label: str, quick: int, full: int) -> Iterator[int]:
        """Yield this mode's seeds, reporting progress under `label`."""
        total = full if self.full else quick
        self.progress(label, 0, total)
        for seed in range(total):
            yield seed
            self.progress(label, seed + 1, total)


@dataclass(frozen=True)
class Row:
    """One of our figures, with its 15th and 85th percentiles where it is a median of runs."""

    quantity: str
    method: str
    published: float | None
    ours: float
    low: float | None = None
    high: float | None = None
    runs: int = 1


@dataclass(frozen=True)
class Result:
    """One experiment's table, the data it came from, remarks on its protocol, and its figure."""

    title: str
    data: str
    rows: list[Row]
    notes: list[str]
    figure: Figure


def spread(samples: ArrayLike) -> Array:
    """Return the 15th, 50th and 85th percentiles over the first axis.

    A run that diverged, given as NaN or infinity, counts as larger than all others.
    """
    huge = 1e300
    values = np.nan_to_num(np.asarray(samples, dtype=float), nan=huge, posinf=huge)
    percentiles = np.percentile(values, [15, 50, 85], axis=0)
    return np.where(percentiles > 1e200, np.inf, percentiles)


def median_row(quantity: str, method: str, published: float | None, samples: ArrayLike) -> Row:
    """Summarise one value from each of several runs."""
    low, median, high = map(float, spread(samples))
    runs = np.size(samples)
    if runs == 1:
        return Row(quantity, method, published, median)
    return Row(quantity, method, published, median, low, high, runs)


def as_markdown(result: Result, full: bool) -> str:
    """Return the experiment's heading, table and notes."""
    mode = (
        "full, with the paper's seed counts" if full else "quick, with fewer seeds than the paper"
    )
    lines = [
        f"## {result.title}",
        "",
        f"Data: {result.data}. Mode: {mode}.",
        "",
        "| Quantity | Method | Published | Ours | 15th to 85th percentile | Runs |",
        "|---|---|--:|--:|--:|--:|",
    ]
    for row in result.rows:
        between = (
            "" if row.low in (None, math.inf) else f"{_number(row.low)} to {_number(row.high)}"
        )
        published = "" if row.published is None else f"{row.published:g}"
        cells = (row.quantity, row.method, published, _number(row.ours), between, str(row.runs))
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join([*lines, "", *(f"- {note}" for note in result.notes), ""])


def result_files(folder: Path, name: str) -> list[Path]:
    """Return where the Markdown table, the JSON table and the figure of an experiment go."""
    return [folder / f"{name}.{suffix}" for suffix in ("md", "json", "png")]


def save_result(result: Result, full: bool, folder: Path, name: str) -> None:
    """Write the experiment's files. In the JSON table an infinite value is null."""
    page, table, picture = result_files(folder, name)
    rows = [
        {key: None if value == math.inf else value for key, value in asdict(row).items()}
        for row in result.rows
    ]
    summary = {
        "title": result.title,
        "mode": "full" if full else "quick",
        "data": result.data,
        "rows": rows,
        "notes": result.notes,
    }
    save_figure(result.figure, picture)
    with atomic_write(table) as stream:
        stream.write(json.dumps(summary, indent=2, ensure_ascii=False).encode() + b"\n")
    with atomic_write(page) as stream:
        stream.write(f"{as_markdown(result, full)}\n![{result.title}]({picture.name})\n".encode())


def _number(value: float | None) -> str:
    if value is None or math.isinf(value):
        return "diverges"
    return f"{value:,.0f}" if 1e3 <= value < 1e6 else f"{value:.4g}"
