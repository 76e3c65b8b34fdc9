"""Telling files that hold one signal each, and belong together, from files that are episodes.

Files are joined only if none of them has all the channels that are asked for.
"""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from ..errors import NysKoopError
from ..listing import listing
from .channels import Catalogue, UnknownChannelError, normalize_name, wildcard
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
    files, unread = [], []
    for path in dict.fromkeys(paths):
        try:
            if is_bag(path) or (file := _describe(path, options)).complete:
                return logs
            files.append(file)
        except NysKoopError as error:
            unread.append(str(error))
    times = {file.path.parent: file.path for file in files if _stem(file.path) in TIME_WORDS}
    files = [file for file in files if file.path not in times.values()]
    patterns = {*options.state, *options.input}
    answered = bool(options.input) and patterns <= {p for file in files for p in file.answers}
    if answered and options.state:
        files = [file for file in files if file.answers]
    kinds: dict[object, list[_File]] = {}
    for file in files:
        kinds.setdefault(file.title or file.columns, []).append(file)
    if len(kinds) < 2 or (not answered and _overlap([kind[0] for kind in kinds.values()])):
        if unread and patterns:  # that file may have had the missing channels
            raise NysKoopError(unread[0])
        return logs
    warning = f"A file was left out: {unread[0]}" if unread else None
    return [
        LogFiles(
            _name(list(group.values())),
            tuple(group.values()),
            times=times.get(next(iter(group.values())).parent),
            warning=warning,
            labels=tuple(group),
        )
        for group in _recordings(list(kinds.values()))
    ]


def _describe(path: Path, options: DataOptions) -> _File:
    tables = open_log(LogFiles(str(path), (path,)), options)
    complete = False
    with suppress(NysKoopError):
        complete = bool(tables.choose("--state", options.state, tables.choose_inputs()))
    answers, titles = set(), [""]
    for pattern in options.state + options.input:
        head = normalize_name(pattern.partition(":")[0])
        if re.search(rf"(?<![^\W_]){re.escape(head)}(?![^\W_])", _stem(path)):
            titles.append(head)
            answers.add(pattern)
        elif _has(tables.catalogue, pattern) or _fits_title(pattern, path):
            answers.add(pattern)
            titles += [_stem(path)] * (not _has(tables.catalogue, pattern))
    columns = frozenset(normalize_name(channel.name) for channel in tables.signals())
    return _File(path, columns, frozenset(answers), max(titles, key=len), complete)


def _has(catalogue: Catalogue, pattern: str) -> bool:
    try:
        catalogue.select("--state", [pattern])
    except UnknownChannelError:
        return False
    except NysKoopError:  # it fits too many, which the reading will say
        pass
    return True


def _fits_title(pattern: str, path: Path) -> bool:
    head = pattern.partition(":")[0]
    return "*" in head and bool(re.fullmatch(wildcard(head), _stem(path)))


def _stem(path: Path) -> str:
    return normalize_name(Path(path.name.removesuffix(".gz")).stem)


def _overlap(files: list[_File]) -> bool:
    """Tell whether two kinds of file share most of their columns, as episodes that differ do."""
    return any(
        2 * len(a.columns & b.columns) > max(len(a.columns), len(b.columns))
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
    folders: dict[Path, dict[str, Path]] = {}
    for path in (path for paths in series for path in paths):
        folders.setdefault(path.parent, {})[_stem(path)] = path
    for paths in series:
        unnumbered = {(path.parent, re.sub(r"\d+", "", _stem(path))) for path in paths}
        if len(unnumbered) < len(paths) or {path.parent for path in paths} != set(folders):
            raise NysKoopError(
                "The files hold different signals, but not every recording has one of each: "
                f"{listing((f'{len(each)} like {each[0]}' for each in series), 4)}. Name the "
                "files of a recording alike, as in angle_3.csv and torque_3.csv, or give each "
                "recording a folder."
            )
    return list(folders.values())


def _shared_words(paths: Sequence[Path]) -> str:
    """Return `angle` for run1_angle.csv and run2_angle.csv, or for angle/1.csv and angle/2.csv."""
    words = [_stem(path).replace("-", "_").split("_") for path in paths]
    shared = [word for word in words[0] if all(word in each for each in words)]
    return _stem(paths[0]) if shared == words[0] else "_".join(shared) or paths[0].parent.name


def _name(paths: list[Path]) -> str:
    folder = os.path.commonpath(paths)
    return f"{folder} ({listing((os.path.relpath(path, folder) for path in paths), 4)})"
