"""Settings as flags that can be pasted."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ..identification.koopman.settings import Settings
from ..training.flags import DEFAULTS
from ..training.values import flag_of

_LONGEST = 200  # characters: about two lines of a terminal
_UNTUNING = ("lengthscale", "regularization", "landmarks")


def settings_line(settings: Mapping[str, Any], path: str) -> str:
    """Return the flags that repeat a run, less those that change nothing.

    If they are too long to read, the longest are left to a `--config` of the model file.
    """
    usual = DEFAULTS | {"integral": False}
    if settings.get("tune", "none") == "none" and settings.keys() >= set(_UNTUNING):
        untuned = asdict(Settings()) | {"tune": "none"}
        usual |= {name: value for name, value in untuned.items() if name not in _UNTUNING}
    flags = [
        as_flag(name, value)
        for name, value in settings.items()
        if value is not None and not isinstance(value, dict) and value != usual.get(name)
    ]
    if len(" ".join(flags)) <= _LONGEST:
        return " ".join(flags)
    lists = [as_flag(name, value) for name, value in settings.items() if isinstance(value, list)]
    flags = [flag for flag in flags if flag not in lists]
    while len(" ".join(flags)) > _LONGEST:
        flags.remove(max(flags, key=len))
    return " ".join([as_flag("config", path), *flags])


def as_flag(name: str, value: Any) -> str:
    """Return one flag with its value, quoted for a shell."""
    if isinstance(value, bool):
        return flag_of(name if value else f"no_{name}")
    return f"{flag_of(name)} {shlex.quote(_word(value))}"


def _word(value: Any) -> str:
    if not isinstance(value, list):
        return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return (";" if value and isinstance(value[0], list) else ",").join(map(_word, value))
