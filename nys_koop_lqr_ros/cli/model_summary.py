"""Printing what a model file holds."""

import json
import shlex
import textwrap
from collections.abc import Iterator
from typing import Any

import click

from ..atomic import PathLike
from ..listing import listing
from .channel_tables import channel_tables


def print_model(path: PathLike, as_json: bool) -> None:
    """Print the file's header, as JSON or in words."""
    from ..control.loading import describe

    header = describe(path)
    if as_json:
        click.echo(json.dumps(header, indent=2))
        return
    for label, text in _rows(header):
        # The flags stay on one line, to be pasted, and the tables keep their columns.
        lines = text if isinstance(text, list) else textwrap.wrap(text, 88, break_on_hyphens=False)
        shown = ("".join(sign if sign.isprintable() else "?" for sign in line) for line in lines)
        click.echo(f"{label:<11} " + f"\n{'':<12}".join(shown))


def _rows(header: dict[str, Any]) -> Iterator[tuple[str, str | list[str]]]:
    settings, law = header["settings"], header["controller"]
    kind = f"{header['kernel']} with {header['landmarks']} landmarks"
    yield "States", f"{len(header['state_names'])}: {listing(header['state_names'])}"
    yield "Inputs", f"{len(header['input_names'])}: {listing(header['input_names'])}"
    yield "Data", f"{header['data']['pairs']:,} steps of {header['dt']:g} s"
    yield "Model", f"{kind if header['landmarks'] else 'linear'}, {header['delays']} delays"
    yield "Settings", [" ".join(_flags(settings))]
    if tuning := settings.get("tuning"):
        linear = tuning["linear_rmse"]
        beside = "" if linear is None else f"; {linear:.4g} for the best least-squares linear model"
        yield "Tuning", f"cross-validated RMSE {tuning['rmse']:.4g}{beside}"
    yield "Dynamics", _dynamics(header["one_step"], header["dt"])
    if law is None:
        yield "Controller", "none"
        return
    check, removes = law["check"], "an observer" if "observer_gain" in law else "integral action"
    yield (
        "Controller",
        law["design"] + (f", with {removes} against offsets" if law["integral"] else ""),
    )
    yield "Channels", list(channel_tables(header))
    if all(limit is None for limit in law["input_min"] + law["input_max"]):
        yield "Limits", "none. Set --input-limit before running on hardware."
    if check["cost"] is not None:
        figures = f"mean cost {check['cost']:.4g} over {check['steps']:,} steps"
        saturated = f"saturated {check['saturation']:.1%} of the time"
        yield "Check", f"{figures}, {saturated}, Riccati residual {check['riccati_residual']:.1e}"
    yield "Verdict", f"{check['verdict']}. {check['summary']}"


def _dynamics(saved: dict[str, Any], dt: float) -> str:
    text = f"held-out error {100 * saved['error']:.3g}% of the motion"
    if "latency" not in saved:
        return text
    low, high = (f"{1000 * dt * pick(saved['latency']):.4g}" for pick in (min, max))
    latency = low if low == high else f"{low} to {high}"
    return f"latency {latency} ms; {text}, {saved['horizon']} steps ahead"


def _flags(settings: dict[str, Any]) -> Iterator[str]:
    for name, value in settings.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            yield f"--{flag}" if value else f"--no-{flag}"
        elif value is not None and not isinstance(value, dict):
            text = _word(value)
            yield f"--{flag} {shlex.quote(text) if len(text) < 200 else '…'}"


def _word(value: Any) -> str:
    if not isinstance(value, list):
        return str(value)
    return (";" if value and isinstance(value[0], list) else ",").join(map(_word, value))
