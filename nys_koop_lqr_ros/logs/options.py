"""What the user says about how to read their logs."""

import codecs
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from ..base.arrays import as_finite, positive
from ..base.errors import NysKoopError, require_choice

TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class DataOptions:
    """The data flags, each under its own name. docs/reference/data-formats.md describes them.

    A list of names may also be one comma-separated string, and None means unset.
    """

    state: tuple[str, ...] = ()
    input: tuple[str, ...] = ()
    time: str | None = None
    episode: str | None = None
    input_data: tuple[str, ...] = ()
    dt: float | None = None
    skip: float = 0.0
    unwrap: tuple[str, ...] = ()
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    msg: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        skip = as_finite("--skip", self.skip or 0.0)
        if skip.ndim or skip < 0:
            raise NysKoopError(f"--skip must be zero or more seconds, not {self.skip!r}.")
        checked = {
            "state": _names("--state", self.state),
            "input": _names("--input", self.input),
            "unwrap": _names("--unwrap", self.unwrap),
            "input_data": _paths("--input-data", self.input_data),
            # A Dask worker has another working folder.
            "msg": tuple(os.path.abspath(os.path.expanduser(p)) for p in _paths("--msg", self.msg)),
            "dt": None if self.dt is None else positive("--dt", self.dt),
            "skip": float(skip),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.time_unit is not None:
            require_choice("--time-unit", self.time_unit, TICKS_PER_SECOND)
        if self.decimal is not None:
            require_choice("--decimal", self.decimal, DECIMAL_MARKS)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise NysKoopError(
                    f"Unknown --encoding {self.encoding!r}. Give one such as utf-8 or cp1251."
                ) from None

    @property
    def has_no_inputs(self) -> bool:
        """Whether the logs are of a plant that runs by itself."""
        return [name.lower() for name in self.input] == ["none"]

    def to_settings(self) -> dict[str, Any]:
        """Return the flags that are set, as JSON. Paths are data, and no settings."""
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
            if value and name not in ("input_data", "msg")
        }

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "DataOptions":
        """Return the options held in `settings`, ignoring its other keys."""
        given = {field.name: settings.get(field.name) for field in fields(cls)}
        return cls(**{name: value for name, value in given.items() if value is not None})


def _paths(flag: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str | os.PathLike):
        value = [value] if value else []
    if value is not None and not isinstance(value, Iterable):
        raise NysKoopError(f"{flag} takes paths, not {value!r}.")
    return tuple(map(str, value or ()))


def _names(flag: str, value: str | Iterable[str] | None) -> tuple[str, ...]:
    if isinstance(value, str):
        value = value.split(",")
    if value is not None and not isinstance(value, Iterable):
        raise NysKoopError(f"{flag} takes channel names, not {value!r}.")
    return tuple(name for name in (str(item).strip() for item in value or ()) if name)
