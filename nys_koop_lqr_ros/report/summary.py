"""What a model file holds, in words."""

import textwrap
from collections.abc import Iterator
from typing import Any

from ..base.listing import listing, printable
from ..control.controller import KEYS
from ..control.laws.feedback import FeedbackLaw
from ..control.loading import describe, keys_of
from ..models.archive import read_archive
from ..models.dynamics import KERNEL
from ..models.koopman import SIMULATORS
from ..training.paper import paper_remark
from ..training.suggestions import Suggestion
from .channel_tables import channel_tables
from .flag_lines import as_flag, settings_line

Rows = Iterator[tuple[str, str | list[str]]]
"""Labels, each with a text to wrap, or with lines that must stay as they are."""


def summary_lines(path: str, suggested: Suggestion | None = None) -> Iterator[str]:
    """Yield the file's header in words, with any suggestion. The verdict comes last."""
    header = describe(path)
    rows = [*_model_rows(header, path), *_design_rows(header, path)]
    if suggested and suggested.flags:
        flags = [as_flag(name, value.tolist()) for name, value in suggested.flags.items()]
        lines = [*(f"{flag} \\" for flag in flags[:-1]), flags[-1]]
        rows.append(("Suggested", ["From the data, and not applied. To use them, add:", *lines]))
    if suggested and suggested.remark:
        rows.append(("" if suggested.flags else "Suggested", suggested.remark))
    if header["controller"]:
        rows += _check_rows(header["controller"]["check"])
    for label, text in rows:
        lines = text if isinstance(text, list) else textwrap.wrap(text, 88, break_on_hyphens=False)
        for index, line in enumerate(lines):
            yield f"{'' if index else label:<11} {printable(line)}".rstrip()


def _model_rows(header: dict[str, Any], path: str) -> Rows:
    """The model that the law rests on comes first."""
    law = header["controller"]
    for label, names in (("States", header["state_names"]), ("Inputs", header["input_names"])):
        # A controller's tables name the channels, so here a few show their full spelling.
        yield label, f"{len(names)}: {listing(names, 4 if law else 12) or 'none'}"
    yield "Data", f"{header['data']['pairs']:,} steps of {header['dt']:g} s"
    if KEYS in header:
        keys = header[KEYS]["state_names"]
        yield (
            "Encoder",
            f"{len(keys)} directions, told by {listing(keys, 6)}. Points may be hidden.",
        )
    if law is None or (law["design"] in FeedbackLaw.designs and KEYS not in header):
        yield from _koopman_rows(header, "")
        yield "Dynamics", _dynamics(header, path)
    else:
        yield "Dynamics", _dynamics(header, path)
        yield from _koopman_rows(header, ". It forecasts, and the law does not use it.")
    yield "Simulation", _simulation(header)
    yield "Paper", [paper_remark(header["settings"], law["design"] if law else "none")]
    yield "Settings", [settings_line(header["settings"], path)]


def _koopman_rows(header: dict[str, Any], remark: str) -> Rows:
    kind = f"{header['kernel']} with {header['landmarks']} landmarks"
    yield (
        "Koopman",
        f"{kind if header['landmarks'] else 'linear'}, {header['delays']} delays{remark}",
    )
    if tuning := header["settings"].get("tuning"):
        linear = tuning["linear_rmse"]
        beside = "" if linear is None else f"; {linear:.4g} for the best least-squares linear model"
        yield "Tuning", f"the Koopman model's cross-validated RMSE is {tuning['rmse']:.4g}{beside}"


def _simulation(header: dict[str, Any]) -> str:
    text = f"simulate uses {SIMULATORS[header.get('simulated_by', 'dynamics')]}"
    if delays := header.get("narx_delays"):
        return f"{text}: the median of {len(delays)} fits, with up to {max(delays)} delays"
    return text


def _design_rows(header: dict[str, Any], path: str) -> Rows:
    law = header["controller"]
    if law is None:
        yield "Controller", "none"
        return
    removes = "an observer" if "observer_gain" in law else "integral action"
    offsets = f", with {removes} against offsets" if law["integral"] else ""
    yield "Controller", law["design"] + offsets
    with read_archive(path) as archive:
        weights = archive.arrays["Q"], archive.arrays["R"]
    yield "Channels", [*channel_tables(header, *weights), ""]
    sides = zip(header["input_names"], law["input_min"], law["input_max"], strict=True)
    if free := [name for name, low, high in sides if low is None and high is None]:
        which = "" if len(free) == len(law["input_min"]) else f" for {listing(free)}"
        yield "Limits", f"none{which}. Set --input-limit before running on hardware."


def _check_rows(check: dict[str, Any]) -> Rows:
    """A pass keeps only its first sentence beside the verdict. Any other needs all its reasons.

    A trial on the robot is the reason by itself.
    """
    reason, details = check["summary"], ""
    if trial := check.get("on_robot"):
        reason, details = trial["summary"], reason.removeprefix(trial["summary"]).strip()
    if check["cost"] is not None:
        if check["verdict"] == "passed" and not trial:
            first, stop, details = reason.partition(". ")
            reason = first + stop.strip()
        figures = f"mean cost {check['cost']:.4g} over {check['steps']:,} steps"
        saturated = f"saturated {check['saturation']:.1%} of the time"
        yield "Check", f"{figures}, {saturated}, Riccati residual {check['riccati_residual']:.1e}"
        yield "", details
    yield "Verdict", f"{check['verdict']}. {reason}"


def _dynamics(header: dict[str, Any], path: str) -> str:
    if "sample_steps" in header:
        return "not fitted yet. The file holds a sample of the data for that."
    with read_archive(path) as archive:
        archive = keys_of(archive) if KEYS in header else archive
        header = archive.header
        landmarks = len(archive.arrays["one_step_landmarks"])
        friction = ", friction" * ("one_step_friction" in archive.arrays)
        friction += ", an input map" * ("input_map" in archive.arrays)
    kind = f"{KERNEL} with {landmarks} landmarks" if landmarks else "linear"
    kind += f"{friction}, {header['delays']} delays"
    saved = header["one_step"]
    text = f"held-out error {100 * saved['error']:.3g}% of the motion"
    if not saved.get("latency"):
        return f"{kind}; {text}"
    low, high = (f"{1000 * header['dt'] * pick(saved['latency']):.4g}" for pick in (min, max))
    latency = low if low == high else f"{low} to {high}"
    return f"{kind}, latency {latency} ms; {text}, {saved['horizon']} steps ahead"
