"""From the paths that a user gives to the files of each log."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

from ..base.atomic import PathLike
from ..base.errors import NysKoopError
from ..base.grouping import grouped
from ..base.listing import listing
from .magic import BAG_SUFFIXES, JSON_SUFFIXES, TABLE_SUFFIXES
from .tables.lerobot import is_data_set

_STATE_WORD = re.compile(r"(?<![a-z])(?:states?|trajectory|x)(?![a-z])")
_INPUT_WORDS = ("input", "inputs", "u", "control", "controls", "command", "commands", "actions")
TIME_WORDS = ("time", "times", "t")
_NOT_DATA = re.compile(
    r"\.|~\$|(readme|licen[cs]e|notes?)\b|(meta(data)?|info|config|params|settings)\.json$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class LogFiles:
    """One log: a table with its files of `inputs` and `times`, or the storage files of a bag.

    Tables that hold the signals of one recording are one log too, with `labels` for its `files`.
    """

    name: str
    files: tuple[Path, ...]
    inputs: Path | None = None
    times: Path | None = None
    warnings: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    def holds(self, path: PathLike) -> bool:
        """Tell whether the existing file at `path` is part of this log."""
        return any(file and file.samefile(path) for file in (*self.files, self.inputs, self.times))


def find_logs(paths: PathLike | Iterable[PathLike], input_data: Sequence[str]) -> list[LogFiles]:
    """Return the logs at `paths`, each with its file from `input_data`."""
    given = _expand([paths] if isinstance(paths, str | os.PathLike) else paths)
    if not given:
        raise NysKoopError("Give at least one log: a file, a folder or a bag.")
    logs = [log for path in given for log in _logs_at(path)]
    if input_data:
        inputs = [log.files[0] for path in _expand(input_data) for log in _logs_at(path)]
        return _pair(logs, inputs)
    for names in grouped((log.files[0].resolve(), log.name) for log in logs).values():
        if len(names) > 1:
            raise NysKoopError(f"{names[1]} is given twice. Give each log once.")
    return logs


def _natural(path: Path) -> list[str | int]:
    """Order run_2 before run_10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def _expand(items: Iterable[PathLike]) -> list[Path]:
    """Return existing paths for names, comma-separated lists and patterns."""
    paths = []
    for item in (os.fspath(each) for each in items):
        for name in [item] if os.path.exists(item) else filter(None, item.split(",")):
            name = os.path.expanduser(name.strip())
            found = [name] if os.path.exists(name) else glob.glob(name)
            if not found:
                raise NysKoopError(f"There is no file or folder {name}. Check the path.")
            paths += sorted(map(Path, found), key=_natural)
    # A shell expands run_10 before run_2. Any other order is the user's own.
    by_shell = list(map(str, paths)) == sorted(map(str, paths))
    return sorted(paths, key=_natural) if by_shell else paths


def _logs_at(path: Path) -> list[LogFiles]:
    path = path.absolute()  # a Dask worker has another working folder
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_file():
        return [LogFiles(str(path), (path,))]
    if not path.is_dir():
        raise NysKoopError(f"{path} is a pipe or a device. Save its content to a file first.")
    # Beside other logs, JSON is likely to be their settings.
    for suffixes in (TABLE_SUFFIXES, JSON_SUFFIXES):
        if logs := list(_logs_in(path, suffixes, depth=3)):
            return logs
    raise NysKoopError(f"The folder {path} holds no bag and no file of a known format.")


def _logs_in(folder: Path, suffixes: Sequence[str], depth: int) -> Iterator[LogFiles]:
    if is_data_set(folder):
        episodes = sorted((folder / "data").rglob("[!.]*.parquet"), key=_natural)
        yield from (LogFiles(str(file), (file,)) for file in episodes)
        return
    entries = sorted((e for e in folder.iterdir() if not _NOT_DATA.match(e.name)), key=_natural)
    files = [entry for entry in entries if entry.is_file()]
    storage = [file for file in files if file.suffix.lower() in BAG_SUFFIXES]
    if storage:
        yield from _bags(folder, storage)
        return
    if tables := [file for file in files if file.suffix.lower() in suffixes]:
        yield from _tables(tables)
    elif depth:
        for entry in filter(Path.is_dir, entries):
            yield from _logs_in(entry, suffixes, depth - 1)


def _bags(folder: Path, storage: list[Path]) -> Iterator[LogFiles]:
    """Yield the bags in a folder. The files name_0, name_1, … of ROS 2 are parts of one."""
    parts = grouped(
        (re.sub(r"_\d+(\.(?:mcap|db3))(?:\.zstd)?$", r"\1", file.name), file)
        for file in storage
        if not (file.suffix == ".zstd" and file.with_suffix("") in storage)
    )
    if len(parts) > 1 and (metadata := folder / "metadata.yaml").is_file():
        text = metadata.read_text(errors="replace")
        listed = [file for file in storage if re.search(rf"[\s/'\"]{re.escape(file.name)}\b", text)]
        parts = {"": listed} if listed else parts
    for files in parts.values():
        yield LogFiles(str(folder if len(parts) == 1 else files[0]), tuple(files))


def _tables(files: list[Path]) -> Iterator[LogFiles]:
    """Yield a folder's tables, joining state_3.csv with input_3.csv and time_3.csv."""
    by_name = {file.name.lower(): file for file in files}

    def partner(file: Path, words: Sequence[str]) -> Path | None:
        names = (_STATE_WORD.sub(word, file.name.lower(), 1) for word in words)
        return next((by_name[n] for n in names if by_name.get(n, file) != file), None)

    logs = [
        LogFiles(str(file), (file,), partner(file, _INPUT_WORDS), partner(file, TIME_WORDS))
        for file in files
    ]
    partners = {file for log in logs for file in (log.inputs, log.times)}
    yield from (log for log in logs if log.files[0] not in partners)


def _pair(logs: list[LogFiles], inputs: list[Path]) -> list[LogFiles]:
    """Give each log its input file, matched by the part of their paths that varies."""
    commands = {path.resolve() for path in inputs}
    logs = [log for log in logs if log.files[0].resolve() not in commands]
    if len(logs) != len(inputs):
        raise NysKoopError(
            f"There are {len(logs)} files of states but {len(inputs)} of inputs. Give one "
            "--input-data file for each, after the files of states."
        )
    states = [log.files[0] for log in logs]
    ours, theirs = varying_parts(states), varying_parts(inputs)
    if len(set(ours)) == len(ours) and set(ours) == set(theirs):
        by_part = dict(zip(theirs, inputs, strict=True))
        logs = [replace(log, inputs=by_part[part]) for log, part in zip(logs, ours, strict=True)]
        numbers = [re.findall(r"0*([0-9]+)", f"{p.parent.name}/{p.stem}") for p in states + inputs]
        if len(logs) > 1 or not all(numbers) or numbers[0][-1] == numbers[1][-1]:
            return logs
    elif set(ours) & set(theirs) or all(part[:1].isdigit() for part in ours + theirs):
        odd = [str(p) for p, part in zip(states, ours, strict=True) if part not in theirs]
        raise NysKoopError(
            f"No --input-data file is named to match {listing(odd or map(str, states), 4)}. Name "
            "the two files of an episode alike, as in state_3.csv and input_3.csv."
        )
    return [
        replace(
            log, inputs=path, warnings=(f"{log.name} takes its inputs from {path}. Is that right?",)
        )
        for log, path in zip(logs, inputs, strict=True)
    ]


def _common_start(lists: list[list[str]]) -> int:
    return len(list(takewhile(lambda same: len(set(same)) == 1, zip(*lists, strict=False))))


def varying_parts(paths: list[Path]) -> list[str]:
    """Return each path without the words and numbers that all of them start or end with."""
    words = [
        [word.lstrip("0") or "0" for word in re.findall(r"[0-9]+|[^\W\d_]+", os.path.abspath(path))]
        for path in paths
    ]
    shared = set(words[0]).intersection(*words)
    start = _common_start(words)
    end = _common_start([each[start:][::-1] for each in words])
    return [
        " ".join(w for w in each[start : len(each) - end] if w.isdigit() or w not in shared)
        for each in words
    ]
