"""Finding the channels that a name or a wildcard stands for."""

import difflib
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from ..base.errors import NysKoopError
from ..base.grouping import grouped
from ..base.limits import MAX_CHANNELS, require_within
from ..base.listing import listing
from ..data.spelling import normalize_name

POINT_FIELDS = {
    "positions": "position",
    "velocities": "velocity",
    "accelerations": "acceleration",
    "effort": "effort",
}
"""The arrays of a trajectory's point, and what one joint's element of each is called."""

NAME_LIST = re.compile(r"(?:\w+_)?names?|joints").fullmatch
"""Tells a field that lists the names of the entries of the arrays beside it."""

ENTRY_NAME = re.compile(r"(?:joint_|link_|body_|rigid_body_)?name|child_frame_id").fullmatch
"""Tells a field by which an entry of an array names itself."""

UNIT = re.compile(r"\s*(?:\[([^\]\d][^\]]*)\]|\(([^)\d][^)]*)\))$")
"""A unit after a name, as in 'angle [rad]' or 'time (ms)'."""

BOOKKEEPING = re.compile(r"(^|[./])(header|layout)[./]|covariance")
"""The fields of ROS messages that are not signals."""

TIMING = re.compile(r"(^|[./])(stamp|timestamp\w*|time_from_start|time_step|duration)($|\.)")
"""The fields of messages that are stamps or durations, whatever their type."""

Names = tuple[Sequence[str] | None, Sequence[str] | None]
"""The state and input names of an earlier log, if there was one."""


@dataclass(frozen=True)
class Channel:
    """One series of a log. `key` is what its reader finds it by.

    An `incidental` channel (a stamp, a covariance, text) is no signal, so a wildcard or a parent
    takes it only where it matches nothing else. A `timing` one, a stamp or a duration, no parent
    takes. A parent gives only the channels that `serve` the flag, where the log marks any.
    """

    name: str
    key: int
    aliases: tuple[str, ...] = ()
    incidental: bool = False
    timing: bool = False
    serves: str | None = None


class UnknownChannelError(NysKoopError):
    """A name that matches no channel."""


def role_of(path: str, others: Collection[str]) -> str | None:
    """Return the flag that the field at `path` serves, in a trajectory or a controller's state."""
    part = re.fullmatch(r"(.*?)(\w+|points\[0\])\.(positions|velocities)\[\d+\]", path)
    if part is None:
        return None
    prefix, point, field = part.groups()
    # Humble fills the old fields as well as those that replaced them.
    newer = {"actual": "feedback", "desired": "reference"}.get(point)
    if newer and f"{prefix}{newer}.positions[0]" in others:
        return None
    if (newer or point) == "feedback":
        return "--state"
    commanded = (newer or point) in ("reference", "points[0]") and field == "positions"
    return "--input" if commanded else None


def wildcard(pattern: str) -> str:
    """Return a regular expression for normalised names. Only * and ? are special."""
    return re.sub(r"(\\\*)+", ".*", re.escape(normalize_name(pattern))).replace(r"\?", ".")


class Catalogue:
    """The channels of the log called `source`."""

    def __init__(self, source: str, channels: Sequence[Channel]) -> None:
        self.source = source
        self.channels = list(channels)
        self._by_name = grouped((normalize_name(channel.name), channel) for channel in channels)
        self._by_alias = grouped(
            (alias, channel)
            for channel in channels
            for alias in set(map(normalize_name, (*channel.aliases, UNIT.sub("", channel.name))))
        )

    def named(self, name: str) -> list[Channel]:
        """Return the channels called `name`, by the closest kind of match that finds any."""
        same, aliased = (by.get(normalize_name(name), []) for by in (self._by_name, self._by_alias))
        return [channel for channel in same if channel.name == name] or same or aliased

    def one(self, flag: str, name: str) -> Channel:
        """Return the only channel called `name`."""
        found = self.named(name)
        if not found:
            raise self._unknown(flag, name)
        if len(found) > 1:
            raise NysKoopError(
                f"{flag} {name} fits {len(found)} channels of {self.source}: "
                f"{listing(channel.name for channel in found)}. Give the full name, or rename one."
            )
        return found[0]

    def select(
        self, flag: str, patterns: Sequence[str], taken: Collection[Channel] = ()
    ) -> list[Channel]:
        """Return the channels for `patterns`, in that order. Groups leave out those `taken`."""
        chosen: dict[int, Channel] = {}
        used = {channel.key for channel in taken}
        for pattern in patterns:
            if self.named(pattern):
                channel = self.one(flag, pattern)
                if channel.key in used:
                    raise NysKoopError(
                        f"{flag} {pattern}: that channel of {self.source} already serves as an "
                        "input, the time or the episode. Give each channel one role."
                    )
                # The user's spelling is kept, so that files which differ only in it agree.
                if (
                    normalize_name(pattern) == normalize_name(channel.name)
                    and ":" not in channel.name
                ):
                    channel = replace(channel, name=pattern)
                chosen.setdefault(channel.key, channel)
            else:
                for channel in self._group(flag, pattern, used):
                    chosen.setdefault(channel.key, channel)
        return self.checked(flag, list(chosen.values()))

    def checked(self, flag: str, chosen: list[Channel]) -> list[Channel]:
        """Return `chosen`, refusing too many channels or two of one name."""
        require_channels(f"{flag} channels in {self.source}", len(chosen))
        for name, times in Counter(channel.name for channel in chosen).items():
            if times > 1:
                raise NysKoopError(
                    f"{self.source} has {times} columns called {name!r}. Rename all but one."
                )
        return chosen

    def _group(self, flag: str, pattern: str, used: Collection[int]) -> list[Channel]:
        """Return what a wildcard matches, or else everything below a topic, joint or field."""
        stem = wildcard(pattern.rstrip(":./"))
        # The array `action` comes before the columns that start with `action.`.
        for tail in ("", r"[:\[].*", r"\..*", "/.*"):
            fits = re.compile(stem + tail, re.DOTALL).fullmatch
            free = [channel for channel in self.channels if channel.key not in used]
            free = [channel for channel in free if not (tail and channel.timing)]
            found = [channel for channel in free if fits(normalize_name(channel.name))] or [
                channel
                for channel in free
                if any(fits(normalize_name(name)) for name in channel.aliases)
            ]
            if found:
                found = [channel for channel in found if not channel.incidental] or found
                if tail:
                    found = [channel for channel in found if channel.serves == flag] or found
                if tail and flag == "--state":
                    # A joint's effort is what drives it, and no part of its state.
                    return [each for each in found if not each.name.endswith("/effort")] or found
                return found
        raise self._unknown(flag, pattern)

    def _unknown(self, flag: str, pattern: str) -> NysKoopError:
        names = {normalize_name(channel.name): channel.name for channel in self.channels}
        near = difflib.get_close_matches(normalize_name(pattern), names, n=5, cutoff=0.5)
        hint = f"The nearest are: {listing(names[name] for name in near)}."
        if not names:
            return UnknownChannelError(f"{flag} {pattern} matches no channel of {self.source}.")
        return UnknownChannelError(
            f"{flag} {pattern} matches no free channel of {self.source}. "
            f"{hint if near else f'It has: {listing(names.values())}.'} "
            "`nys-koop inspect` lists them all."
        )


def require_channels(what: str, amount: int) -> None:
    """Refuse more channels than a model can take, giving the size of its normal equations."""
    require_within(what, amount, MAX_CHANNELS, 24.0 * amount**2, "Select fewer.")


def in_order(source: str, chosen: list[Channel], names: Sequence[str] | None) -> list[Channel]:
    """Return `chosen` ordered and spelled as `names`, the channels of an earlier log."""
    if names is None or [channel.name for channel in chosen] == list(names):
        return chosen
    by_name = {normalize_name(channel.name): channel for channel in chosen}
    if len(chosen) != len(names) or sorted(by_name) != sorted(map(normalize_name, names)):
        raise NysKoopError(
            f"{source} gives the channels {listing(channel.name for channel in chosen)}, but the "
            f"first log gave {listing(names)}. Name channels that every log has."
        )
    return [replace(by_name[normalize_name(name)], name=name) for name in names]
