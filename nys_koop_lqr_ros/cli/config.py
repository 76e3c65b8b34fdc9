"""--config: every flag as a key of a YAML file, or the settings saved in a model file."""

from typing import Any

import click

from ..api.messages import KEYWORDS
from ..base.errors import NysKoopError
from ..training.config import read_config

_LOGS = "nys_koop.configured_logs"


def _apply(context: click.Context, _: click.Parameter, path: str | None) -> None:
    if path is None:
        return
    own = {parameter.name: parameter for parameter in context.command.params}
    known = {*map(str, own), *KEYWORDS, "data", "output"}  # one file serves every command
    values = read_config(path, known - {"config"})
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
