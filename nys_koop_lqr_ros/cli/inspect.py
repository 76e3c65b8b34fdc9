"""nys-koop inspect"""

import json
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import click

from ..base.listing import printable
from ..logs.channels import BOOKKEEPING, TIMING
from ..logs.options import DataOptions
from .data_options import layout_options
from .terminal import tell


@click.command()
@click.argument("file")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@layout_options
def inspect(file: str, as_json: bool, **flags: Any) -> None:
    """Show a log's channels and rates, or a model file.

    The channel names are those that --state and --input take.
    """
    from ..logs.dataset import plan_logs
    from ..logs.magic import is_model
    from ..logs.survey import survey

    if is_model(Path(file)):
        from ..control.loading import describe, load_model
        from ..identification.selection.stability import stability_warnings
        from ..report.summary import summary_lines

        click.echo(
            json.dumps(describe(file), indent=2) if as_json else "\n".join(summary_lines(file))
        )
        if not (model := load_model(file)).sample:  # Else its dynamics are not fitted yet.
            tell([], stability_warnings(model))
        return
    first, *others = plan_logs([file], DataOptions.from_settings(flags))
    found = survey(first) | {"other_logs": [log.name for log in others]}
    if as_json:
        click.echo(json.dumps(found, indent=2))
        return
    for line in _lines(found):
        click.echo(printable(line))
    if others:
        found["notes"].append(f"This is the first of {len(others) + 1} logs in {file}.")
    tell(found["notes"], found["warnings"])


def _lines(found: dict[str, Any]) -> Iterator[str]:
    if "topics" not in found:
        yield (
            f"{found['name']}: time column {found['time'] or 'none'}, episode column "
            f"{found['episode'] or 'none'}, episodes {found['episodes']:,}"
        )
        alike = all(each["episodes"] == found["episodes"] for each in found["channels"])
        yield from _channel_lines(
            [each | {"episodes": 1} if alike else each for each in found["channels"]]
        )
        return
    yield f"{found['name']}: a bag ({found['format']}), topics {len(found['topics'])}"
    for topic in found["topics"]:
        offset = topic["stamp_offset"]
        stamps = "no stamps" if offset is None else f"stamps {offset:+.3f} s from receipt"
        yield ""
        yield f"{topic['name']}  {topic['type']}  {_timing(topic)}, {stamps}"
        yield from _channel_lines(
            [
                channel
                for channel in found["channels"]
                if channel["name"].startswith(f"{topic['name']}:")
                and not BOOKKEEPING.search(path := channel["name"].partition(":")[2])
                and not TIMING.search(path)
            ]
        )


def _channel_lines(channels: list[dict[str, Any]]) -> Iterator[str]:
    """Yield a line for each channel, or for each long series of them such as data[0] … data[63]."""
    rows = []
    for _, group in groupby(channels, lambda each: re.sub(r"\[\d+\].*|\d+$", "", each["name"])):
        alike = list(group)
        if len(alike) > 12:
            span = f"{alike[0]['name']} … {alike[-1]['name']} ({len(alike)} channels)"
            alike = [alike[0] | {"name": span}]
        rows += alike
    width = min(max((len(row["name"]) for row in rows), default=0), 56)
    for row in rows:
        yield f"  {row['name']:<{width}}  {_timing(row)}"


def _timing(item: dict[str, Any]) -> str:
    rate = f" at {item['rate']:.4g} Hz" if item["rate"] else ""
    duration = f" over {item['duration']:,.1f} s" if item["duration"] else ""
    episodes = f" in {item['episodes']:,} episodes" if item.get("episodes", 1) > 1 else ""
    return f"{item['samples']:,} sample{'s' * (item['samples'] != 1)}{episodes}{rate}{duration}"
