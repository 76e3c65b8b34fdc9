"""Finding the samples in a JSON document or in JSON lines, however they are laid out."""

import gzip
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ...base.errors import NysKoopError
from ..channels import ENTRY_NAME, NAME_LIST, POINT_FIELDS
from ..decoding import encoding_of
from .table_clock import PERIOD_NAMES, RATE_NAMES, is_time_name

_BETWEEN = re.compile(r"(?:[\s,\x1a\x1e\0]|(?:#|//).*)*").match
_FEW_SAMPLES = 10  # a shorter list within a record is a vector, and no episode


@dataclass(frozen=True, eq=False)
class Records:
    """The samples at `path` in a document, with the joints' names and the period stated above."""

    path: tuple[str, ...]
    rows: list[Any]
    joints: tuple[str, ...] = ()
    dt: float | None = None

    def cells(self) -> Iterator[dict[str, Any]]:
        """Yield each row's numbers and texts by their channels' names."""
        for row in self.rows:
            found: dict[str, Any] = {}
            _flatten(row, "", self.joints, found)
            yield found


def read_json(path: Path, encoding: str | None) -> tuple[Any, tuple[str, ...]]:
    """Return a file's value, or the list of them if it has several, and any warning."""
    data = path.read_bytes()
    data = gzip.decompress(data) if path.suffix.lower() == ".gz" else data
    text = data.decode(encoding_of(data[: 1 << 16], encoding), errors="replace")
    text = text if "\n" in text else text.replace("\r", "\n")
    values: list[Any] = []
    decoder, place = json.JSONDecoder(strict=False), 0
    while (gap := _BETWEEN(text, place)) and gap.end() < len(text):
        try:
            value, place = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            if len(values) < 2 or "\n" in text[gap.end() :].rstrip() or "}" in text[error.pos :]:
                raise NysKoopError(
                    f"{path}, line {error.lineno}, column {error.colno}: this is not valid JSON "
                    f"({error.msg.removesuffix(' at')}). Correct it, or copy the file again if it "
                    "was cut off."
                ) from None
            return values, (f"{path} seems cut off in its last line. What comes before was read.",)
        values.append(value)
    return values[0] if len(values) == 1 else values, ()


def records_in(node: Any, above: Records) -> Iterator[Records]:
    """Yield each series of samples in `node`. Those with the same path are episodes."""
    node = _unnumbered(node)
    if isinstance(node, dict):
        yield from _in_object(node, above)
    elif isinstance(node, list) and node:
        if _are_episodes(node, above):
            for episode in node:
                yield from records_in(episode, above)
        elif any(isinstance(row, dict | list) for row in node):
            yield replace(above, rows=node)


def _in_object(node: dict[str, Any], above: Records) -> Iterator[Records]:
    node = {key: _unnumbered(value) for key, value in node.items()}
    above = replace(above, joints=_joints(node) or above.joints, dt=_period(node) or above.dt)
    header, rows = node.get("columns", []), node.get("data", [])
    if _is_list_of(header, str) and _is_list_of(rows, list):  # pandas' orient="split"
        yield replace(above, rows=[dict(zip(header, row, strict=False)) for row in rows])
        return
    columns = {
        key: value
        for key, value in node.items()
        if isinstance(value, list) and not NAME_LIST(key) and not _holds_objects(value)
    }
    longest = max(map(len, columns.values()), default=0)
    # Inputs may be one short. Other lists are settings, unless they are the times of a short path.
    columns = {key: value for key, value in columns.items() if len(value) >= longest - 1}
    if longest >= _FEW_SAMPLES or (longest and any(map(is_time_name, columns))):
        zipped = zip_longest(*columns.values())
        yield replace(above, rows=[dict(zip(columns, row, strict=True)) for row in zipped])
    for key, value in node.items():
        if isinstance(value, dict) or _holds_objects(value):
            yield from records_in(value, replace(above, path=(*above.path, key)))


def _are_episodes(node: list[Any], above: Records) -> bool:
    """Tell a list of recordings from a list of samples, by what its first element holds."""
    if _holds_objects(node[0]):
        return True
    inner = max(records_in(node[0], above), key=lambda found: len(found.rows), default=None)
    if inner is None or len(inner.rows) < _FEW_SAMPLES:
        return False
    untimed = not _is_timed(replace(above, rows=node))
    return _is_timed(inner) or (untimed and len(inner.rows) > len(node))


def _is_timed(records: Records) -> bool:
    return any(map(is_time_name, next(records.cells())))


def _flatten(node: Any, name: str, joints: tuple[str, ...], found: dict[str, Any]) -> None:
    """Name the leaves as a bag's fields are named: a.b, a[0], and JOINT/position."""
    if isinstance(node, dict):
        start, joints = f"{name}." * bool(name), _joints(node) or joints
        for key, value in node.items():
            if not isinstance(value, dict | list):
                found[start + key.strip()] = value
            elif isinstance(value, dict) or not joints or len(value) != len(joints):
                _flatten(value, start + key.strip(), joints, found)
            elif not NAME_LIST(key):
                for joint, entry in zip(joints, value, strict=True):
                    _flatten(entry, f"{start}{joint}/{POINT_FIELDS.get(key, key)}", (), found)
    elif not isinstance(node, list):
        found[name] = node
    else:
        for place, entry in enumerate(node):
            own = next(filter(ENTRY_NAME, entry), None) if isinstance(entry, dict) else None
            if own is None:
                _flatten(entry, f"{name}[{place}]", (), found)
                continue
            for key in (key for key in entry if key != own):
                _flatten(entry[key], f"{name}.{entry[own]}/{key}", (), found)


def _joints(node: dict[str, Any]) -> tuple[str, ...]:
    lists = (value for key, value in node.items() if isinstance(value, list) and NAME_LIST(key))
    return next((tuple(names) for names in lists if _is_list_of(names, str)), ())


def _period(node: dict[str, Any]) -> float | None:
    for key, value in node.items():
        if isinstance(value, int | float) and 1e-9 < value < 1e6:
            if key.lower() in PERIOD_NAMES:
                return float(value)
            if key.lower() in RATE_NAMES:
                return 1 / value
    return None


def _unnumbered(node: Any) -> Any:
    """Return a list for an object whose keys count rows, as pandas writes by default."""
    numbered = isinstance(node, dict) and node and all(map(str.isdigit, node))
    return list(node.values()) if numbered else node


def _is_list_of(node: Any, kind: type) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(each, kind) for each in node)


def _holds_objects(node: Any) -> bool:
    while isinstance(node, list) and node:
        node = node[0]
        if isinstance(node, dict):
            return True
    return False
