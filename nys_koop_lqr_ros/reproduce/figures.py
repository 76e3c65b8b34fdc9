"""The look that the experiments' figures share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .results import spread

NYSTROM, SPLINES, EIGENFUNCTIONS = "Nyström", "splines", "eigenfunctions"
EXACT, OPTIMAL, REFINED = "exact kernel", "optimal law", "Nyström, refined gain"
COLORS = {
    NYSTROM: "C0",
    SPLINES: "C1",
    EIGENFUNCTIONS: "C4",
    EXACT: "C3",
    OPTIMAL: "black",
    REFINED: "C2",
}


def panels(title: str, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, row by row."""
    figure = Figure(figsize=(5 * columns, 3.9 * rows), constrained_layout=True)
    figure.suptitle(title)
    return figure, list(figure.subplots(rows, columns).ravel())


def band(axes: Axes, x: ArrayLike, samples: ArrayLike, method: str, **style: Any) -> None:
    """Draw the median of the rows of `samples`, shaded from the 15th to the 85th percentile."""
    low, median, high = spread(samples)
    label = f"{method}: diverges" if np.isinf(median).all() else method
    axes.plot(x, median, color=COLORS[method], label=label, **style)
    axes.fill_between(x, low, high, color=COLORS[method], alpha=0.18, linewidth=0)


def published_points(axes: Axes, values: Mapping[int, float], method: str) -> None:
    """Mark published values, keyed by their abscissa."""
    style: dict[str, Any] = {"color": COLORS[method], "markerfacecolor": "white", "zorder": 3}
    axes.plot(list(values), list(values.values()), "o", label=f"{method}, published", **style)


def finish(axes: Axes, title: str, xlabel: str, ylabel: str, **settings: Any) -> None:
    """Label the axes and add the legend. `settings` are those of `Axes.set`."""
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel, **settings)
    axes.grid(alpha=0.3, which="both")
    axes.legend(fontsize="small")
