"""Finding inputs that are no commands, but copies of a later state.

Data sets for imitation are often labelled so. However quick a servo is, its noise and its lag
show in some digit. A copy agrees in all of them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.listing import listing
from .trajectory import Trajectory

_LEAD = 10  # the most steps ahead that an input is looked for among the states
_ROWS, _PROBES = 20_000, 200  # to judge a pair of channels by, and to choose that pair by
_LEVELS = 10  # different values: a switch with fewer agrees with its state by nature
_AGREEING = 0.95  # of the steps with motion: the ends of unmarked episodes do not agree
_SIX_DIGITS = 1e-6
_DIGITS = 2e-4  # of a channel's range: a coarser last digit is a level, and no rounding


@dataclass(frozen=True)
class Copy:
    """u[t, input] = slope · x[t + lead, state] + offset."""

    input: int
    state: int
    lead: int
    slope: float
    offset: float

    def of(self, states: Array) -> Array:
        """Return the input for each row of `states`. The last rows repeat the last state."""
        rows = np.minimum(np.arange(len(states)) + self.lead, len(states) - 1)
        return self.slope * states[rows, self.state] + self.offset


def find_copies(tables: Iterable[tuple[Array, Array]]) -> list[Copy]:
    """Return the copies in episodes of states and inputs, whose rows go together."""
    states, inputs, ahead, room = [], [], [], _ROWS
    for x, u in tables:
        if (size := min(len(x), len(u) + 1, room)) > 2:
            states.append(x[:size])
            inputs.append(np.vstack([u[: size - 1], u[size - 2]]))
            ahead.append(np.append(0, np.arange(size - 1)[::-1]))  # a first row has no past
            room -= size
        if room <= 2:
            break
    if not states:
        return []
    x, u, rows_ahead = map(np.concatenate, (states, inputs, ahead))
    with np.errstate(all="ignore"):
        found = [_copy(j, x, u[:, j], rows_ahead) for j in range(u.shape[1])]
    return [copy for copy in found if copy]


def copy_warning(runs: Sequence[Trajectory]) -> str | None:
    """Name the inputs that are copies, and say what to record instead."""
    states, inputs = runs[0].state_names, runs[0].input_names
    if not (copies := find_copies((run.states, run.inputs) for run in runs)):
        return None
    lead = max(copy.lead for copy in copies)
    pairs = listing((f"{inputs[copy.input]} of {states[copy.state]}" for copy in copies), 4)
    return (
        f"{'An input is a copy' if len(copies) == 1 else 'Inputs are copies'} of the "
        f"{'next state' if lead == 1 else f'state up to {lead} steps later'}: {pairs}. The log "
        "does not show how the robot answers a command. Record what was sent to the motors, such "
        "as their goal positions or the leader arm's. If a state only echoes its command, leave "
        "it out of --state."
    )


def _copy(index: int, states: Array, u: Array, ahead: Array) -> Copy | None:
    changes = np.append(0, np.diff(u))
    for lead in range(1, _LEAD + 1):
        rows = np.flatnonzero((ahead >= lead) & np.isfinite(changes))
        moved = rows[changes[rows] != 0]
        if len(moved) < _LEVELS:
            return None
        probes = moved[:: -(-len(moved) // _PROBES)]
        # A copy moves in proportion. Medians keep the jumps between episodes out of that.
        steps = np.nan_to_num(states[probes + lead] - states[probes + lead - 1])
        ratios = steps / changes[probes, np.newaxis]
        scatter = np.median(np.abs(ratios / np.median(ratios, axis=0) - 1), axis=0)
        state = int(np.argmin(np.nan_to_num(scatter, nan=np.inf)))
        x, before = states[rows + lead, state], states[rows + lead - 1, state]
        moving = ((x != before) | (changes[rows] != 0)) & np.isfinite(x)
        if scatter[state] < 0.25 and (line := _exact_line(x[moving], u[rows][moving])):
            return Copy(index, state, lead, *line)
    return None


def _exact_line(x: Array, u: Array) -> tuple[float, float] | None:
    """Return the slope and the offset that give u from x to its last digit, if any do."""
    kept = np.ones(len(x), bool)
    for _ in range(3):
        if len(np.unique(u[kept])) < _LEVELS:
            return None
        centred = x[kept] - x[kept].mean()
        slope = centred @ (u[kept] - u[kept].mean()) / (centred @ centred)
        offset = np.median(u - slope * x)
        miss = np.abs(u - slope * x - offset)
        kept = miss <= np.quantile(miss, _AGREEING)
    # Two roundings stay within this, and an encoder that is off by one count does not.
    allowed = 0.6 * np.hypot(_last_digit(u), slope * _last_digit(x))
    return (float(slope), float(offset)) if np.mean(miss <= allowed) >= _AGREEING else None


def _last_digit(values: Array) -> float:
    """Return the unit to which the values were written down, or that of six digits."""
    least = _SIX_DIGITS * float(np.abs(values).max())
    for power in range(3):
        unit = 10 ** (np.floor(np.log10(_DIGITS * np.ptp(values))) - power)
        if (np.abs(values - unit * np.round(values / unit)) <= least / 4).all():
            return max(float(unit), least)
    return least
