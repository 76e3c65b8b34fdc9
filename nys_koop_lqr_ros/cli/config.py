"""--config: every flag as a key of a YAML file, or the settings saved in a model file."""

import difflib
from pathlib import Path
from typing import Any

import click
import yaml

from ..errors import NysKoopError
from ..logs.decoding import read_text
from .train_options import train_flags

_LOGS = "nys_koop.configured_logs"


def _read(path: str) -> dict[Any, Any]:
    if path.lower().endswith(".npz"):
        from ..control.loading import load_model

        return {key: value for key, value in load_model(path).settings.items() if key != "tuning"}
    try:
        root = yaml.compose(read_text(Path(path)), yaml.SafeLoader)
    except OSError as error:
        raise NysKoopError(f"Cannot read {path}: {error.strerror}. Check --config.") from None
    except yaml.YAMLError as error:
        cause = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise NysKoopError(f"{path} is not valid YAML: {cause}") from None
    if root is not None and not isinstance(root, yaml.MappingNode):
        raise NysKoopError(f"{path} must hold lines of the form `flag: value`.")
    values: dict[str, Any] = {}
    for key, value in root.value if root else []:
        name = str(key.value).strip().lower().lstrip("-").replace("-", "_")
        if name in values:
            raise NysKoopError(f"{path}, line {key.start_mark.line + 1}: {name} is set twice.")
        values[name] = _as_typed(path, name, value)
    return values


def _as_typed(path: str, name: str, node: yaml.Node, depth: int = 0) -> Any:
    """Return text as on a command line: YAML's own guesses read 010 as 8 and `no` as false."""
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    if not isinstance(node, yaml.SequenceNode) or depth == 2:
        raise NysKoopError(
            f"{path}, line {node.start_mark.line + 1}: {name} takes a value or a list. "
            "Write each flag as a key at the top level."
        )
    return [_as_typed(path, name, item, depth + 1) for item in node.value]


def _apply(context: click.Context, _: click.Parameter, path: str | None) -> None:
    if path is None:
        return
    own = {parameter.name: parameter for parameter in context.command.params}
    known = {*map(str, own), *train_flags()}  # one file serves every command
    values = {name: value for name, value in _read(path).items() if value is not None}
    for name in sorted(values.keys() - (known - {"config"})):
        near = difflib.get_close_matches(name, known)
        hint = f"Did you mean {' or '.join(near)}?" if near else "See `nys-koop train --help`."
        raise NysKoopError(f"{path}: {name} is no flag. {hint}")
    if isinstance(values.get("data"), str):
        values["data"] = [values["data"]]
    context.meta[_LOGS] = values.get("data"), values.get("input_data")
    if context.command.name != "train":  # they name train's files, which must not be overwritten
        values = {key: values[key] for key in values.keys() - {"output", "report", "input_data"}}
    context.default_map = {name: value for name, value in values.items() if name in own}
    for name, value in context.default_map.items():
        try:
            own[name].type_cast_value(context, value)
        except (click.BadParameter, TypeError, AttributeError) as error:
            raise NysKoopError(f"{path}: {name} cannot be {value!r}. {error}") from None


def configured_logs() -> tuple[tuple[str, ...], Any]:
    """Return the config file's `data`, and the `input_data` that goes with it."""
    data, input_data = click.get_current_context().meta.get(_LOGS, (None, None))
    return tuple(data or ()), input_data


config_option = click.option(
    "--config",
    metavar="FILE.yaml",
    is_eager=True,
    expose_value=False,
    callback=_apply,
    help="Take flags from a YAML file, or from those saved in a model file. Flags given here win.",
)
