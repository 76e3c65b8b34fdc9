"""Less lag and sag for a robot that follows positions, learned from its own work."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import typeof
from numpy.typing import ArrayLike

from ..base.arrays import Array, as_floats, per_channel, positive
from ..base.atomic import PathLike
from ..base.errors import NysKoopError
from ..core.compensator import cycle, inverse
from ..core.compensator import layout as at
from ..core.compensator.watching import BRIDGED
from ..core.core import BLOCKED, OFF_TARGET, OK
from ..core.tables import Directory
from ..core.trust import FADED, HAS_FALLEN
from ..data.channels import shorten
from ..models.archive import Archive, read_archive

KEY, FORMAT_VERSION = "compensator", 4
_SAVED = "landmarks", "whitening", "weights", "covariances", "figures", "thetas", "record", "scales"
_HEALTHS = {cycle.OK: OK, cycle.BLOCKED: BLOCKED, cycle.OFF_TARGET: OFF_TARGET}
_TROUBLES = (
    "stands still although its target has left it. Look for a protective stop or an obstacle",
    "has positions that are NaN or leap about. Check its sensor and its bus",
    "does not move as it was learned, so it is sent its bare target. Look for a load or an "
    "obstacle. If the robot has changed for good, it is learned anew as it moves",
)
_MOST_JOINTS = 100  # whose filters take 330 MB
_PERIODS = 1e-4, 0.25


class Compensator:
    """Corrects the position commands of a robot, by what it learns of that robot as it works.

    It needs no model and no commissioning. At first it sends the wanted pose as it is. One
    compensator serves one robot and one thread.

    Args:
        joints: Their names.
        dt: The seconds between two commands.
        max_correction: How far a command may be from the wanted pose, in the robot's unit. Give
            one number, or one for each joint.
        command_min: The least command, likewise. It wins over `max_correction`.
        command_max: The greatest command.
    """

    def __init__(
        self,
        joints: Sequence[str],
        dt: float,
        max_correction: ArrayLike = 0.3,
        command_min: ArrayLike | None = None,
        command_max: ArrayLike | None = None,
    ) -> None:
        self.joints, self.dt = _names(joints), positive("dt", dt)
        if not _PERIODS[0] <= self.dt <= _PERIODS[1]:
            raise NysKoopError(f"dt is {dt}. Give seconds, from {_PERIODS[0]} to {_PERIODS[1]}.")
        size, tables = len(self.joints), Directory(at.ARRAYS)
        for place, shape in at.shapes(size).items():
            tables[place] = np.zeros(shape)
        self._tables, self._command, self._ending = tables, tables[at.JOINTS][at.COMMAND], cycle.OK
        settings = tables[at.SETTINGS]
        settings[at.DT] = self.dt
        settings[at.MOST] = per_channel("max_correction", max_correction, size, finite=False)
        low = -np.inf if command_min is None else command_min
        high = np.inf if command_max is None else command_max
        low = settings[at.LOWER] = per_channel("command_min", low, size, finite=False)
        high = settings[at.UPPER] = per_channel("command_max", high, size, finite=False)
        if not (settings[at.MOST] >= 0).all():
            raise NysKoopError(f"max_correction must be zero or more, not {max_correction!r}.")
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise NysKoopError(f"No command lies between {low.tolist()} and {high.tolist()}.")
        cycle.update.compile(tuple(map(typeof, (tables.rows, self._command, settings, 0.0))))

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy what `save` keeps. The directory holds addresses, which a copy must not."""
        return Compensator.unpack, (self.pack(),)

    def command(self, x: ArrayLike, r: ArrayLike, elapsed: float | None = None) -> Array:
        """Return the command for the measured positions x and the wanted ones r.

        r may be rows: the pose that is wanted now, and then one for each dt ahead. `elapsed` is the
        seconds since the last command, by default dt.

        A position that is NaN or a wild read teaches nothing, and a wanted one that is NaN keeps
        its last value.
        """
        x, rows, size = _plain("x", x), _plain("r", r), len(self.joints)
        if x.shape != (size,) or rows.shape[-1:] != (size,) or rows.ndim > 2 or not rows.size:
            raise NysKoopError(
                f"x has shape {x.shape} and r has {rows.shape}. Give one position for each of the "
                f"{size} joints, or for r rows of those."
            )
        if elapsed is None:
            elapsed = self.dt
        elif not 0 <= (elapsed := float(elapsed)) < math.inf:
            raise NysKoopError(f"elapsed must be a finite number of seconds ≥ 0, not {elapsed}.")
        ending = cycle.update(self._tables.rows, x, rows.reshape(-1, size), elapsed)
        if ending == cycle.REFUSED:
            raise NysKoopError("The first command needs a finite x or r for every joint.")
        self._ending = ending
        return self._command.copy()

    @property
    def health(self) -> str:
        """After each command: "ok", "blocked" or "off_target".

        A blocked joint stands still although its target has left it. A joint is off its target if
        its positions are bad, or if what was learned no longer explains it. Such a joint is sent
        its bare target.
        """
        return _HEALTHS[self._ending]

    @property
    def trouble(self) -> str:
        """Which joint is not ok, why, and what to do. It is empty while the health is ok."""
        joints = self._tables[at.JOINTS]
        fallen = joints[at.PROVEN] * joints[at.TRUST + HAS_FALLEN]
        found = joints[at.STUCK], joints[at.UNREAD] > BRIDGED, fallen
        for why, marks in zip(_TROUBLES, found, strict=True):
            if marks.any():
                return f"{self.joints[marks.argmax()]} {why}"
        return ""

    @property
    def answers(self) -> bool | None:
        """Whether the robot answers its commands, or None while that is in doubt."""
        if self._ending == cycle.BLOCKED:
            return False
        return None if self._tables[at.JOINTS][at.PULLED].any() else True

    def reset(self) -> None:
        """Forget the motion and the health, as after a stop. What was learned stays.

        The next command is the wanted pose. The correction returns once the robot is seen to move
        as it has before.
        """
        self._ending = cycle.OK
        for place in range(at.LEARNED, at.SETTINGS):
            self._tables[place][:] = 0

    def save(self, path: PathLike) -> None:
        """Write the settings and what was learned, atomically. `load` reads that file."""
        self.pack().write(path, FORMAT_VERSION)

    def restore(self, path: PathLike) -> None:
        """Take what was learned from a file of the same joints. The settings stay this one's."""
        advice = "Name another, or remove it to learn anew."
        with read_archive(path, "file of this robot's compensator", advice) as archive:
            if KEY not in archive.header:
                raise ValueError("it holds a model")
            if (saved := Compensator.unpack(archive)).joints != self.joints:
                raise ValueError(f"it is of {shorten(saved.joints)}")
        for place in range(at.LEARNED):
            self._tables[place][:] = saved._tables[place]
        self.reset()

    def pack(self) -> Archive:
        """Return what `save` writes. A limit that is absent is written as None."""
        limits = self._tables[at.SETTINGS][[at.MOST, at.LOWER, at.UPPER]]
        given = np.where(np.isinf(limits), np.array(None), limits).tolist()
        header = {"joints": list(self.joints), "dt": self.dt, "limits": given}
        learned = {name: self._tables[place].copy() for place, name in enumerate(_SAVED)}
        return Archive({KEY: header}, learned)

    @staticmethod
    def unpack(archive: Archive) -> "Compensator":
        """Return the compensator that `pack` wrote."""
        header = archive.header[KEY]
        limits = np.array(header["limits"], float)
        limits = np.where(np.isnan(limits), [[np.inf], [-np.inf], [np.inf]], limits)
        made = Compensator(header["joints"], header["dt"], *limits)
        for place, name in enumerate(_SAVED):
            made._tables[place][:] = archive.array(name, *made._tables[place].shape)
        scales, figures = made._tables[at.SCALES], made._tables[at.FIGURES]
        least = min(scales.min(), figures.min(), made._tables[at.RECORD][at.USUAL :].min())
        if least < 0 or scales[at.COUNT] > at.MOST_LANDMARKS:
            raise ValueError("its counts or variances are out of range")
        return made


def sag_of(compensator: Compensator, x: Array) -> Array:
    """Return how far ahead of the pose x a command must be to hold it, by what was learned."""
    tables = compensator._tables
    motion, most = tables[at.MOTIONS][at.WANTED], tables[at.SETTINGS][at.MOST]
    motion[0], motion[1:] = x, 0.0
    inverse.describe(tables.rows, at.WANTED)
    leads = (tables[at.THETAS][at.APPLIED] * tables[at.FEATURES][at.WANTED]).sum(axis=1)
    grown = tables[at.RECORD][at.SEEN] >= cycle.GROWING
    return (grown * tables[at.SCALES][at.UNIT] * leads).clip(-most, most)


def withheld(compensator: Compensator) -> Array:
    """Return the share of each joint's correction that is held back for want of trust."""
    faded = compensator._tables[at.JOINTS][at.TRUST + FADED]
    return faded**2 * (3 - 2 * faded)


def _names(joints: Sequence[str]) -> tuple[str, ...]:
    names = tuple(joints) if np.iterable(joints) and not isinstance(joints, str) else ()
    if not 0 < len(names) <= _MOST_JOINTS or not all(isinstance(name, str) for name in names):
        raise NysKoopError(f"joints must be a list of 1 to {_MOST_JOINTS} names, not {joints!r}.")
    return names


def _plain(what: str, value: ArrayLike) -> Array:
    """Any other kind of array would make numba compile the cycle again."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.flags.carray:
        return value
    return np.array(as_floats(what, value), order="C")
