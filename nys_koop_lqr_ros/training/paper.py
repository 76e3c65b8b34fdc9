"""The flags that give the paper's method, and where a run departs from it."""

from collections.abc import Mapping
from typing import Any

from ..base.errors import NysKoopError
from ..base.listing import listing
from .values import flag_of

_DEPARTURES = {
    "include_state": "the state in the lift",
    "delays": "delays",
    "polish": "polishing",
    "stable": "a stabilised A",
    "integral": "integral action",
}
"""Flags that are off in the paper."""
_CHOICES = {
    "estimator": ("nystrom",),
    "sampling": ("shared", "successor", "independent"),
    "scaling": ("none",),
    "tune": ("grid", "none"),
    "design": ("lqr", "none"),
}
"""What the paper allows for other flags."""


def paper_flags(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the flags that --paper stands for, and refuse those that contradict it."""
    flags = {"tune": "grid"} | flags | ({"design": "lqr"} if flags["design"] == "auto" else {})
    if found := _departures(flags):
        raise NysKoopError(
            f"The paper's method has no {listing(map(flag_of, found))} as given. Leave that out, "
            "or --paper."
        )
    return flags


def paper_remark(settings: Mapping[str, Any], design: str) -> str:
    """Say in one line where a model and its design left the paper."""
    searched = {"tune": settings.get("tuning", {}).get("search", "none"), "design": design}
    if "tuning" in settings and "search" not in settings["tuning"]:  # an earlier release's file
        searched["tune"] = "none" if settings.get("horizon") == 1 else "forecast"
    if not (found := _departures({**settings, **searched})):
        return "This is the paper's method."
    return f"It departs from the paper by: {', '.join(found.values())}. --paper keeps to it."


def _departures(flags: Mapping[str, Any]) -> dict[str, str]:
    """Return the words for each flag whose value is not the paper's."""
    found = {"landmarks": "no landmarks"} if flags.get("landmarks") == 0 else {}
    found |= {name: words for name, words in _DEPARTURES.items() if flags.get(name)}
    for name, allowed in _CHOICES.items():
        if (value := flags.get(name, allowed[0])) not in allowed:
            found[name] = f"tuning for {value}" if name == "tune" else f"{value} {name}"
    return found
