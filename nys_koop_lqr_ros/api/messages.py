"""Errors, warnings and notes for Python callers, who know keywords and no flags."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields

from ..base.errors import NysKoopError
from ..logs.options import DataOptions
from ..training.flags import FLAGS

DATA_KEYWORDS = tuple(field.name for field in fields(DataOptions))
KEYWORDS = (*DATA_KEYWORDS, *FLAGS)
"""The flags of `nys-koop train` that a config file and `train` share."""

_OTHER_KEYWORDS = ("config", "output", "span", "speed", "acceleration", "input_start")
_PACKAGE = __name__.partition(".")[0]
_FLAG = re.compile(r"(?<![\w/-])--([a-z][a-z-]*)(?: (none|auto|lqr|local|point|comma)\b)?")


def in_keywords(message: str) -> str:
    """Return a message with `--input-limit` as `input_limit`, and `--time none` as time="none"."""

    def keyword(found: re.Match[str]) -> str:
        name = found[1].replace("-", "_")
        if name not in (*KEYWORDS, *_OTHER_KEYWORDS):  # another program's
            return found[0]
        return f'{name}="{found[2]}"' if found[2] else f"`{name}`"

    return _FLAG.sub(keyword, message)


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Have errors name keywords in place of flags, as a context or a decorator."""
    try:
        yield
    except NysKoopError as error:
        error.args = (in_keywords(str(error)),)
        raise


def tell(notes: list[str], cautions: list[str]) -> None:
    """Log the notes at INFO, and raise the cautions as warnings at the caller's own line."""
    for note in notes:
        logging.getLogger(_PACKAGE).info(in_keywords(note))
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith((_PACKAGE, "contextlib")):
        level, frame = level + 1, frame.f_back
    for caution in cautions:
        warnings.warn(in_keywords(caution), stacklevel=level)
