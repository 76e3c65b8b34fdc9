"""The tables of one log under one list of names: a file's structs or topics, or several files."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ..base.arrays import Array
from ..base.errors import NysKoopError
from ..base.listing import listing
from ..data.spelling import normalize_name
from .channels import Catalogue, Channel
from .joining import Columns
from .options import DataOptions
from .streams import Remarks
from .tables.table import Table
from .timed_table import TimedTable

_INPUT_NAMES = [
    re.compile(rf"(?:{words})(?:_?\d+|\[\d+\])?").fullmatch for words in ("u|inputs?", "actions?")
]


class TableSet:
    """Tables with their channels in one `catalogue`, whose keys index `homes`.

    A name that several tables have gets its table's label in front: `speed:value`.
    """

    def __init__(self, name: str, tables: list[Table], options: DataOptions) -> None:
        self.name, self._options = name, options
        self.tables = [TimedTable(table, options) for table in tables]
        self.homes = [(timed, channel) for timed in self.tables for channel in timed.table.channels]
        self._clerical = {
            key for key, (timed, channel) in enumerate(self.homes) if channel in timed.clerical
        }
        self._free = [
            key
            for key, (_, channel) in enumerate(self.homes)
            if key not in self._clerical and not channel.incidental
        ]
        owners = Counter(n for t in tables for n in {normalize_name(c.name) for c in t.channels})
        signals = Counter(self.homes[key][0] for key in self._free)
        channels = []
        for key, (timed, channel) in enumerate(self.homes):
            channel = replace(channel, key=key)
            if label := timed.table.label:
                full = f"{label}:{channel.name}"
                alone = signals[timed] == 1 and not (channel.incidental or key in self._clerical)
                aliases = (*channel.aliases, channel.name, full, *[label] * alone)
                aliases += tuple(f"{label}:{alias}" for alias in channel.aliases)
                shared = owners[normalize_name(channel.name)] > 1
                unique = (label if alone else full) if shared else channel.name
                channel = replace(channel, name=unique, aliases=aliases)
            channels.append(channel)
        self.catalogue = Catalogue(name, channels)

    def require_named_columns(self) -> None:
        """Refuse a --time or an --episode that no table has."""
        for flag, given in (("--time", self._options.time), ("--episode", self._options.episode)):
            if given is not None and normalize_name(given) not in ("none", ""):
                names = (given, *given.split(","))
                if not any(each.catalogue.named(name) for each in self.tables for name in names):
                    self.catalogue.one(flag, given)

    def tell_apart(self, states: list[Channel]) -> None:
        """Prefix the columns of an input file that are named as states are."""
        used = {normalize_name(channel.name) for channel in states}
        channels = [
            replace(c, name=f"input:{c.name}", aliases=(c.name, *c.aliases))
            if normalize_name(c.name) in used
            else c
            for c in self.catalogue.channels
        ]
        self.catalogue = Catalogue(self.name, channels)

    def signals(self, taken: Sequence[Channel] = ()) -> list[Channel]:
        """Return the numeric columns that have no role yet."""
        used = {channel.key for channel in taken}
        return [self.catalogue.channels[key] for key in self._free if key not in used]

    def choose(
        self, flag: str, patterns: Sequence[str], taken: Sequence[Channel] = ()
    ) -> list[Channel]:
        """Return the channels for `patterns`, or without any, all that are left."""
        if patterns:
            clerical = [self.catalogue.channels[key] for key in self._clerical]
            return self.catalogue.select(flag, patterns, [*clerical, *taken])
        if self.tables[0].table.needs_names:
            raise NysKoopError(
                f"Name the channels of {self.name} with both --state and --input. "
                "`nys-koop inspect` lists them."
            )
        if not (rest := self.signals(taken)):
            raise NysKoopError(f"{self.name} has no column of numbers left for {flag}.")
        # Of a file's structs, the one with the commands holds their states.
        structs = {self.homes[each.key][0] for each in taken}
        beside = [
            c for c in rest if (home := self.homes[c.key][0]) in structs and not home.table.label
        ]
        marked = [channel for channel in rest if channel.serves == flag]
        return self.catalogue.checked(flag, marked or beside or rest)

    def choose_inputs(self) -> list[Channel]:
        """Return the commands of a log that holds its states too."""
        options, first = self._options, self.tables[0].table
        if options.has_no_inputs:
            return []
        if options.input or first.needs_names:
            named = [c for name in options.state for c in self.catalogue.named(name)]
            literal = {c.key for name in options.input for c in self.catalogue.named(name)}
            return self.choose("--input", options.input, [c for c in named if c.key not in literal])
        if first.marked_inputs:
            return self.catalogue.channels[: len(first.channels)][-first.marked_inputs :]
        signals = self.signals()
        found = [channel for channel in signals if channel.serves == "--input"]
        for fits in _INPUT_NAMES:
            found = found or [channel for channel in signals if fits(normalize_name(channel.name))]
            found = found or [c for c in signals if any(fits(normalize_name(a)) for a in c.aliases)]
        if not found:
            raise NysKoopError(
                f"Which channels of {self.name} are commands? Name them with --input, and the "
                "states with --state, or give the commands' file with --input-data. If there are "
                "none, give --input none. It has: "
                f"{listing(channel.name for channel in signals)}."
            )
        return self.catalogue.checked("--input", found)

    def read(
        self, states: list[Channel], inputs: list[Channel], time: Array | None, remarks: Remarks
    ) -> list[Columns]:
        """Return the channels, table by table. `time` is for the first, if it has none."""
        found = []
        for timed in dict.fromkeys(self.homes[each.key][0] for each in states + inputs):
            roles = [
                {k: each for k, each in enumerate(role) if self.homes[each.key][0] is timed}
                for role in (states, inputs)
            ]
            groups = [
                [replace(each, key=self.homes[each.key][1].key) for each in role.values()]
                for role in roles
            ]
            episodes, time = timed.read(groups, remarks, time), None
            for place, (role, group) in enumerate(zip(roles, groups, strict=True)):
                if role:
                    own = [replace(rows, groups=[rows.groups[place]]) for rows in episodes]
                    found.append(Columns(timed.table, place == 0, tuple(role), group, own))
        return found
