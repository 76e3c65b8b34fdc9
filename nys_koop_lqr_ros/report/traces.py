"""What an arm drew, beside what it was to draw."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Array
from ..base.atomic import PathLike
from .figures import save_figure

_MOMENTS = 5  # at which both the wanted place and the tool are marked


def save_traces(wanted: Array, traces: Mapping[str, Array], path: PathLike) -> None:
    """Write a PNG with a panel for each trace. All are (n, 2) in metres, at the same times."""
    figure = Figure(figsize=(4.2 * len(traces), 4.4), constrained_layout=True)
    panels = figure.subplots(1, len(traces), sharex=True, sharey=True, squeeze=False)[0]
    way = np.append(0, np.cumsum(np.linalg.norm(np.diff(wanted, axis=0), axis=1)))
    marked = np.searchsorted(way, way[-1] * (np.arange(_MOMENTS) + 0.2) / _MOMENTS)
    for axes, (title, trace) in zip(panels, traces.items(), strict=True):
        colour = "C0" if axes is panels[-1] else "C3"
        error = 1e3 * np.sqrt(np.mean(np.sum((trace - wanted) ** 2, axis=1)))
        axes.plot(*(100 * wanted.T), color="0.8", linewidth=5, label="wanted")
        axes.plot(*(100 * trace.T), color=colour, linewidth=1.5, label="drawn")
        axes.plot(
            *(100 * wanted[marked].T),
            "o",
            color="k",
            fillstyle="none",
            markersize=11,
            label="due at an instant",
        )
        axes.plot(*(100 * trace[marked].T), "o", color=colour, label="tool at that instant")
        axes.set(title=f"{title}: {error:.1f} mm RMS", xlabel="cm", aspect="equal")
        axes.legend(loc="upper right", fontsize="small", frameon=False)
    panels[0].set_ylabel("cm")
    save_figure(figure, path)
