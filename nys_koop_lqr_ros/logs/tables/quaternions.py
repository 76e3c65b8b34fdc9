"""Roll, pitch and yaw beside a table's quaternions, as a bag has them."""

import re
from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array
from ...data.message_fields import EULER_NAMES, euler_angles
from ..channels import Channel
from ..streams import Remarks
from .table import Labels, Table

# For each: the name of w, with the stem as its group, and the endings of x, y and z.
_SPELLINGS = (
    (re.compile(r"((?:.*[./_])?)w"), ("x", "y", "z")),
    (re.compile(r"(.*:q(?:_d)?)\[0\]"), ("[1]", "[2]", "[3]")),  # PX4 puts w first
)


def with_angles(table: Table) -> Table:
    """Return `table`, with three more channels for each quaternion that has no angles yet."""
    by_name = {channel.name: channel for channel in table.channels}
    found = {}
    for pattern, endings in _SPELLINGS[: 2 if table.needs_names else 1]:
        for name, w in by_name.items():
            stem = match[1] if (match := pattern.fullmatch(name)) else None
            if stem is not None and all(stem + ending in by_name for ending in endings):
                start = f"{stem}." if endings[0] != "x" else stem
                # Bare x, y, z and w are a quaternion only in the echo of one.
                if (stem or "%time" in by_name) and f"{start}yaw" not in by_name:
                    found[start] = [*(by_name[stem + ending] for ending in endings), w]
    return _WithAngles(table, found) if found and not table.marked_inputs else table


def is_angle(channel: Channel) -> bool:
    """Tell whether `with_angles` added a channel. Its keys are the only ones below zero."""
    return channel.key < 0


class _WithAngles(Table):
    def __init__(self, table: Table, quaternions: dict[str, list[Channel]]) -> None:
        self._table = table
        for name in Table.__annotations__:
            setattr(self, name, getattr(table, name))
        self.channels = list(table.channels)
        self._angles: dict[int, tuple[list[Channel], int]] = {}
        for start, parts in quaternions.items():
            for place, angle in enumerate(EULER_NAMES):
                key, name = -1 - len(self._angles), start + angle
                self._angles[key] = parts, place
                aliases = (f"field.{name}", name.removeprefix(table.scope).lstrip("."))
                self.channels.append(Channel(name, key, aliases, incidental=True))

    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        keys = [channel.key for group in groups for channel in group if channel.key in self._angles]
        # An angle's column is first filled with x, and then replaced.
        plain = [[self._angles[c.key][0][0] if c.key in keys else c for c in g] for g in groups]
        sources = [self._angles[key][0] for key in keys]
        tables, labels = self._table.load([*sources, *plain], episode, remarks)
        parts, tables = dict(zip(keys, tables, strict=False)), tables[len(keys) :]
        for table, group in zip(tables, groups, strict=True):
            for column, channel in enumerate(group):
                if channel.key in parts:
                    angle = euler_angles(*parts[channel.key].T)[self._angles[channel.key][1]]
                    bad = np.isnan(angle) & ~np.isnan(table[:, column])  # and not just unsampled
                    table[:, column] = np.where(bad, np.inf, angle)
        return tables, labels
