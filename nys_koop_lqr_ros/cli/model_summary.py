"""Printing what a model file holds."""

import json
import shlex
import textwrap
from collections.abc import Iterator
from typing import Any

import click

from ..atomic import PathLike
from ..listing import listing


def print_model(path: PathLike, as_json: bool) -> None:
    """Print the file's header, as JSON or in words."""
    from ..control.loading import describe

    header = describe(path)
    if as_json:
        click.echo(json.dumps(header, indent=2))
        return
    for label, text in _rows(header):
        text = "".join(sign if sign.isprintable() else "?" for sign in text)
        # The flags stay on one line, to be pasted.
        lines = [text] if label == "Settings" else textwrap.wrap(text, 88, break_on_hyphens=False)
        click.echo(f"{label:<11} " + f"\n{'':<12}".join(lines))


def _rows(header: dict[str, Any]) -> Iterator[tuple[str, str]]:
    settings, law = header["settings"], header["controller"]
    kind = f"{header['kernel']} with {header['landmarks']} landmarks"
    yield "States", f"{len(header['state_names'])}: {listing(header['state_names'])}"
    yield "Inputs", f"{len(header['input_names'])}: {listing(header['input_names'])}"
    yield "Data", f"{header['data']['pairs']:,} steps of {header['dt']:g} s"
    yield "Model", f"{kind if header['landmarks'] else 'linear'}, {header['delays']} delays"
    yield "Settings", " ".join(_flags(settings))
    if tuning := settings.get("tuning"):
        linear = tuning["linear_rmse"]
        beside = "" if linear is None else f"; {linear:.4g} for the best least-squares linear model"
        yield "Tuning", f"cross-validated RMSE {tuning['rmse']:.4g}{beside}"
    if law is None:
        yield "Controller", "none"
        return
    check = law["check"]
    yield "Controller", law["design"] + (", with integral action" if law["integral"] else "")
    yield "Reference", f"{_vector(law['reference'])}; holding input {_vector(law['holding_input'])}"
    if any(limit is not None for limit in law["input_min"] + law["input_max"]):
        yield "Limits", f"from {_vector(law['input_min'])} to {_vector(law['input_max'])}"
    else:
        yield "Limits", "none. Set --input-limit before running on hardware."
    yield "Verdict", f"{check['verdict']}. {check['summary']}"
    if check["cost"] is not None:
        figures = f"mean cost {check['cost']:.4g} over {check['steps']:,} steps"
        saturated = f"saturated {check['saturation']:.1%} of the time"
        yield "Check", f"{figures}, {saturated}, Riccati residual {check['riccati_residual']:.1e}"


def _vector(values: list[float | None]) -> str:
    return listing(["none" if value is None else f"{value + 0:.4g}" for value in values])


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
