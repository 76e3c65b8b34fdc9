"""A closed loop's states and commands over time."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..atomic import PathLike, atomic_write
from ..data.trajectory import Trajectory
from ..errors import require_choice
from .figures import as_text

_MOST_LINES = 8


def save_loop_plot(run: Trajectory, target: ArrayLike, path: PathLike, title: str) -> None:
    """Draw the run. With many states, their RMS distance from the target stands for them."""
    kind = Path(path).suffix.lstrip(".").lower() or "png"
    require_choice("picture format", kind, ("png", "svg", "pdf"))
    figure = Figure(figsize=(8, 4.4), constrained_layout=True)
    states, commands = figure.subplots(2, 1, sharex=True)
    time, aims = np.arange(len(run.states)) * run.dt, np.asarray(target)
    if len(run.state_names) > _MOST_LINES:
        states.plot(time, np.sqrt(np.mean((run.states - aims) ** 2, axis=1)), label="RMS error")
    else:
        for values, aim, name in zip(run.states.T, aims, run.state_names, strict=True):
            (line,) = states.plot(time, values, label=as_text(name))
            states.axhline(aim, color=line.get_color(), linestyle=":", linewidth=1)
    for values, name in zip(run.inputs[: run.steps].T, run.input_names, strict=True):
        commands.step(time[:-1], values, where="post", label=as_text(name))
    states.set(title=as_text(title), ylabel="state")
    commands.set(xlabel="time (s)", ylabel="command")
    for axes in (states, commands):
        axes.legend(loc="upper right", ncol=2, fontsize="small")
        axes.grid(alpha=0.3)
    with atomic_write(path) as stream:
        figure.savefig(stream, format=kind, dpi=110)
