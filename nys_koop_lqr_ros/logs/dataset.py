"""Reading logs into episodes at one period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.atomic import PathLike
from ..base.errors import NysKoopError
from ..base.grouping import grouped
from ..base.listing import listing
from ..base.progress import Progress, silent
from ..data.trajectory import Trajectory
from .align import align
from .angles import unwrap_angles
from .channels import Names
from .discovery import LogFiles, find_logs
from .formats import read_failures
from .hidden_points import fill_hidden_points
from .magic import is_bag
from .options import DataOptions
from .pace import measure_pace
from .signal_files import join_signal_files
from .streams import Recording, Remarks
from .table_recording import read_tables


@dataclass(frozen=True)
class Dataset:
    """Episodes, with `notes` on what was assumed or dropped and `warnings` of what looks wrong."""

    runs: list[Trajectory]
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Log:
    """One table, folder or bag, not yet read."""

    files: LogFiles
    options: DataOptions

    @property
    def name(self) -> str:
        """The log's path, for messages."""
        return self.files.name

    def read(self, like: Trajectory | None = None) -> Dataset:
        """Return the log's episodes, at the options' period or else at its own.

        With an episode of an earlier log, they are `like` that in period and order of channels.
        """
        remarks = Remarks(warnings=list(self.files.warnings))
        dt = like.dt if like else self.options.dt
        names: Names = (like.state_names, like.input_names) if like else (None, None)
        with read_failures(self.name):
            recording = self._record(dt, names, remarks)
        for role, given, found in (
            ("States", self.options.state, recording.state_names),
            ("Inputs", self.options.input, recording.input_names),
        ):
            if found != given:
                remarks.note(f"{role}: {listing(found) or 'none'}.")
        if recording.segments:
            _require_values(self.name, recording)
            recording = fill_hidden_points(recording, remarks)
        unwrap_angles(self.name, recording, self.options.unwrap, remarks)
        dt = self._period(recording, dt, remarks)
        runs = align(recording, dt, self.options.skip, remarks) if dt else []
        if not runs:
            raise NysKoopError(
                f"{self.name} has no two samples in a row with every state and command known"
                f"{f' ({remarks.counted()})' if remarks.tallies else ''}. "
                f"{''.join(f'{warning} ' for warning in remarks.warnings)}Check the channels and "
                "their times with `nys-koop inspect`, and --dt and --skip."
            )
        if remarks.tallies:
            remarks.note(f"{self.name}: {remarks.counted()}.")
        return Dataset(runs, remarks.notes, remarks.warnings)

    def _record(self, dt: float | None, names: Names, remarks: Remarks) -> Recording:
        files, options = self.files, self.options
        if is_bag(files.files[0]) and files.inputs is None:
            from .bags.bag import read_bag

            return read_bag(files, options, names, remarks)
        return read_tables(files, options, dt, names, remarks)

    def _period(self, recording: Recording, dt: float | None, remarks: Remarks) -> float | None:
        """Return `dt`, or without one the period of the slowest state."""
        clocks = grouped(
            (stream.columns[0], stream.time)
            for segment in recording.segments
            for stream in segment.states
        )
        paces = [pace for pace in map(measure_pace, clocks.values()) if pace]
        if not paces:
            return dt
        own = max(paces, key=lambda pace: pace.period).rounded()
        if dt is not None and dt < own / 1.5:
            remarks.warn(
                f"{self.name} has a state only every {own:.3g} s, so at dt = {dt:g} s many samples "
                "are interpolated, not measured. Raise --dt."
            )
        return dt or own


def _require_values(source: str, recording: Recording) -> None:
    """Refuse channels that never hold a number, by name."""
    missing = {*recording.state_names, *recording.input_names}
    for segment in recording.segments:
        for names, streams in (
            (recording.state_names, segment.states),
            (recording.input_names, segment.inputs),
        ):
            for stream in streams:
                filled = np.flatnonzero(np.isfinite(stream.values).any(axis=0))
                missing -= {names[stream.columns[place]] for place in filled}
        if not missing:
            return
    raise NysKoopError(
        f"In {source}, these channels are always empty or NaN: {listing(sorted(missing))}. "
        "Leave them out of --state and --input."
    )


def plan_logs(paths: PathLike | Iterable[PathLike], options: DataOptions) -> list[Log]:
    """Return the logs at `paths`, reading no more of them than their names."""
    with read_failures("the logs"):
        logs = join_signal_files(find_logs(paths, options.input_data), options)
        return [Log(files, options) for files in logs]


def read_dataset(
    paths: PathLike | Iterable[PathLike], options: DataOptions, progress: Progress = silent
) -> Dataset:
    """Return the episodes of all the logs."""
    return joined(read_each(paths, options, progress))


def read_each(
    paths: PathLike | Iterable[PathLike], options: DataOptions, progress: Progress
) -> list[Dataset]:
    """Read every log, at the period and in the channel order of the first."""
    logs = plan_logs(paths, options)
    parts: list[Dataset] = []
    for log in logs:
        progress("Reading", len(parts), len(logs))
        parts.append(log.read(parts[0].runs[0] if parts else None))
    progress("Reading", len(logs), len(logs))
    return parts


def joined(parts: Sequence[Dataset]) -> Dataset:
    """Return one dataset, with each remark once."""
    return Dataset(
        [run for part in parts for run in part.runs],
        list(dict.fromkeys(note for part in parts for note in part.notes)),
        list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
    )
