"""The flags that say how to read logs, shared by train, evaluate and convert."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import click

from ..base.errors import NysKoopError
from ..data.trajectory import same_period
from ..logs.options import DECIMAL_MARKS, TICKS_PER_SECOND, DataOptions


def combined(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Return one decorator that adds click's options in this order."""
    return lambda command: reduce(lambda done, option: option(done), reversed(options), command)


class Files(click.Option):
    """An option that takes every word up to the next flag, as a shell pattern expands to."""

    endings: tuple[str, ...] = ("",)  # of the words after the first

    def add_to_parser(self, parser: Any, ctx: click.Context) -> None:
        super().add_to_parser(parser, ctx)
        option = parser._long_opt[self.opts[0]]  # click has no public hook for this
        take_one = option.process

        def take_all(value: str, state: Any) -> None:
            take_one(value, state)
            while state.rargs and not state.rargs[0].startswith("-"):
                if not state.rargs[0].endswith(self.endings):
                    break
                take_one(state.rargs.pop(0), state)

        option.process = take_all

    def type_cast_value(self, ctx: click.Context, value: Any) -> Any:
        return super().type_cast_value(ctx, [value] if isinstance(value, str) else value)


class _Definitions(Files):
    """One folder, or any number of definitions, so that a log may follow."""

    endings = (".msg", ".idl")


layout_options = combined(
    click.option(
        "--time",
        metavar="NAME",
        help="A table's time column, or 'none'. Default: one called time, t, timestamp or so.",
    ),
    click.option(
        "--time-unit",
        type=click.Choice(list(TICKS_PER_SECOND)),
        help="The unit of that column. Default: as its name or its size shows, else seconds.",
    ),
    click.option(
        "--episode",
        metavar="NAME",
        help="The column that tells episodes apart, or 'none'. Default: one called episode.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(list(DECIMAL_MARKS)),
        help="The decimal mark, for a file in which 1,234 could mean two things.",
    ),
    click.option("--encoding", metavar="NAME", help="A text file's code page, such as cp1251."),
    click.option(
        "--msg",
        cls=_Definitions,
        multiple=True,
        metavar="PATH",
        help="A package folder or .msg files, for bags that hold no definitions. May be repeated.",
    ),
)
# A flag that is not given arrives as None, or as () for paths.
data_options = combined(
    click.option(
        "--state",
        type=click.UNPROCESSED,
        metavar="NAMES",
        help="The state channels: names, wildcards (* and ?), topics or fields, comma-separated.",
    ),
    click.option(
        "--input",
        type=click.UNPROCESSED,
        metavar="NAMES",
        help="The command channels, named in the same way, or none.",
    ),
    click.option(
        "--input-data",
        cls=Files,
        multiple=True,
        metavar="FILES",
        help="Files that hold the commands, one for each file of states. Put this after the logs.",
    ),
    click.option(
        "--dt",
        type=float,
        metavar="S",
        help="The period to resample to, and that of a table without times. Default: the states'.",
    ),
    click.option(
        "--skip", type=float, metavar="S", help="Seconds to drop from the start of each recording."
    ),
    click.option(
        "--unwrap",
        type=click.UNPROCESSED,
        metavar="NAMES",
        help="States that are angles and jump by 2π.",
    ),
    layout_options,
)


def options_for(model: Any, flags: Mapping[str, Any], **defaults: Any) -> DataOptions:
    """Return the data flags that are given, else `defaults`, else those of the model's training."""
    if not same_period(flags["dt"] or model.dt, model.dt):
        raise NysKoopError(f"The model runs at dt = {model.dt:g} s. Leave --dt out.")
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    return replace(DataOptions.from_settings(model.settings | defaults | given), dt=model.dt)
