"""Reading PX4's ULog files: one table for each topic, with channels called topic:field."""

import io
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from ...base.arrays import Array
from ...base.errors import NysKoopError
from ..channels import TIMING, Channel
from ..extras import damage_in, library, require_values
from ..streams import Remarks
from .table import Labels, Table, labels_of


class UlogTable(Table):
    """The `fields` of one topic, as pyulog gives them."""

    time_unit = "us"
    needs_names = True

    def __init__(self, source: str, topic: str, fields: dict[str, Array], damaged: bool) -> None:
        self.name, self.scope = f"{topic} in {source}", f"{topic}:"
        self.warnings = (f"{source} is damaged. The messages in that part were dropped.",) * damaged
        fields = {name: values for name, values in fields.items() if "_padding" not in name}
        self._columns = list(fields.values())
        # Two publishers of a topic can be logged out of turn. One that has no clock yet writes 0.
        order = np.argsort(fields["timestamp"], kind="stable")
        self._order = order[fields["timestamp"][order] > 0]
        self.channels = []
        for key, (name, values) in enumerate(fields.items()):
            timing = bool(TIMING.search(name))
            unused = not np.isfinite(values).any()  # as a set point is that no mode controls
            aliases = (name, f"{topic}.{name}")
            self.channels.append(Channel(f"{topic}:{name}", key, aliases, timing or unused, timing))

    def load(
        self, groups: Sequence[Sequence[Channel]], episode: Channel | None, remarks: Remarks
    ) -> tuple[list[Array], Labels | None]:
        tables = [np.empty((len(self._order), len(group))) for group in groups]
        for table, group in zip(tables, groups, strict=True):
            for place, channel in enumerate(group):
                with np.errstate(invalid="ignore"):  # uninitialised floats may signal
                    table[:, place] = self._columns[channel.key][self._order]
        return tables, labels_of(self._columns[episode.key][self._order]) if episode else None


def ulog_tables(path: Path) -> list[Table]:
    """Return the topics. The second instance of one is topic_1, and so on."""
    pyulog = library("pyulog", path, "a PX4 ULog file")
    require_values(path, path.stat().st_size // 4)  # pyulog reads it all, and most are float32
    with damage_in(path), path.open("rb") as stream, redirect_stdout(io.StringIO()):
        log = pyulog.ULog(stream)
    tables: list[Table] = [
        UlogTable(
            str(path),
            f"{topic.name}_{topic.multi_id}" if topic.multi_id else topic.name,
            topic.data,
            log.file_corruption,
        )
        for topic in log.data_list
        if "timestamp" in topic.data
    ]
    if not tables:
        raise NysKoopError(f"{path} holds no messages. It may be cut off: copy it again.")
    return tables
