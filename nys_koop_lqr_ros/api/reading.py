"""Reading logs from Python."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby

from ..base.atomic import PathLike
from ..base.progress import Progress, silent
from ..data.trajectory import Trajectory
from ..logs.dataset import joined, read_each
from ..logs.options import DataOptions
from ..training.streaming import InMemory
from .messages import naming_keywords, tell

Paths = PathLike | Iterable[PathLike]
Names = str | Iterable[str]


@dataclass(frozen=True, eq=False)
class _Origin:
    """One log, how it was read, and the channels that it gave."""

    options: DataOptions
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class LoggedTrajectory(Trajectory):
    """An episode that remembers its log. The node must learn which states were unwrapped."""

    origin: _Origin | None = field(default=None, repr=False, kw_only=True)


@naming_keywords()
def read_logs(
    paths: Paths,
    *,
    state: Names | None = None,
    input: Names | None = None,
    input_data: Paths | None = None,
    dt: float | None = None,
    skip: float = 0.0,
    unwrap: Names | None = None,
    msg: Paths | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    episode: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: Progress = silent,
) -> list[Trajectory]:
    """Read logs into episodes at one period, as `nys-koop train` and `nys-koop convert` do.

    What looks wrong in the logs comes as a UserWarning. What was assumed or dropped is logged at
    INFO by the logger "nys_koop_lqr_ros". docs/reference/data-formats.md has the formats.

    Args:
        paths: One path or several: bags, tables, array files, or folders of them.
        state: The state channels, in this order: names, wildcards, topics or fields, as a list
            or separated by commas. In a table, by default every column without another role.
        input: The command channels, likewise. In a table, by default u, u1, … or action.
        input_data: Files that hold the commands, one for each file of states.
        dt: The period to resample to, and that of a table without times, in s. By default the
            period of the first log's slowest state.
        skip: How much to drop from the start of each recording, in s.
        unwrap: The states that are angles in rad and jump by 2π.
        msg: Package folders, or .msg or .idl files, for bags that hold no definitions.
        time: A table's time column, or "none". By default it is found by name.
        time_unit: Its unit: "s", "ms", "us" or "ns". By default as its name or size shows.
        episode: The column that tells episodes apart, or "none". By default it is found by name.
        decimal: "point" or "comma", for a table in which 1,234 could mean two things.
        encoding: A text file's code page, such as "cp1251".
        progress: Called as progress(label, done, total).

    Returns:
        The episodes, each with states (T, d) and inputs (T − 1 or T, n_u) in the log's units.
        A gap in a log ends an episode. `train` saves these arguments in the model.

    Raises:
        NysKoopError: A log cannot be read, or lacks a channel.
    """
    options = DataOptions.from_settings(locals())
    parts = read_each(paths, options, progress)
    runs: list[Trajectory] = []
    for part in parts:
        origin = _Origin(options, part.runs[0].state_names + part.runs[0].input_names)
        runs += [LoggedTrajectory(**vars(run), origin=origin, copy=False) for run in part.runs]
    whole = joined(parts)
    tell(whole.notes, whole.warnings)
    return runs


def as_logs(runs: list[Trajectory]) -> tuple[list[InMemory], DataOptions]:
    """Return the episodes log by log, as the command line samples them, and how they were read."""
    groups = groupby(runs, lambda run: getattr(run, "origin", None))
    origins, logs = zip(*((origin, InMemory(list(part))) for origin, part in groups), strict=True)
    names = runs[0].state_names + runs[0].input_names
    options = (origin.options for origin in origins if origin and origin.names == names)
    return list(logs), next(options, DataOptions())
