"""Reading a sqlite3 bag in the order it was written, also where a crash has cut it short."""

import mmap
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from ..compression import DamagedError
from .records import Message, Topic

_TABLE_LEAF = 13
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}

Row = tuple[int, int, int, bytes]
"""A row of the messages table: its id, its topic's id, its time and its data."""


def sqlite_messages(path: Path, scratch: Path) -> Iterator[Message]:
    """Yield the messages in `path`, then raise if some were lost. `path` is never written to."""
    address = f"{path.resolve().as_uri()}?immutable=1"
    journal = path.with_name(f"{path.name}-wal")
    if journal.is_file() and journal.stat().st_size:
        # The last messages before a crash are in the journal, and replaying it needs a copy.
        shutil.copyfile(journal, scratch / "bag-wal")
        address = shutil.copyfile(path, scratch / "bag").as_uri()
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # opens a file that is too short
            database.text_factory = lambda text: text.decode(errors="replace")
            topics = _topics(database)
            for _, key, time, data in _rows(database, path, whole="immutable" not in address):
                if key in topics and isinstance(time, int) and isinstance(data, bytes):
                    yield topics[key], time, data
    except sqlite3.Error as error:
        raise DamagedError(str(error)) from None


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    definitions = {}
    with suppress(sqlite3.DatabaseError):  # bags from before Iron have no such table
        query = "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
        for name, language, text in database.execute(query):
            definitions[name] = (language, text)
    return {
        key: Topic(str(name), str(kind), *definitions.get(kind, ()))
        for key, name, kind in database.execute("SELECT id, name, type FROM topics")
    }


def _rows(database: sqlite3.Connection, path: Path, whole: bool) -> Iterator[Row]:
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as file:
        page = int.from_bytes(file[16:18], "big")
        page = 65536 if page == 1 else page
        last, cause = -1, "it ends early"
        if whole or len(file) >= page * int.from_bytes(file[28:32], "big"):
            try:
                query = "SELECT id, topic_id, timestamp, data FROM messages ORDER BY id"
                for row in database.execute(query):
                    last = row[0]
                    yield row
                return
            except sqlite3.DatabaseError as error:
                cause = str(error)
        # The pages that index a table may be lost while those that hold its rows are not.
        for key, start in sorted(_leaf_cells(file, page)):
            if key > last and (found := _message_row(file, start, page)):
                last = key
                yield found
    raise DamagedError(cause)


def _varint(data: bytes | mmap.mmap, at: int) -> tuple[int, int]:
    """Return SQLite's variable-length integer at `at`, and where it ends."""
    value = 0
    for end, octet in enumerate(data[at : at + 8], at + 1):
        value = value << 7 | octet & 127
        if octet < 128:
            return value, end
    return value, at + 9


def _leaf_cells(file: mmap.mmap, page: int) -> Iterator[tuple[int, int]]:
    """Yield the row id and the offset of each row of any table, on every whole page."""
    for first in range(page, len(file) - page + 1, page):
        cells = int.from_bytes(file[first + 3 : first + 5], "big")
        if file[first] == _TABLE_LEAF and 8 + 2 * cells < page:
            for pointer in range(first + 8, first + 8 + 2 * cells, 2):
                start = first + int.from_bytes(file[pointer : pointer + 2], "big")
                yield _varint(file, _varint(file, start)[1])[0], start


def _message_row(file: mmap.mmap, start: int, page: int) -> Row | None:
    """Return the row at `start`, if it is whole and has the columns of the messages table."""
    size, at = _varint(file, start)
    key, at = _varint(file, at)
    local = size
    if size > page - 35:  # the rest is on a chain of overflow pages
        least = (page - 12) * 32 // 255 - 23
        local = least + (size - least) % (page - 4)
        local = local if local <= page - 35 else least
    record, link = bytearray(file[at : at + local]), at + local
    while len(record) < size <= len(file):
        link = (int.from_bytes(file[link : link + 4], "big") - 1) * page
        if not 0 < link <= len(file) - page:
            return None
        record += file[link + 4 : link + page]
    if len(record) < max(size, 5) or record[1] or not {*record[2:4]} <= _INTEGER_SIZES.keys():
        return None
    at, numbers = record[0], []
    for kind in record[2:4]:
        end = at + _INTEGER_SIZES[kind]
        numbers.append(int.from_bytes(record[at:end], "big", signed=True) + (kind == 9))
        at = end
    if _varint(bytes(record[:13]), 4)[0] != 12 + 2 * (size - at):
        return None
    return key, numbers[0], numbers[1], bytes(record[at:size])
