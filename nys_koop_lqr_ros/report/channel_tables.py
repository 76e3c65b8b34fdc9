"""A controller's figures, one channel to a row."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array

_MOST_ROWS = 20
_PREFIXED = 24  # the length of a name from which a topic that all share is left out


def channel_tables(header: dict[str, Any], Q: Array, R: Array) -> Iterator[str]:
    """Yield the lines of a table of the states and one of the inputs, from `describe`'s header."""
    law, check = header["controller"], header["controller"]["check"]
    latency = np.multiply(header["one_step"].get("latency", 0), 1000 * header["dt"])
    low, high = law["reference_range"]
    states = {
        "weight": _cells(Q.diagonal()),
        "reference": _cells(law["reference"]),
        "range": _spans(low, high) if low != high else [],
        "limits": _spans(law.get("state_min", []), law.get("state_max", [])),
        "final error": _cells(check.get("errors") or [], 2),
        "peak speed, per s": _cells(check.get("peak_speeds") or [], 3),
    }
    inputs = {
        "weight": _cells(R.diagonal()),
        "holding": _cells(law["holding_input"]),
        "limits": _spans(law["input_min"], law["input_max"]),
        "rate limit, per s": _cells(law["rate_limit"]) if any(law["rate_limit"]) else [],
        "acceleration limit, per s²": _cells(law.get("acceleration_limit", [])),
        "peak": _cells(check.get("peak_commands") or [], 3),
        "roughness, per s²": _cells(check.get("roughness") or [], 2),
        "latency, ms": _cells(np.broadcast_to(latency, len(R)), 3),
    }
    yield from _table("state", header["state_names"], states)
    yield ""
    yield from _table("input", header["input_names"], inputs)


def _cells(values: Any, digits: int = 4) -> list[str]:
    """Round to so many digits, with no exponent on a number as large as 1234."""
    return ["none" if v is None else f"{float(f'{v:.{digits}g}') + 0:g}" for v in values]


def _spans(low: list[Any], high: list[Any]) -> list[str]:
    def span(least: str, greatest: str) -> str:
        if least == greatest:
            return least
        if "none" in (least, greatest):
            return f"up to {greatest}" if least == "none" else f"from {least}"
        return f"{least} to {greatest}"

    return list(map(span, _cells(low), _cells(high)))


def _table(title: str, names: Sequence[str], columns: dict[str, list[str]]) -> Iterator[str]:
    shown = {label: cells for label, cells in columns.items() if cells}
    topics = {name.partition(":")[0] if ":" in name else "" for name in names}
    if len(topics) == 1 and "" not in topics and max(map(len, names)) > _PREFIXED:
        names = [name.partition(":")[2] for name in names]
    rows = [(title, *shown), *list(zip(names, *shown.values(), strict=True))[:_MOST_ROWS]]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        yield "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])
    if len(names) > _MOST_ROWS:
        yield f"and {len(names) - _MOST_ROWS} more, which `nys-koop inspect --json` shows"
