"""The errors of a path's runs."""

from collections.abc import Sequence

import numpy as np
from matplotlib import cm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..base.arrays import Array
from ..base.atomic import PathLike
from .figures import as_text, save_figure

_MOST_LABELS = 12


def save_repeats(
    runs: Sequence[tuple[Array, Array, bool]], early: float | None, path: PathLike, title: str
) -> None:
    """Draw each run's error over time, and its root mean square beside that of the path sent early.

    A run is its times, its errors (times, channels), and whether it was learned from.
    """
    figure = Figure(figsize=(11, 4.2), constrained_layout=True)
    along, overall = figure.subplots(1, 2, gridspec_kw={"width_ratios": [2, 1]})
    colours = cm.viridis(np.linspace(0.9, 0, len(runs)))
    for number, ((times, errors, learned), colour) in enumerate(zip(runs, colours, strict=True), 1):
        squares, label = np.mean(errors**2, axis=1), f"run {number}" + ", left out" * (not learned)
        dashes, mark = ("-", "o") if learned else (":", "x")
        along.plot(times, np.sqrt(squares), dashes, color=colour, linewidth=1.2, label=label)
        overall.plot(number, np.sqrt(squares.mean()), mark, color=colour)
    if early is not None:
        overall.axhline(early, color="C3", linestyle="--", label="path sent early, by the model")
        overall.legend(fontsize="small")
    if len(runs) <= _MOST_LABELS:
        along.legend(fontsize="small")
    along.set(title=as_text(title), xlabel="time (s)", ylabel="error, RMS of the channels")
    overall.set(xlabel="run", ylabel="RMS error", yscale="log", xlim=(0.5, len(runs) + 0.5))
    overall.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for axes in (along, overall):
        axes.grid(alpha=0.3)
    save_figure(figure, path)
