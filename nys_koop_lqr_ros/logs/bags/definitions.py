"""Finding the definition of a topic's type: in the bag, by --msg, in a workspace, or built in."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import chain, product
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from ...base.errors import NysKoopError
from ..decoding import read_text
from .records import Topic

DEFINITION_SUFFIXES = (".msg", ".idl")
# Preprocessor lines and comments say nothing of the layout, and some trip rosbags' parser.
_IDL_EXTRAS = re.compile(
    r"""^[ \t]*(?:#|//).*$|@verbatim\s*\((?:"(?:\\.|[^"\\])*"|[^")])*\)""", re.MULTILINE
)

Types = dict[str, Any]
"""Parsed definitions by full name, as rosbags has them."""

Finder = Callable[[str], Types]
"""Returns the definition of a type, or {}."""


def stores_for(topic: Topic, files: Sequence[Path]) -> tuple[list[Any], str | None]:
    """Return the type stores to try in turn, and if there are none, the type that is missing.

    `files` are the definitions that --msg gives.
    """
    name, own = topic.full_type, _own_types(topic)
    ros1 = topic.language == "ros1msg"
    # Bags without definitions are from Humble or before, so its types are tried first.
    releases = [Stores.ROS1_NOETIC] if ros1 else [Stores.ROS2_HUMBLE, Stores.LATEST]
    given: Finder = partial(_given, files)
    # The sourced workspace may be of another release than the bag.
    outside = [[given]] if ros1 else [[given, _sourced], [given]]
    found: list[Types] = []
    missing = name
    for finders, release in product(outside, releases):
        try:
            types = _resolve(name, own, finders, release)
        except KeyError as error:
            missing = error.args[0] if missing == name else missing
        else:
            found += [types] * (types not in found)
    stores = []
    for types in found:
        with suppress(Exception):  # rosbags compiles a definition, and fails in many ways
            store = get_typestore(Stores.EMPTY)
            store.register(types)
            store.get_msgdef(name)
            stores.append(store)
    return stores, None if stores else missing


def _given(files: Sequence[Path], name: str) -> Types:
    """Prefer a file of the type's own package. One outside any package goes by its name."""
    package, stem = name.split("/")[0], name.rpartition("/")[2]
    alike = [file for file in files if file.stem == stem]
    fitting = [file for file in alike if _package_of(file) == package]
    if not fitting and name not in _built_in(Stores.LATEST):
        fitting = [file for file in alike if not (file.parent.parent / "package.xml").is_file()]
    return _parse_file(fitting[0], name) if fitting else {}


def definitions_at(path: Path) -> list[Path]:
    """Return the files of definitions that --msg `path` gives, the .msg files first."""
    if not path.exists():
        raise NysKoopError(f"--msg {path}: there is no such file or folder. Check the path.")
    files = path.rglob("*.[mi][sd][gl]") if path.is_dir() else [path]
    found = [file for file in files if file.suffix in DEFINITION_SUFFIXES and file.is_file()]
    if not found:
        raise NysKoopError(
            f"--msg {path} holds no .msg or .idl file. Give the folder of the package that "
            "defines the messages."
        )
    return sorted(found, key=lambda file: (file.suffix != ".msg", file))


def _package_of(file: Path) -> str:
    """Return the name in the nearest package.xml, else that of the folder above msg/."""
    for folder in file.parents[:3]:
        with suppress(OSError):
            if name := re.search(r"<name>\s*(\w+)", read_text(folder / "package.xml")):
                return name[1]
    return file.parent.parent.name if file.parent.name == "msg" else file.parent.name


def _sourced(name: str) -> Types:
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        for suffix in DEFINITION_SUFFIXES:
            # A file that the user never named must not stop the reading.
            with suppress(OSError, NysKoopError):
                return _parse_file(Path(prefix, "share", name + suffix), name)
    return {}


@cache
def _built_in(release: Stores) -> Types:
    return dict(get_typestore(release).fielddefs)


def _parse_file(file: Path, name: str) -> Types:
    text = read_text(file)
    try:
        return _parse_idl(text) if file.suffix == ".idl" else _parse_msg(text, name)
    except Exception as error:  # the parser's own, or whatever its visitors trip over
        cause = " ".join(str(error).split())[:120]
        raise NysKoopError(f"{file} is no valid definition ({cause}). Correct it.") from None


@cache
def _parse_msg(text: str, name: str) -> Types:
    return get_types_from_msg(text.replace("\r\n", "\n") + "\n", name)


def _parse_idl(text: str) -> Types:
    """What the file includes is looked up by name instead."""
    plain = _IDL_EXTRAS.sub("", text.replace("\r\n", "\n"))
    plain = re.sub(r"\boctet\b", "uint8", plain)  # which rosbags 0.10 takes for a message
    return get_types_from_idl(plain) if plain.strip() else {}


def _own_types(topic: Topic) -> Types:
    """Return the definitions in the bag, or none where they are absent or unusable."""
    with suppress(Exception):
        if topic.language.endswith("idl"):
            parts = re.split(r"^=+\r?\nIDL: .*\n", topic.definition, flags=re.MULTILINE)
            return {name: each for part in parts for name, each in _parse_idl(part).items()}
        if topic.definition:
            return _parse_msg(topic.definition, topic.full_type)
    return {}


def _resolve(name: str, own: Types, finders: list[Finder], release: Stores) -> Types:
    """Return a type with all that it is made of. KeyError names the first that is nowhere."""
    types: Types = {}
    waiting = [name]
    while waiting:
        if (each := waiting.pop()) not in types:
            offers = chain([own], (find(each) for find in finders))
            offered = next((offer for offer in offers if each in offer), None)
            types[each] = (offered or _built_in(release))[each]
            waiting += _parts(types[each])
    return types


def _parts(definition: Any) -> Iterator[str]:
    for _, (node, detail) in definition[1]:
        if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            node, detail = detail[0]
        if node == Nodetype.NAME:
            yield detail
