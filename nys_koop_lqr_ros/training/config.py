"""Flags from a YAML file, or from the settings saved in a model file."""

import difflib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml

from ..base.errors import NysKoopError
from ..logs.decoding import read_text
from .flags import FLAGS


def read_config(path: str, known: Collection[str]) -> dict[str, Any]:
    """Return the flags that are set, which must be `known`. From YAML each number is still text."""
    if path.lower().endswith(".npz"):
        from ..control.loading import load_model

        found = {key: value for key, value in load_model(path).settings.items() if key != "tuning"}
    else:
        found = _read_yaml(path)
    values = {name: value for name, value in found.items() if value is not None}
    for name in sorted(values.keys() - set(known)):
        raise NysKoopError(f"{path}: {name} is no flag. {nearest_flag(name, known)}")
    return values


def nearest_flag(name: str, known: Collection[str]) -> str:
    """Say what a mistyped name may have meant."""
    near = difflib.get_close_matches(name, known)
    return f"Did you mean {' or '.join(near)}?" if near else "See `nys-koop train --help`."


def _read_yaml(path: str) -> dict[str, Any]:
    try:
        root = yaml.compose(read_text(Path(path)), yaml.SafeLoader)
    except OSError as error:
        raise NysKoopError(f"Cannot read {path}: {error.strerror}. Check --config.") from None
    except yaml.YAMLError as error:
        cause = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        hint = " Put a name that begins with * in quotes." if "alias" in cause else ""
        raise NysKoopError(f"{path} is not valid YAML: {cause}{hint}") from None
    if root is not None and not isinstance(root, yaml.MappingNode):
        raise NysKoopError(f"{path} must hold lines of the form `flag: value`.")
    values: dict[str, Any] = {}
    for key, value in root.value if root else []:
        name = str(key.value).strip().lower().lstrip("-").replace("-", "_")
        if name in values:
            raise NysKoopError(f"{_place(path, key)}: {name} is set twice.")
        by_name = (
            isinstance(value, yaml.MappingNode) and name in FLAGS and FLAGS[name].takes is list
        )
        values[name] = (_by_name if by_name else _as_typed)(path, name, value)
    return values


def _by_name(path: str, name: str, node: yaml.Node) -> dict[str, str]:
    entries: dict[str, str] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode) or not isinstance(value, yaml.ScalarNode):
            raise NysKoopError(f"{_place(path, key)}: {name} takes one number for each name.")
        if key.value in entries:
            raise NysKoopError(f"{_place(path, key)}: {name} has {key.value} twice.")
        entries[key.value] = value.value
    return entries


def _as_typed(path: str, name: str, node: yaml.Node, depth: int = 0) -> Any:
    """Return text as on a command line: YAML's own guesses read 010 as 8 and `no` as false."""
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    if not isinstance(node, yaml.SequenceNode) or depth == 2:
        raise NysKoopError(
            f"{_place(path, node)}: {name} takes a value or a list. "
            "Write each flag as a key at the top level."
        )
    return [_as_typed(path, name, item, depth + 1) for item in node.value]


def _place(path: str, node: yaml.Node) -> str:
    return f"{path}, line {node.start_mark.line + 1}"
