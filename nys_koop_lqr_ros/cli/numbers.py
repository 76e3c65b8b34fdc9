"""Flags that take a number, a vector or a matrix."""

from typing import Any

import click
import numpy as np


class Numbers(click.ParamType):
    """`2`, `1,2,3`, rows such as `1,0;0,1`, or the same as YAML lists."""

    name = "numbers"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        given = value
        if isinstance(value, str):
            rows = [row.replace(",", " ").split() for row in value.strip("[] ").split(";")]
            given = rows if len(rows) > 1 else rows[0][0] if len(rows[0]) == 1 else rows[0]
        try:
            array = np.array(given, dtype=object)
            numbers = np.vectorize(lambda cell: float(str(cell).replace(".inf", "inf")))(array)
        except (TypeError, ValueError):
            self.fail(f"{value!r} is not a number, or numbers separated by commas.", param, ctx)
        return numbers.tolist()


class State(Numbers):
    """Numbers, or a plant's name or file, which stands for its task's target."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            return super().convert(value, param, ctx)
        except click.BadParameter:
            from ..plants import make_plant, names_a_plant

            if isinstance(value, str) and names_a_plant(value):
                return make_plant(value).task.target.tolist()
            raise
