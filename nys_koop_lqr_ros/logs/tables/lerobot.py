"""What the meta/info.json of a LeRobot data set says about its Parquet files."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...base.errors import NysKoopError
from ...base.grouping import grouped
from ..channels import Channel
from ..decoding import read_text
from ..magic import checked_head

_ROLES = {"observation.state": "--state", "action": "--input"}
_COUNTERS = ("index", "frame_index", "task_index")


def is_data_set(folder: Path) -> bool:
    """Tell whether `folder` is the root of a LeRobot data set."""
    return (folder / "meta" / "info.json").is_file() and (folder / "data").is_dir()


def describe_features(path: Path, channels: list[Channel]) -> tuple[list[Channel], float | None]:
    """Return a file's channels with their joints' names and their roles, and its period."""
    info = _info(path)
    features = info.get("features")
    arrays = grouped((channel.name.partition("[")[0], channel) for channel in channels)
    described = []
    for array, elements in arrays.items():
        feature = features.get(array) if isinstance(features, dict) else None
        names = _flat(feature.get("names")) if isinstance(feature, dict) else []
        named = len(set(names)) == len(names) == len(elements) and elements[0].name != array
        for place, channel in enumerate(elements):
            if named:
                aliases = (channel.name, names[place])
                channel = replace(channel, name=f"{array}:{names[place]}", aliases=aliases)
            if array in _COUNTERS and "episode_index" in arrays:
                channel = replace(channel, incidental=True)
            described.append(replace(channel, serves=_ROLES.get(array)))
    rate = info.get("fps")
    return described, 1 / rate if isinstance(rate, int | float) and rate > 0 else None


def _info(path: Path) -> dict[str, Any]:
    for folder in filter(is_data_set, path.parents[:4]):
        file = folder / "meta" / "info.json"
        checked_head(file)
        try:
            info = json.loads(read_text(file).strip() or "{}")
        except ValueError as error:
            raise NysKoopError(f"{file} is not valid JSON ({error}). Copy it again.") from None
        return info if isinstance(info, dict) else {}
    return {}


def _flat(names: Any) -> list[str]:
    """Names come as a list, as a list of lists, as {"motors": [...]}, or as {name: index}."""
    if isinstance(names, dict):
        indexed = all(isinstance(place, int) for place in names.values())
        names = sorted(names, key=names.__getitem__) if indexed else list(names.values())
    if isinstance(names, list):
        return [name for each in names for name in _flat(each)]
    return [names] if isinstance(names, str) else []
