"""The flags that say how to read logs, shared by train, evaluate and convert."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

import click

from ..logs.options import DECIMAL_MARKS, TICKS_PER_SECOND, DataOptions

Command = TypeVar("Command", bound=Callable[..., Any])


class _Names(click.ParamType):
    """Comma-separated names, or a list of them from a YAML file."""

    name = "names"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return value if isinstance(value, list | tuple) else str(value)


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


_LAYOUT_OPTIONS = (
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
_SIGNAL_OPTIONS = (
    click.option(
        "--state",
        type=_Names(),
        help="The state channels: names, wildcards (* and ?), topics or fields, comma-separated.",
    ),
    click.option("--input", type=_Names(), help="The command channels, named in the same way."),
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
    click.option("--unwrap", type=_Names(), help="States that are angles and jump by 2π."),
)


def layout_options(command: Command) -> Command:
    """Add the flags that say how a log is laid out."""
    for option in reversed(_LAYOUT_OPTIONS):
        command = option(command)
    return command


def data_options(command: Command) -> Command:
    """Add every data flag. One that is not given arrives as None, or as () for paths."""
    command = layout_options(command)
    for option in reversed(_SIGNAL_OPTIONS):
        command = option(command)
    return command


def split_options(values: Mapping[str, Any]) -> tuple[DataOptions, dict[str, Any]]:
    """Return the data flags among a command's `values`, and the rest."""
    ours = {field.name for field in fields(DataOptions)}
    rest = {name: value for name, value in values.items() if name not in ours}
    return DataOptions.from_settings(values), rest
