"""What an arm drew, beside what it was to draw."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from ..atomic import PathLike, atomic_write

_TIES = 12  # steps between two lines from where the tool is to where it should be


def save_traces(wanted: Array, traces: Mapping[str, Array], path: PathLike) -> None:
    """Write a PNG with a panel for each trace. All are (n, 2) in metres, at the same times."""
    figure = Figure(figsize=(4.2 * len(traces), 4.4), constrained_layout=True)
    panels = figure.subplots(1, len(traces), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (title, trace) in zip(panels, traces.items(), strict=True):
        colour = "C0" if axes is panels[-1] else "C3"
        error = 1e3 * np.sqrt(np.mean(np.sum((trace - wanted) ** 2, axis=1)))
        ties = 100 * np.array([wanted, trace])[:, ::_TIES]
        axes.plot(*(100 * wanted.T), color="0.8", linewidth=5, label="wanted")
        axes.plot(*(100 * trace.T), color=colour, linewidth=1.5, label="drawn")
        lags = axes.plot(ties[..., 0], ties[..., 1], color="0.25", linewidth=0.6)
        lags[0].set_label("lag")
        axes.set(title=f"{title}: {error:.1f} mm RMS", xlabel="cm", aspect="equal")
        axes.legend(loc="upper right", fontsize="small", frameon=False)
    panels[0].set_ylabel("cm")
    with atomic_write(path) as stream:
        figure.savefig(stream, format="png", dpi=110)
