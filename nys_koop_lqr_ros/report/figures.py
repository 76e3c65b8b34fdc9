"""The report's figures."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Array
from ..base.atomic import PathLike, atomic_write
from ..base.listing import listing, printable
from ..control.controller import Controller
from ..data.trajectory import Trajectory
from ..design.check.loops import Loops
from ..design.check.trial import plan_trial
from ..models.koopman import KoopmanModel
from .subjects import Forecasts

_PANELS = 6
_MODEL, _LINEAR, _DATA = "tab:blue", "tab:orange", "0.15"


def as_text(name: str) -> str:
    """Keep a name from a user's file from being read as mathematics, or hidden from a legend."""
    shown = printable(name if len(name) <= 44 else f"…{name[-43:]}")
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a picture in the format of its suffix, by default PNG."""
    with atomic_write(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower() or "png", dpi=110)


def _shown(groups: list[Array], count: int) -> Array:
    """Return `count` channels, group by group. Of a group too large, some of its first half."""
    shown: list[int] = []
    for group in groups:
        room = min(count - len(shown), len(group))
        places = np.linspace(0, max(room, len(group) // 2) - 1, room).astype(int)
        shown += sorted(group[places])
    return np.array(shown)


def _grid(panels: int, columns: int, height: float) -> tuple[Figure, list[Any]]:
    columns = min(columns, panels)
    rows = -(-panels // columns)
    figure = Figure(figsize=(10, height * rows + 0.3), constrained_layout=True)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def coverage(
    model: KoopmanModel, runs: list[Trajectory], ranked: list[Array], reference: Array | None
) -> Figure:
    """Histograms of the channels, over the training range, with the reference marked."""
    data = model.data
    states, inputs = _shown(ranked, 8), _shown([np.argsort(-data.input_std)], 8)
    figure, panels = _grid(len(states) + len(inputs), 4, 1.8)
    for axes, j in zip(panels, states, strict=False):
        axes.axvspan(data.state_min[j], data.state_max[j], color="0.93")
        axes.hist(np.concatenate([run.states[:, j] for run in runs]), 40, color=_MODEL)
        axes.set_title(as_text(model.state_names[j]), fontsize=9)
        if reference is not None:
            axes.axvline(reference[j], color="tab:red")
    for axes, j in zip(panels[len(states) :], inputs, strict=True):
        axes.axvspan(data.input_min[j], data.input_max[j], color="0.93")
        axes.hist(np.concatenate([run.inputs[:, j] for run in runs]), 40, color="tab:green")
        axes.set_title(as_text(model.input_names[j]), fontsize=9)
    for axes in panels:
        axes.set_yticks([])
    return figure


def forecasts(model: KoopmanModel, made: Forecasts, ranked: list[Array]) -> Figure:
    """The first few forecasts end to end, against the recording and the rival."""
    windows, channels = made.windows, _shown(ranked, _PANELS)
    figure, panels = _grid(len(channels), 2, 2.2)
    lengths = windows.valid.sum(axis=0)[: int(np.clip(800 // len(windows.valid), 1, 12))]
    curves = (
        (windows.states, "recorded", _DATA, "-"),
        (made.rival, made.rival_name, _LINEAR, "--"),
        (made.model, "model", _MODEL, "-"),
    )
    for axes, j in zip(panels, channels, strict=True):
        recorded = np.concatenate([windows.states[:n, i, j] for i, n in enumerate(lengths)])
        margin = 0.3 * np.ptp(recorded) or 1.0
        low, high = recorded.min() - margin, recorded.max() + margin
        for index, (end, length) in enumerate(zip(np.cumsum(lengths), lengths, strict=True)):
            time = np.arange(end - length, end) * model.dt
            axes.axvline(time[0], color="0.85", linewidth=0.8)
            for values, label, color, style in curves:
                shown = np.clip(values[:length, index, j], low - margin, high + margin)
                axes.plot(time, shown, style, color=color, lw=1.2, label=None if index else label)
        axes.set(ylim=(low, high), xlabel="time (s)")
        axes.set_title(as_text(model.state_names[j]), fontsize=9)
    panels[0].legend(fontsize="small", ncol=3)
    return figure


def error_growth(model: KoopmanModel, made: Forecasts, channels: Array) -> Figure:
    """The RMSE of some channels at each step ahead."""
    figure, (axes,) = _grid(1, 1, 2.8)
    steps, counts = np.arange(1, len(made.model) + 1), made.windows.valid.sum(axis=1)
    for values, label, color, style in (
        (made.rival, made.rival_name, _LINEAR, "--"),
        (made.model, "model", _MODEL, "-"),
    ):
        squared = np.minimum(made.windows.squared_error(values)[:, :, channels], 1e32)
        rmse = np.maximum(np.sqrt(squared.mean(axis=2).sum(axis=1) / counts), 1e-16)
        axes.semilogy(steps, rmse, style, color=color, label=label, marker="." * (len(steps) < 9))
    axes.set(xlabel=f"steps ahead, of {model.dt:g} s", ylabel="RMSE")
    axes.set_title(
        listing((as_text(model.state_names[j]) for j in sorted(channels)), 2), fontsize=9
    )
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    return figure


def input_map(model: KoopmanModel) -> Figure:
    """The curves of the inputs that have one."""
    curves, shown = model.input_map, model.input_map.bent[:_PANELS]
    figure, panels = _grid(len(shown), 3, 2.6)
    for axes, i in zip(panels, shown, strict=True):
        commands, effects = curves.commands[1:-1, i], curves.effects[1:-1, i]
        axes.plot(commands, commands, "--", color=_LINEAR, label="straight")
        axes.plot(commands, effects, color=_MODEL, label="learned")
        axes.set(xlabel=as_text(model.input_names[i]), ylabel="effect")
    panels[0].legend()
    return figure


def eigenvalues(A: Array) -> Figure:
    """The eigenvalues of A in the unit circle, and their moduli in order."""
    values = np.linalg.eigvals(A)
    figure, (plane, moduli) = _grid(2, 2, 3.4)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    plane.plot(circle.real, circle.imag, color="0.7", linewidth=1)
    plane.plot(values.real, values.imag, ".", color=_MODEL)
    plane.set(aspect="equal", xlabel="real", ylabel="imaginary")
    largest = np.sort(np.abs(values))[::-1][:40]
    moduli.axhline(1, color="0.7", linewidth=1)
    moduli.plot(np.arange(1, len(largest) + 1), largest, ".", color=_MODEL)
    moduli.set(xlabel="rank", ylabel="modulus", title=f"largest: {largest[0]:.6f}")
    return figure


def closed_loops(controller: Controller, runs: list[Trajectory]) -> Figure:
    """Closed loops on the dynamics, from recorded states."""
    model, Q = controller.model, controller.law.problem.Q
    loops = Loops(plan_trial(model, controller.law.problem, runs, 0), controller.law)
    figure, (errors, commands) = _grid(2, 2, 3.0)
    j = int(model.data.input_std.argmax())
    for move in loops.trial.ways(planned=not controller.law.steps)[:24]:
        X, U = loops.close(move)
        time = np.arange(len(U)) * model.dt
        color = "tab:red" if loops.diverged(X) else _MODEL
        style, offsets = {"color": color, "linewidth": 0.8, "alpha": 0.6}, X[:-1] - move.reference
        errors.semilogy(
            time, np.sqrt(np.abs(np.sum(offsets @ Q * offsets, axis=1))) + 1e-6, **style
        )
        commands.plot(time, U[:, j], **style)
    errors.set(xlabel="time (s)", ylabel="error, weighted by Q")
    commands.set(xlabel="time (s)", ylabel=as_text(model.input_names[j]))
    return figure
