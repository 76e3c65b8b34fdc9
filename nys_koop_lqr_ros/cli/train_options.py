"""The flags that only `nys-koop train` has. One that is not given arrives as None."""

from typing import Any

import click

from ..api.keywords import parse_reference
from ..training.flags import FLAGS, Flag
from ..training.values import flag_of
from .data_options import combined
from .numbers import Numbers


def _option(name: str, flag: Flag) -> Any:
    spelling = flag_of(name)
    kind: Any = flag.takes
    if kind is bool:
        spelling += f"/{flag_of(f'no_{name}')}"
    elif kind is list:
        kind = Numbers(parse_reference) if name == "reference" else Numbers()
    elif not isinstance(kind, type):
        kind = click.Choice(kind) if isinstance(kind, tuple) else click.IntRange(min=kind)
    return click.option(
        spelling, type=kind, default=flag.default, metavar=flag.metavar, help=flag.help
    )


train_options = combined(*(_option(name, flag) for name, flag in FLAGS.items()))
