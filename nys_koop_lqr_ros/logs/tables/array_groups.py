"""Sorting a file's arrays into tables: those that share a vector of times, or else a length."""

import re
from collections import Counter
from dataclasses import dataclass, field
from math import prod

import numpy as np

from ...base.grouping import grouped
from ...data.spelling import normalize_name
from .table_clock import is_time_name
from .variables import Variable

_FEW_SAMPLES = 10


@dataclass(eq=False)
class ArrayGroup:
    """The arrays of the struct `scope` that are sampled together, each with its axis of time."""

    scope: tuple[str, ...]
    axes: dict[Variable, int] = field(default_factory=dict)


def group_arrays(variables: list[Variable], time: str | None, rows_first: bool) -> list[ArrayGroup]:
    """Return the groups. An array takes the nearest times that fit it, or those named `time`.

    `rows_first` says that the format's custom, which decides a near tie, is a row for each sample.
    """
    given = {_words(name) for name in (time or "").split(",")}
    vectors = [each for each in variables if each.path and prod(each.shape) == max(each.shape)]
    named = [v for v in vectors if {_words("/".join(v.path)), _words(v.path[-1])} & given]
    clocks = named + [each for each in vectors if is_time_name(each.path[-1])]
    groups: dict[object, ArrayGroup] = {}
    structs = grouped((each.path[:-1], each) for each in variables)
    lengths = {scope: _length_of_time(members) for scope, members in structs.items()}
    usual = _length_of_time(variables)
    for each in variables:
        scope = each.path[:-1]
        near = [c for c in clocks if c in named or c.path[:-1] == scope[: len(c.path) - 1]]
        near.sort(key=lambda c: (c.path[:-1] != scope, c not in named, -len(c.path)))
        for clock in near:
            axes = [axis for axis in range(len(each.shape)) if _fits(each, axis, _rows(clock))]
            if axes:
                group = groups.setdefault(clock, ArrayGroup(clock.path[:-1]))
                group.axes[each] = axes[0]
                break
        else:
            axis = _time_axis(each, usual, lengths[scope])
            if rows_first and _FEW_SAMPLES <= each.shape[0] > max(each.shape) / 4:
                axis = 0
            rows = [shape[axis] for shape in each.shapes]
            key = next((key for key in groups if _is_like(key, scope, rows)), (scope, tuple(rows)))
            groups.setdefault(key, ArrayGroup(scope)).axes[each] = axis
    return list(groups.values())


def _words(name: str) -> tuple[str, ...]:
    return tuple(re.split(r"[./]", normalize_name(name)))


def _rows(vector: Variable) -> list[int]:
    return [max(shape) for shape in vector.shapes]


def _fits(variable: Variable, axis: int, rows: list[int]) -> bool:
    """Tell whether an axis has these lengths, give or take a row. Episodes may share one."""
    own = [shape[axis] for shape in variable.shapes]
    return own[0] > 1 and _nearly(own, rows * len(own) if len(rows) == 1 else rows)


def _nearly(rows: list[int], others: list[int]) -> bool:
    return len(rows) == len(others) and bool((np.abs(np.subtract(rows, others)) <= 1).all())


def _is_like(key: object, scope: tuple[str, ...], rows: list[int]) -> bool:
    return isinstance(key, tuple) and key[0] == scope and _nearly(rows, list(key[1]))


def _length_of_time(variables: list[Variable]) -> int:
    """Return the length that most of the data shares, give or take a row; the longer in a tie."""
    weight: Counter[int] = Counter()
    for each in variables:
        for length in {size + more for size in each.shape if size > 1 for more in (0, 1)}:
            weight[length] += prod(each.shape)
    # Widths agree by chance too, so a short length counts only where nothing is longer.
    least = min(_FEW_SAMPLES, max(max(each.shape) for each in variables))
    longest = {max(each.shape) + more for each in variables for more in (0, 1)}
    return max((n for n in longest if n >= least), key=lambda length: (weight[length], length))


def _time_axis(variable: Variable, *lengths: int) -> int:
    """Return the axis in which episodes differ, else one of these `lengths`, else the longest."""
    shape = variable.shape
    varying = [
        axis for axis, sizes in enumerate(zip(*variable.shapes, strict=True)) if np.ptp(sizes)
    ]
    fitting = [
        axis
        for length in lengths
        for axis, size in enumerate(shape)
        if size > 1 and length - size in (0, 1)
    ]
    return (varying or fitting or [int(np.argmax(shape))])[0]
