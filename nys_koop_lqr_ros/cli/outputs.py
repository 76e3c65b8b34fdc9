"""Checking the files that a command is to write, before its work."""

from pathlib import Path
from typing import Any

from ..atomic import require_writable
from ..errors import NysKoopError


def require_outputs(logs: list[Any], *outputs: str | None) -> None:
    """Refuse outputs that cannot be written, or that would replace a log or each other."""
    paths = [path for path in outputs if path]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise NysKoopError(f"The model and the report are both {paths[0]}. Give two names.")
    for path in paths:
        require_writable(path)
        if Path(path).exists() and any(log.files.holds(path) for log in logs):
            raise NysKoopError(f"{path} is one of the logs. Write to another file.")
