"""A closed loop's states and commands over time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..base.atomic import PathLike
from ..base.errors import require_choice
from ..data.message_fields import JOINT_FIELDS
from ..data.trajectory import Trajectory
from .figures import as_text, save_figure

_MOST_LINES = 20  # in one panel: ten colours, solid and then dashed
_LEGEND_ROWS = 10


def save_loop_plot(run: Trajectory, target: ArrayLike, path: PathLike, title: str) -> None:
    """Draw the run, with a panel for each field of the joints and one colour for each joint.

    `target` is one state, or one for each of the run's; such a path adds a panel of the errors.
    With many states, their RMS distance from the target stands for them.
    """
    kind = Path(path).suffix.lstrip(".").lower() or "png"
    require_choice("picture format", kind, ("png", "svg", "pdf"))
    time, aims = np.arange(len(run.states)) * run.dt, np.asarray(target)
    groups = _by_field(run.state_names, "state")
    rows = len(groups) + aims.ndim
    figure = Figure(figsize=(9, 2.2 * rows), constrained_layout=True)
    *panels, commands = figure.subplots(rows, 1, sharex=True)
    if aims.ndim == 2:
        field, channels = next(iter(groups.items()))
        panels[-1].set_ylabel(f"{field} error")
        for place, (index, name) in enumerate(channels.items()):
            panels[-1].plot(time, (aims - run.states)[:, index], **_style(place, name))
    aims = np.broadcast_to(aims, run.states.shape)
    for axes, (field, channels) in zip(panels, groups.items(), strict=False):
        axes.set_ylabel(field)
        if len(channels) > _MOST_LINES:
            error = (run.states - aims)[:, list(channels)]
            axes.plot(time, np.sqrt(np.mean(error**2, axis=1)), label="RMS error")
            continue
        for place, (index, name) in enumerate(channels.items()):
            (line,) = axes.plot(time, run.states[:, index], **_style(place, name))
            axes.plot(time, aims[:, index], color=line.get_color(), linestyle=":", linewidth=1)
    inputs = _by_field(run.input_names, "")
    (field, channels), *others = inputs.items()
    for index, name in enumerate(run.input_names if others else channels.values()):
        commands.step(
            time[:-1], run.inputs[: run.steps, index], where="post", **_style(index, name)
        )
    panels[0].set_title(as_text(title))
    commands.set(xlabel="time (s)", ylabel="command" if others else f"{field} command".strip())
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        if (lines := len(axes.get_legend_handles_labels()[0])) <= _MOST_LINES:
            columns = 1 + (lines > _LEGEND_ROWS)
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), ncol=columns, fontsize="small")
    save_figure(figure, path)


def _by_field(names: Sequence[str], other: str) -> dict[str, dict[int, str]]:
    """Return the index and the joint of each channel, by its field. The rest are `other`."""
    groups: dict[str, dict[int, str]] = {}
    for index, name in enumerate(names):
        joint, _, field = name.rpartition(":")[2].rpartition("/")
        field, label = (field, joint) if joint and field in JOINT_FIELDS else (other, name)
        groups.setdefault(field, {})[index] = label
    return groups


def _style(place: int, name: str) -> dict[str, Any]:
    dashes = "-" if place < 10 else "--"
    return {
        "label": as_text(name),
        "color": f"C{place % 10}",
        "linestyle": dashes,
        "linewidth": 1.2,
    }
