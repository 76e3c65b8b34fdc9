"""Flags that take a number, a vector, a matrix or numbers by name."""

from collections.abc import Callable
from typing import Any

import click

from ..base.errors import NysKoopError
from ..training.values import parse_value


class Numbers(click.ParamType):
    """`2`, `1,2,3`, rows such as `1,0;0,1`, `a=1,b*=2`, or the same as YAML lists and mappings."""

    name = "numbers"

    def __init__(self, parse: Callable[[Any], Any] = parse_value) -> None:
        self._parse = parse

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            return self._parse(value)
        except NysKoopError as error:
            self.fail(str(error), param, ctx)
