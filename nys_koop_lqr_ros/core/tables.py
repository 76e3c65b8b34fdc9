"""The memory of the compiled cycle, and how its functions find their arrays in it.

A cycle is given one *directory*: a table of integers with a row for each array, which holds its
address and its shape. numba checks the type of every argument at every call, so one argument makes
a quick call. C can fill the same table, and a new segment is taken over without a copy.

A law numbers its own arrays, rows and places from the last name of each list on.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..base.arrays import Array
from ..base.jit import compiled
from ..models import input_map

# Arrays. PREVIEW holds the terms of a `Segment` for this step, and for as many later ones as the
# law looks at. REST_TERMS and REST_GAINS are those of a state of rest, and the next three are a
# `Course`. The last d columns of GAINS are J, the slope of the holding input by the state.
# The correction is made from MEMORY, and TRUSTED is what that was when the robot was last
# seen to follow.
PREVIEW, GAINS, REST_TERMS, REST_GAINS, COURSE, KNOTS, WHICH = range(7)
WATCH, CHANNELS, INPUTS, STATUS, LIMITER, TRUST, MEMORY, TRUSTED, ARRAYS = range(7, 16)

# Rows of INPUTS, which hold the effects of commands. WANTED is the law's own.
# CORRECTION is what an observer or an integral adds, within ± ROOM. An input that commands the
# state MEASURED, else −1, leads it by at most LEAD more than its plan does. LEADING: it does so.
# WITHHELD is what the limits of rate and acceleration have yet to let through. ALLOWED is what
# the bound on the lead last let through, and the monitor's PROBE comes on top of that.
WANTED, CORRECTION, ROOM, MEASURED, LEAD, LEADING, WITHHELD, ALLOWED, PROBE = range(9)
# The effects of the last command and of its limits, the one that is taken to have been held before
# a reset, and the table of the input map.
EFFECT, LEAST, MOST, BEFORE, MAP = range(9, 14)
INPUT_ROWS = MAP + input_map.ROWS

# Rows of CHANNELS. OFFSET is the target less the state. The next three are the recorded range.
OFFSET, LOW, HIGH, INVERSE_WIDTH = range(4)
# The set point, and that of the design. A core that has no segment to follow holds POSE, shifted by
# LEAN. SHIFTABLE is 1 for the channels that a correction can shift, which speeds are not.
REFERENCE, DESIGNED, POSE, LEAN, SHIFTABLE, CHANNEL_ROWS = range(4, 10)

# Places in STATUS that a reset clears. AGE counts the commands since the law last began anew, and
# INFORMED says whether it knew the command before. SATURATED, ERROR and DISTANCE are figures.
AGE, INFORMED, SATURATED, ERROR, DISTANCE = range(5)
# The monitor's, likewise. LEARNING is 0 while it holds the correction, and PARKED while it is to.
# WAITING: the core aims at a blocked robot's pose. DOUBTING: the robot may turn out to be blocked.
LEARNING, PRIMED, MOVED, PARKED, BLOCKED, UNSTEADY, DOUBTING, WAITING = range(5, 13)
# FAR counts up to 1 while the robot stays far from its target, and NEAREST is how near it has come.
# ARRIVED: it has been at its set point. YIELDING: position commands are on their way back to a
# robot that seems blocked. The others are those of `trust`, where MEAN_PERIOD is the share by
# which that is longer than it should be, and SUSPECT the channel that made it fall.
FAR, NEAREST, ARRIVED, YIELDING = range(13, 17)
DISTRUST, FALLEN, WITHDRAWN, MEAN_PERIOD, OFF_PERIOD, SUSPECT, CLEARED = range(17, 24)
# Settings. INERTIA is the share of its gains that a step along a course keeps. PATIENCE and WAIT
# are the monitor's, in steps. CORRECTS: whether the law removes a constant offset.
PERIOD, FIXED_RATE, INERTIA, PATIENCE, WAIT, CORRECTS = range(CLEARED, CLEARED + 6)
# The clock, at the last command, and the time of the course's first row: NaN until that is known.
# MOVING: a course has yet to run out. TIMED: it is part of a path. HOLDING: the core holds POSE.
TIME, START, MOVING, TIMED, HOLDING = range(CORRECTS + 1, CORRECTS + 6)
# For the law to act on: its memory was RESET; its set point is FRESH; or the core has written only
# the target and its input, and left the other terms UNSETTLED.
RESET, FRESH, UNSETTLED = range(HOLDING + 1, HOLDING + 4)
# LEANED: the seconds on this side of the pose. The EPOCH rises whenever the core leaves its segment
# unasked, and BLOCKAGES whenever a blocked robot is the cause.
LEANED, EPOCH, BLOCKAGES, PLACES = range(UNSETTLED + 1, UNSETTLED + 5)
_COLUMNS = 5  # an address, and up to four lengths


class Directory:
    """A directory, and the arrays that it points to, which it keeps alive."""

    def __init__(self, size: int) -> None:
        self.rows = np.zeros((size, _COLUMNS), np.int64)
        self._arrays: dict[int, Array] = {}

    def __getitem__(self, place: int) -> Array:
        return self._arrays[place]

    def __setitem__(self, place: int, array: Array) -> None:
        array = np.ascontiguousarray(array, np.int64 if array.dtype.kind == "i" else np.float64)
        self.rows[place, : 1 + array.ndim] = array.ctypes.data, *array.shape
        self._arrays[place] = array


def _view(number: types.Type, dimensions: int) -> Any:
    """Return the function by which compiled code gets such an array from a directory and its place.

    Without its memory runtime, numba lets no function return an array that it has made. So this
    one is written into its caller.
    """
    kind, integer = types.Array(number, dimensions, "C"), types.int64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        first = builder.mul(arguments[1], context.get_constant(integer, _COLUMNS))
        places = (
            builder.add(first, context.get_constant(integer, k)) for k in range(1 + dimensions)
        )
        address, *shape = (builder.load(builder.gep(rows, [place])) for place in places)
        array, size = context.make_array(kind)(context, builder), context.get_constant(integer, 8)
        strides = [size]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        data = builder.inttoptr(address, array.data.type)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()

    def view(typing: Any, tables: Any, place: Any) -> Any:
        return kind(tables, integer), generate

    return intrinsic(view)


vector, matrix, stack, stacks = (_view(types.float64, dimensions) for dimensions in (1, 2, 3, 4))
integers = _view(types.int64, 1)


@compiled
def shared(tables: Array) -> tuple[Array, Array, Array, Array]:
    """Return what nearly every part works on: this step's terms, CHANNELS, INPUTS and STATUS."""
    terms = matrix(tables, PREVIEW)[0]
    return terms, matrix(tables, CHANNELS), matrix(tables, INPUTS), vector(tables, STATUS)
