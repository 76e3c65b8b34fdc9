"""The keywords of `train`, and a config file's text, as the flags that the pipeline takes."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from ..base.arrays import count, positive
from ..base.errors import NysKoopError, require_choice
from ..control.laws import LAWS
from ..plants import make_plant, names_a_plant
from ..training.designing import RIVALS
from ..training.values import INPUT_FLAGS, STATE_FLAGS, Value, parse_value

DEFAULTS = {"estimator": "nystrom", "seed": 0, "design": "auto"}
CHOICES = {
    "estimator": ("nystrom", "exact", "splines"),
    "tune": ("forecast", "grid", "none"),
    "design": ("auto", *LAWS, "none"),
}
_LEAST = {"landmarks": 0, "delays": 0, "polish": 0, "seed": 0, "horizon": 1, "mpc_horizon": 1}
_POSITIVE = ("regularization", "linear_regularization", "dt")
_SWITCHES = ("include_state", "integral")
_WORDS = dict.fromkeys(("1", "true", "t", "yes", "y", "on"), True)
_WORDS |= dict.fromkeys(("0", "false", "f", "no", "n", "off"), False)


def checked_flag(name: str, value: Any) -> Any:
    """Return a keyword's value as plain numbers, from those or from their text."""
    if name in STATE_FLAGS + INPUT_FLAGS:
        try:
            return parse_reference(value) if name == "reference" else parse_value(value)
        except NysKoopError as error:
            raise NysKoopError(f"{name}: {error}") from None
    if name in _LEAST:
        with suppress(ValueError):
            value = int(value) if isinstance(value, str) else value
        return count(name, value, _LEAST[name])
    if name in _POSITIVE:
        return positive(name, value)
    if name in _SWITCHES:
        if not isinstance(value, str | int | np.bool_) or str(value).lower() not in _WORDS:
            raise NysKoopError(f"{name} must be True or False, not {value!r}.")
        return _WORDS[str(value).lower()]
    if name in CHOICES:
        require_choice(name, value, CHOICES[name])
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
