"""Telling files that hold one signal each, and belong together, from files that are episodes.

Files that each have all the channels asked for are never joined.
"""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from ..base.errors import NysKoopError
from ..base.grouping import grouped
from ..base.listing import listing
from ..data.spelling import normalize_name
from .channels import Catalogue, UnknownChannelError, wildcard
from .discovery import TIME_WORDS, LogFiles, varying_parts
from .magic import is_bag
from .options import DataOptions
from .table_recording import open_log


@dataclass(frozen=True)
class _File:
    """A file's columns, and the patterns that it has channels for, by those or by its `title`."""

    path: Path
    columns: frozenset[str]
    answers: frozenset[str]
    title: str
    complete: bool


def join_signal_files(logs: list[LogFiles], options: DataOptions) -> list[LogFiles]:
    """Return `logs`, with the files that hold the signals of one recording made into one log."""
    if len(logs) < 2 or options.input_data or all(log.inputs for log in logs):
        return logs
    paths = [path for log in logs for path in (log.files[0], log.inputs, log.times) if path]
    files: list[_File] = []
    unread = []
    for path in dict.fromkeys(paths):
        try:
            if is_bag(path):
                return logs
            files.append(_describe(path, options))
        except NysKoopError as error:
            unread.append(str(error))
        if (
            sum(file.complete for file in files) > 1
            and files[0].columns & files[-1].columns
            and files[0].complete
        ):
            return logs  # the usual case, in which the others need not be opened
    times = {file.path.parent: file.path for file in files if _stem(file.path) in TIME_WORDS}
    files = [file for file in files if file.path not in times.values()]
    patterns = {*options.state, *options.input}
    missing = patterns - {pattern for file in files for pattern in file.answers}
    if missing and unread:
        raise NysKoopError(f"No file that can be read has {listing(sorted(missing))}. {unread[0]}")
    answered = bool(options.input) and not missing
    if answered and options.state:
        files = [file for file in files if file.answers]
    kinds = grouped((file.title or file.columns, file) for file in files)
    may_be_whole_logs = not answered or any(file.complete for file in files)
    if len(kinds) < 2 or (may_be_whole_logs and _overlap([kind[0] for kind in kinds.values()])):
        return logs
    try:
        recordings = _recordings(list(kinds.values()))
    except NysKoopError:
        if may_be_whole_logs:
            return logs
        raise
    warnings = (f"A file was left out: {unread[0]}",) if unread else ()
    return [
        LogFiles(
            _name(list(group.values())),
            tuple(group.values()),
            times=times.get(next(iter(group.values())).parent),
            warnings=warnings,
            labels=tuple(group),
        )
        for group in recordings
    ]


def _describe(path: Path, options: DataOptions) -> _File:
    tables = open_log(LogFiles(str(path), (path,)), options)
    complete = False
    with suppress(NysKoopError):
        complete = bool(tables.choose("--state", options.state, tables.choose_inputs()))
    patterns = options.state + options.input
    by_column = {pattern for pattern in patterns if _has(tables.catalogue, pattern)}
    # angle_test_input.csv is no angle if its columns say that it is something else.
    titles = {
        pattern: title
        for pattern in patterns
        if (":" in pattern or not by_column) and (title := _title(pattern, path))
    }
    columns = frozenset(normalize_name(channel.name) for channel in tables.signals())
    title = max(titles.values(), key=len, default="")
    return _File(path, columns, frozenset({*by_column, *titles}), title, complete)


def _has(catalogue: Catalogue, pattern: str) -> bool:
    try:
        catalogue.select("--state", [pattern])
    except UnknownChannelError:
        return False
    except NysKoopError:  # it fits too many, which the reading will say
        pass
    return True


def _title(pattern: str, path: Path) -> str:
    """Return the words of a file's name that `pattern` starts with, if there are any."""
    head = normalize_name(pattern.partition(":")[0])
    if re.search(rf"(?<![^\W_]){re.escape(head)}(?![^\W_])", _stem(path)):
        return head
    return _stem(path) if re.fullmatch(wildcard(head), _stem(path)) else ""


def _stem(path: Path) -> str:
    return normalize_name(Path(path.name.removesuffix(".gz")).stem)


def _overlap(files: list[_File]) -> bool:
    """Tell whether two kinds of file share columns as episodes that differ a little do."""
    return any(
        (bool(a.columns & b.columns) and (a.complete or b.complete))
        or 2 * len(a.columns & b.columns) > max(len(a.columns), len(b.columns))
        for a, b in combinations(files, 2)
        if not (a.title or b.title)
    )


def _recordings(kinds: list[list[_File]]) -> list[dict[str, Path]]:
    """Return each recording's files by label: one of each kind, or else all in one folder."""
    series = [[file.path for file in kind] for kind in kinds]
    parts = [dict(zip(varying_parts(paths), paths, strict=True)) for paths in series]
    labels = [
        kind[0].title or _shared_words(paths) for kind, paths in zip(kinds, series, strict=True)
    ]
    if len(set(labels)) < len(labels):
        labels = [f"{paths[0].parent.name}/{_stem(paths[0])}" for paths in series]
    if all(
        set(by) == set(parts[0]) and len(by) == len(paths)
        for by, paths in zip(parts, series, strict=True)
    ):
        return [
            {label: by[part] for label, by in zip(labels, parts, strict=True)} for part in parts[0]
        ]
    folders = grouped((path.parent, path) for paths in series for path in paths)
    for paths in series:
        unnumbered = {(path.parent, re.sub(r"\d+", "", _stem(path))) for path in paths}
        if len(unnumbered) < len(paths) or {path.parent for path in paths} != set(folders):
            raise NysKoopError(
                "The files hold different signals, but not every recording has one of each: "
                f"{listing((f'{len(each)} like {each[0]}' for each in series), 4)}. Name the "
                "files of a recording alike, as in angle_3.csv and torque_3.csv, or give each "
                "recording a folder."
            )
    return [{_stem(path): path for path in paths} for paths in folders.values()]


def _shared_words(paths: Sequence[Path]) -> str:
    """Return `angle` for run1_angle.csv and run2_angle.csv, or for angle/1.csv and angle/2.csv."""
    words = [_stem(path).replace("-", "_").split("_") for path in paths]
    shared = [word for word in words[0] if all(word in each for each in words)]
    return _stem(paths[0]) if shared == words[0] else "_".join(shared) or paths[0].parent.name


def _name(paths: list[Path]) -> str:
    folder = os.path.commonpath(paths)
    return f"{folder} ({listing((os.path.relpath(path, folder) for path in paths), 4)})"
