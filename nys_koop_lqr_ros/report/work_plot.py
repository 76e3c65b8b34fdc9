"""An arm's error over a stretch of work, under several ways of commanding it."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from ..base.arrays import Array
from ..base.atomic import PathLike
from .figures import save_figure

_WINDOW = 3.0  # s


def save_work_plot(wanted: Array, errors: Mapping[str, Array], dt: float, path: PathLike) -> None:
    """Write a PNG of the wanted poses, and of each error's running root mean square."""
    figure = Figure(figsize=(9, 6), constrained_layout=True)
    above, below = figure.subplots(2, 1, sharex=True, gridspec_kw={"height_ratios": [1, 2]})
    time = dt * np.arange(len(wanted))
    above.plot(time, wanted, linewidth=1)
    above.set(ylabel="wanted poses (rad)", title="An arm at work, learned from that work alone")
    for label, error in errors.items():
        squares = uniform_filter1d(np.mean(error**2, axis=1), max(round(_WINDOW / dt), 1))
        below.semilogy(time, np.sqrt(squares), label=label)
    below.set(xlabel="time (s)", ylabel=f"RMS error over {_WINDOW:g} s (rad)")
    below.grid(alpha=0.3, which="both")
    below.legend()
    save_figure(figure, path)
