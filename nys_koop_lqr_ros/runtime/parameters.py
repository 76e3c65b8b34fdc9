"""Node parameters as dataclass fields: one declaration gives the type, default, bounds and text."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, get_args, get_origin

from ..base.errors import NysKoopError, require_choice

Numbers = tuple[float, ...]
Indices = tuple[int, ...]
Names = tuple[str, ...]
AUTO = "auto"
"""What a parameter of type `float | None` is given to mean None."""

_WORDS = {bool: "true or false", int: "whole number", float: "number", str: "text"}
Settings = TypeVar("Settings")


@dataclass(frozen=True)
class Spec:
    """One parameter. `low` and `high` are included; `live` ones may change in any state."""

    name: str
    kind: Any
    default: Any
    description: str
    low: float = -math.inf
    high: float = math.inf
    infinite: bool = False
    choices: Names = ()
    live: bool = False

    @property
    def is_list(self) -> bool:
        return get_origin(self.kind) is tuple

    @property
    def element(self) -> type:
        """The type of the value, or of each value in a list."""
        return get_args(self.kind)[0] if get_args(self.kind) else self.kind

    @property
    def accepts(self) -> str:
        """The valid values, in words."""
        if self.choices:
            return ", ".join(self.choices)
        words = _WORDS[self.element]
        if self.is_list:
            words = "list of names" if self.element is str else f"list of {words}s"
        if self.high < math.inf:
            words += f" from {self.low:g} to {self.high:g}"
        elif self.low > -math.inf:
            words += f" ≥ {self.low:g}"
        return f"{words}, or {AUTO}" if self.default is None else words

    def check(self, value: Any) -> Any:
        """Return a value from ROS in the declared type. ROS passes `[]` on as None."""
        if value is None and self.is_list:
            return ()
        if self.default is None and value == AUTO:
            return None
        if not self.is_list:
            return self._one(value)
        return tuple(map(self._one, value if isinstance(value, list | tuple | array) else [value]))

    def _one(self, value: Any) -> Any:
        if self.choices:
            require_choice(self.name, value, self.choices)
        if self.element is float and type(value) is int:
            value = float(value)
        elif self.element is int and type(value) is float and value.is_integer():
            value = int(value)
        valid = type(value) is self.element
        if valid and self.element in (int, float):
            valid = self.low <= value <= self.high and (self.infinite or math.isfinite(value))
        if not valid:
            raise NysKoopError(f"{self.name} cannot be {value!r}. It takes: {self.accepts}.")
        return value


def parameter(default: Any, description: str, **rules: Any) -> Any:
    """Return a dataclass field that is a parameter. `rules` are the optional fields of `Spec`."""
    return field(default=default, metadata={"description": description, **rules})


def specs(settings: Any) -> dict[str, Spec]:
    """Return the parameters of a settings dataclass, by name. Its `fixed` fields are none."""
    free = (f for f in fields(settings) if f.name not in getattr(settings, "fixed", ()))
    return {f.name: Spec(f.name, f.type, f.default, **f.metadata) for f in free}


def build_settings(settings: type[Settings], values: Mapping[str, Any]) -> Settings:
    """Return checked settings. Parameters missing from `values` keep their defaults."""
    declared = specs(settings)
    return settings(**{name: declared[name].check(value) for name, value in values.items()})
