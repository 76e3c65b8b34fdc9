"""The nys-koop entry point."""

import sys
from importlib import import_module

import click

from .. import __version__
from ..base.errors import NysKoopError
from ..base.garbage import importing

# Each is the click command of that name in the module of that name, imported when it is used.
COMMANDS = (
    "commission",
    "train",
    "evaluate",
    "plan",
    "export",
    "convert",
    "inspect",
    "collect",
    "simulate",
    "demo",
    "reproduce",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        with importing():
            return getattr(import_module(f".{cmd_name}", __package__), cmd_name)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (NysKoopError, OSError) as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException(
                "Out of memory. Use fewer channels, landmarks or delays, or smaller files."
            ) from None
        except KeyboardInterrupt:
            click.echo("Interrupted. No existing file was left half written.", err=True)
            sys.exit(130)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__)
def main() -> None:
    """Learn a Koopman model and its controller from logs.

    Try `nys-koop demo`. For a running arm, use `nys-koop commission --span 0.3`. For a log, list
    its channels with `nys-koop inspect LOG`, then run `nys-koop train LOG --state NAMES --input
    NAMES -o model.npz`.
    """
