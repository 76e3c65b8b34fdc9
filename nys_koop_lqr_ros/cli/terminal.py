"""Messages and progress bars. Results go to standard output, all else to standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click
import rich.console
import rich.progress

from ..base.progress import Progress


def note(message: str) -> None:
    """Tell the user what is being done."""
    click.echo(message, sys.stderr)  # which progress bars replace, to stay below the text


def warn(message: str) -> None:
    """Tell the user of something that may spoil the result."""
    note(f"{click.style('Warning:', fg='yellow')} {message}")


def tell(notes: list[str], warnings: list[str]) -> None:
    """Pass on what a reader of logs had to say."""
    for message in notes:
        note(message)
    for message in warnings:
        warn(message)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Yield a callback that draws a bar per stage under way, where standard error is a terminal."""
    console = rich.console.Console(stderr=True)
    display = rich.progress.Progress(
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    bars: dict[str, rich.progress.TaskID] = {}

    def report(label: str, done: int, total: int) -> None:
        if label not in bars:
            bars[label] = display.add_task(label)
        display.update(bars[label], completed=done, total=total)
        if done >= total:
            display.remove_task(bars.pop(label))

    if not console.is_terminal:
        yield report
        return
    with display:
        yield report
