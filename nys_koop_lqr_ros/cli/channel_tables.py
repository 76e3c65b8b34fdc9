"""A controller's figures, one channel to a row."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

_MOST_ROWS = 20


def channel_tables(header: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of a table of the states and one of the inputs, from `describe`'s header."""
    law, check = header["controller"], header["controller"]["check"]
    latency = np.multiply(header["one_step"].get("latency", 0), 1000 * header["dt"])
    states = {
        "reference": law["reference"],
        "final error": check.get("errors"),
        "peak speed, per s": check.get("peak_speeds"),
    }
    inputs = {
        "holding": law["holding_input"],
        "least": law["input_min"],
        "greatest": law["input_max"],
        "peak": check.get("peak_commands"),
        "latency, ms": np.broadcast_to(latency, len(header["input_names"])).tolist(),
    }
    yield from _table("state", header["state_names"], states)
    yield from _table("input", header["input_names"], inputs)


def _table(title: str, names: Sequence[str], columns: dict[str, Any]) -> Iterator[str]:
    shown = {label: values for label, values in columns.items() if values}
    rows = [[title, *shown]]
    for name, *values in list(zip(names, *shown.values(), strict=True))[:_MOST_ROWS]:
        rows.append([name, *("none" if value is None else f"{value + 0:.4g}" for value in values)])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        yield "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])
    if len(names) > _MOST_ROWS:
        yield f"and {len(names) - _MOST_ROWS} more, which `nys-koop inspect --json` shows"
