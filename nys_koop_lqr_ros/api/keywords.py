"""The keywords of `train`, and a config file's text, as the flags that the pipeline takes."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from ..base.arrays import count, positive
from ..base.errors import NysKoopError, require_choice
from ..plants import make_plant, names_a_plant
from ..training.designing import RIVALS
from ..training.flags import FLAGS
from ..training.values import Value, parse_value

_WORDS = dict.fromkeys(("1", "true", "t", "yes", "y", "on"), True)
_WORDS |= dict.fromkeys(("0", "false", "f", "no", "n", "off"), False)


def checked_flag(name: str, value: Any) -> Any:
    """Return a keyword's value as plain numbers, from those or from their text."""
    takes = FLAGS[name].takes if name in FLAGS else str
    if takes is list:
        try:
            return parse_reference(value) if name == "reference" else parse_value(value)
        except NysKoopError as error:
            raise NysKoopError(f"{name}: {error}") from None
    if isinstance(takes, int):
        with suppress(ValueError):
            value = int(value) if isinstance(value, str) else value
        return count(name, value, takes)
    if takes is float or name == "dt":
        return positive(name, value)
    if takes is bool:
        if not isinstance(value, str | int | np.bool_) or str(value).lower() not in _WORDS:
            raise NysKoopError(f"{name} must be True or False, not {value!r}.")
        return _WORDS[str(value).lower()]
    if isinstance(takes, tuple):
        require_choice(name, value, takes)
    return value


def parse_reference(value: Any) -> Value:
    """Like `parse_value`. A plant's name or file stands for its task's target."""
    try:
        return parse_value(value)
    except NysKoopError:
        if isinstance(value, str) and names_a_plant(value):
            return make_plant(value).task.target.tolist()
        raise


def without_overruled(flags: dict[str, Any], typed: Collection[str]) -> dict[str, Any]:
    """Drop a config file's weight where the flags that were `typed` give it the other way."""
    overruled = {
        one for pair in RIVALS for one, other in (pair, pair[::-1]) if other in typed
    }.difference(typed)
    return {name: value for name, value in flags.items() if name not in overruled}
