"""The values of flags: a number, one for each channel, a matrix, or numbers by channel name."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array, per_channel
from ..base.errors import NysKoopError
from ..base.listing import listing
from ..data.channels import kind_by_name
from ..logs.channels import Catalogue, Channel, UnknownChannelError

Value = float | list[Any] | dict[str, float]

_PLACES = ("--reference", "--reference-min", "--reference-max", "--start")


def flag_of(name: str) -> str:
    """Return a setting's name as it is typed on the command line."""
    return f"--{name.replace('_', '-')}"


def parse_value(value: Any) -> Value:
    """Return plain numbers from `2`, `1,2`, `1,0;0,1` or `a=1,b*=2`, an array or a mapping."""
    if isinstance(value, Mapping):
        return _by_name(list(value.items()))
    items = [value] if isinstance(value, str) else value if isinstance(value, list | tuple) else []
    if any(isinstance(item, str) and "=" in item for item in items):
        entries = [entry for item in items for entry in str(item).split(",") if entry.strip()]
        return _by_name([entry.rpartition("=")[::2] for entry in entries])
    return parse_numbers(value)


def parse_numbers(value: Any) -> Any:
    """Like `parse_value`, with no names."""
    given = value
    if isinstance(value, str):
        rows = [row.replace(",", " ").split() for row in value.strip("[] ").split(";")]
        given = rows if len(rows) > 1 else rows[0][0] if len(rows[0]) == 1 else rows[0]
    try:
        numbers = np.vectorize(_number, otypes=[float])(np.array(given, dtype=object))
        if numbers.size and not np.isnan(numbers).any():
            return numbers.tolist()
    except (TypeError, ValueError):
        pass
    raise NysKoopError(f"{value!r} is not a number, or numbers separated by commas.")


def as_setting(value: Any) -> Any:
    """Return a value as JSON holds it and a flag takes it: names and infinities become text."""
    if isinstance(value, dict):
        return ",".join(f"{name}={number!r}".removesuffix(".0") for name, number in value.items())
    if isinstance(value, list):
        return [as_setting(item) for item in value]
    return str(value) if isinstance(value, float) and not np.isfinite(value) else value


def spread(flag: str, value: Any, names: Sequence[str], unnamed: float | None = None) -> Array:
    """Return one number for each channel. Those left out get `unnamed`, or are refused.

    Where entries overlap the later one counts, but never one that covers another whole: `*=1` is
    for the rest, wherever it stands. In a flag that is a place to be, a joint's name is its
    position alone, and its speed is by default zero.
    """
    if not isinstance(value, dict):
        return per_channel(flag, value, len(names), finite=False)
    entries, resting, numbers = [], set(), []
    for name, number in value.items():
        matched = set(matching(flag, [name], names))
        speeds = _speeds_beside_poses(name, matched, names) if flag in _PLACES else set()
        entries.append((matched - speeds, number))
        resting |= speeds
    for index in range(len(names)):
        here = [entry for entry in entries if index in entry[0]]
        narrowest = [n for matched, n in here if not any(other < matched for other, _ in here)]
        default = 0.0 if unnamed is None and index in resting else unnamed
        numbers.append(narrowest[-1] if narrowest else default)
    if missing := [name for name, number in zip(names, numbers, strict=True) if number is None]:
        raise NysKoopError(
            f"{flag} gives no value for {listing(missing)}. Name them too, or add *=VALUE."
        )
    return np.array(numbers, float)


def positive_sizes(
    flags: Mapping[str, Any], name: str, names: Sequence[str], absent: float
) -> Array:
    """Spread a flag that must be above zero. Channels that it leaves out get `absent`."""
    sizes = spread(flag_of(name), flags.get(name, absent), names, absent)
    if not (sizes > 0).all():
        raise NysKoopError(f"{flag_of(name)} must be above zero, not {sizes.min():g}.")
    return sizes


def matching(flag: str, patterns: Sequence[str], names: Sequence[str]) -> list[int]:
    """Return the places of the channels that names or wildcards stand for, as in `--state`."""
    channels = [Channel(name, key, (name.partition(":")[2],)) for key, name in enumerate(names)]
    try:
        return [each.key for each in Catalogue("the data", channels).select(flag, patterns)]
    except UnknownChannelError:
        raise NysKoopError(
            f"{flag} {','.join(patterns)} matches none of its channels: {listing(names, 24)}."
        ) from None


def _speeds_beside_poses(pattern: str, matched: set[int], names: Sequence[str]) -> set[int]:
    """Return the speeds that come with the positions of a joint. `*` and `elbow/*` ask for them."""
    kinds = {index: kind_by_name(names[index]) for index in matched}
    if "position" not in kinds.values() or re.search(r"(^|[/.:])\*$", pattern):
        return set()
    return {index for index, kind in kinds.items() if kind == "velocity"}


def _number(cell: Any) -> float:
    if isinstance(cell, bool):
        raise TypeError
    return float(cell.replace(".inf", "inf") if isinstance(cell, str) else cell)


def _by_name(entries: Sequence[Sequence[Any]]) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for key, given in entries:
        name = str(key).strip()
        if not name:
            raise NysKoopError(f"{given!r} has no name. Write NAME=VALUE, or *=VALUE for the rest.")
        if name in numbers:
            raise NysKoopError(f"{name} is given twice.")
        number = parse_numbers(given)
        if not isinstance(number, float):
            raise NysKoopError(f"{name} takes one number, not {given!r}.")
        numbers[name] = number
    if not numbers:
        raise NysKoopError("It names no channel. Write NAME=VALUE.")
    return numbers
