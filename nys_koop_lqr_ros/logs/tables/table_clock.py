"""Finding a table's time column, and turning its times into seconds."""

import re
from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ...data.spelling import normalize_name
from ..channels import UNIT, Catalogue, Channel
from ..options import TICKS_PER_SECOND, DataOptions
from ..streams import Remarks

_TIME_NAMES = (
    *("_time", "%time", "time", "timestamp", "time_stamp", "datetime", "date_time", "t"),
    *("stamp", "header.stamp", "header.stamp.sec", "header.stamp.secs", "sec", "secs", "seconds"),
    *("elapsed_time", "elapsed", "times", "timestamps", "tout"),
)
PERIOD_NAMES = ("dt", "ts", "sample_time")
RATE_NAMES = ("fps", "sample_rate", "sampling_rate")
EPISODE_WORDS = "episode|ep|traj|trajectory|run|trial|rollout|demo|experiment|exp|sequence"
_UNIT_NAMES = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uμ]s|usecs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanos|nanoseconds?",
}
_UNIT_SUFFIX = re.compile(rf"(?:_in)?_?[_/]_?({'|'.join(_UNIT_NAMES.values())})$")
_SERIAL_DATES = ((36_500, 73_000), (730_000, 767_000))  # the years 2000 to 2100, in days
_EPOCH = 1e8  # seconds: any date after 1973, and longer than any recording


def find_time(catalogue: Catalogue, scope: str, options: DataOptions) -> list[Channel]:
    """Return no column, the time column, or the columns of seconds and of nanoseconds."""
    found = find_column(catalogue, scope, "--time", options.time, _TIME_NAMES, options)
    if found is None:
        return []
    stem = re.fullmatch(r"(.*?)secs?", normalize_name(found.name))
    fractions = [stem[1] + name for name in ("nanosec", "nsec", "nsecs")] if stem else []
    return [found, *[each for name in fractions for each in catalogue.named(name)][:1]]


def is_time_name(name: str) -> bool:
    """Tell whether a column or an array of this name is taken for the time."""
    return _split_unit(name)[0] in _TIME_NAMES


def find_column(
    catalogue: Catalogue,
    scope: str,
    flag: str,
    given: str | None,
    usual: Sequence[str],
    options: DataOptions,
) -> Channel | None:
    """Return the column `given` for `flag`, else the first with a `usual` name after `scope`."""
    if given is not None and normalize_name(given) in ("none", ""):
        return None
    # Each table of a log may call it something else.
    for name in () if given is None else (given, *given.split(",")):
        if found := catalogue.named(name) or catalogue.named(scope + name):
            return catalogue.one(flag, found[0].name if len(found) == 1 else name)
    candidates = free_columns(catalogue, scope, options)
    return next((candidates[name] for name in usual if name in candidates), None)


def free_columns(catalogue: Catalogue, scope: str, options: DataOptions) -> dict[str, Channel]:
    """Return the columns not named as signals, by their normalised names without scope or unit."""
    signals = {c.key for name in options.state + options.input for c in catalogue.named(name)}
    candidates: dict[str, Channel] = {}
    for channel in catalogue.channels:
        name = channel.name.removeprefix(scope)
        # After the first column, T is more likely a temperature or a torque.
        if channel.key not in signals and not (name == "T" and channel.key):
            candidates.setdefault(_split_unit(name)[0], channel)
    return candidates


def _split_unit(name: str) -> tuple[str, str | None]:
    """Return a normalised name without its unit, and that unit as written."""
    for pattern, text in ((UNIT, name), (_UNIT_SUFFIX, normalize_name(name))):
        if unit := pattern.search(text):
            return normalize_name(text[: unit.start()]), normalize_name(unit[unit.lastindex or 0])
    return normalize_name(name), None


def to_seconds(
    source: str, name: str, columns: Array, options: DataOptions, remarks: Remarks
) -> Array:
    """Return the times in `columns`, from the column `name`, in seconds."""
    time = columns[:, 0]
    if columns.shape[1] == 2:
        return time + columns[:, 1] / 1e9
    sample = time[:10_000][np.isfinite(time[:10_000])]
    if not len(sample):
        return time
    unit = options.time_unit or _stated_unit(source, name)
    if unit is None:
        size = np.median(np.abs(sample))
        dated = [unit for unit, ticks in TICKS_PER_SECOND.items() if 1 < size / ticks / _EPOCH < 99]
        unit = dated[0] if dated else "s"
        if not dated and len(sample) > 2:
            _warn_unless_seconds(source, name, sample, options, remarks)
    remarks.note(f"Time is column {name}, in {unit}.")
    time /= TICKS_PER_SECOND[unit]
    return time


def _stated_unit(source: str, name: str) -> str | None:
    written = "ns" if normalize_name(name) == "%time" else _split_unit(name)[1]
    for unit, spellings in _UNIT_NAMES.items():
        if written is None or re.fullmatch(spellings, written):
            return written and unit
    if written in ("utc", "iso", "gmt"):
        return None
    raise NysKoopError(
        f"{source}: the time column {name} has a unit that is not s, ms, us or ns. Give "
        "--time-unit, or ignore the column with --time none and give --dt."
    )


def _warn_unless_seconds(
    source: str, name: str, time: Array, options: DataOptions, remarks: Remarks
) -> None:
    """Question times that may as well be days, milliseconds or row numbers."""
    fix = "Give --time-unit, or ignore the column with --time none and give --dt."
    step = float(np.median(np.diff(time)))
    if 0 < step < 1e-4 and any(low < time[0] < high for low, high in _SERIAL_DATES):
        raise NysKoopError(
            f"{source}: column {name} starts at {time[0]:g} and may count days, as a spreadsheet's "
            f"or MATLAB's dates do. Save it as seconds or as ISO times. Otherwise: {fix}"
        )
    if (time != np.round(time)).any():
        return
    if options.dt is not None and options.dt < step / 5:
        raise NysKoopError(
            f"{source}: column {name} rises by {step:g} a row, far more than --dt {options.dt:g}, "
            f"so it may not be in seconds. {fix}"
        )
    if options.dt is None and step >= 1:
        remarks.warn(
            f"Column {name} holds whole numbers, read as seconds: {step:g} s a row. "
            f"Is that wrong? {fix}"
        )
