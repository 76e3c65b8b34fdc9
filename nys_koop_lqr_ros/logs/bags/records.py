"""Walking through MCAP and ROS 1 files from the front.

rosbags decodes the messages, but its readers start from the index at the end of a file, which a
crash never writes, and sort by time, which shuffles together the runs of a restarted clock.

The `mcap` library's StreamReader (1.6) does read from the front, but it gives nothing of the chunk
that a cut falls in, and it stops for good at a damaged one. A short recording is a single chunk: of
4,000 messages cut at 70%, it gave none and this walk over 3,000. Nor does it read ROS 1 bags.
"""

import io
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import IO

from ..compression import DamagedError, decompress


@dataclass(frozen=True)
class Topic:
    """A topic, its type, and that type's `definition` in `language`: ros1msg, ros2msg, ros2idl."""

    name: str
    type: str
    language: str = ""
    definition: str = ""

    @cached_property
    def full_type(self) -> str:
        """The type as ROS 2 spells it: package/msg/Name."""
        package, _, name = self.type.rpartition("/")
        return self.type if "/" in package else f"{package}/msg/{name}"


Message = tuple[Topic, int, bytes]
"""A topic, the nanosecond of receipt, and the serialised message."""

Skipped = Callable[[str], None]
"""Told why a part of a file was passed over."""

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _FOOTER = 3, 4, 5, 6, 2
_ROS1_MAGIC = b"#ROSBAG V2.0\n"
_ROS1_MESSAGE, _ROS1_HEADER, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\3", b"\5", b"\7"


class _Cursor:
    """Reads that never ask for more than is there, whatever a damaged length says."""

    def __init__(self, source: IO[bytes] | bytes) -> None:
        self._stream = io.BytesIO(source) if isinstance(source, bytes) else source
        self.left = self._stream.seek(0, io.SEEK_END)
        self._stream.seek(0)

    def up_to(self, size: int) -> bytes:
        size = min(size, self.left)
        self.left -= size
        return self._stream.read(size)

    def take(self, size: int) -> bytes:
        if size > self.left:
            raise DamagedError("it ends in the middle of a record")
        return self.up_to(size)

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def sized(self) -> bytes:
        return self.take(self.number(4))

    def text(self) -> str:
        return self.sized().decode(errors="replace")


def mcap_messages(stream: IO[bytes], skipped: Skipped) -> Iterator[Message]:
    """Yield an MCAP file's messages as they were written, raising where it breaks off."""
    schemas: dict[int, tuple[str, str, str]] = {}
    topics: dict[int, Topic] = {}

    def walk(cursor: _Cursor, outer: bool) -> Iterator[Message]:
        while cursor.left:
            kind, size = struct.unpack("<BQ", cursor.take(9))
            if kind == _MESSAGE:
                channel, _, time, _ = struct.unpack("<HIQQ", cursor.take(22))
                data = cursor.take(max(size - 22, 0))
                if channel in topics and time < 2**63:
                    yield topics[channel], time, data
            elif kind == _CHUNK and outer:
                whole = size <= cursor.left
                try:
                    yield from walk(_mcap_chunk(_Cursor(cursor.up_to(size)), whole), outer=False)
                except DamagedError as error:
                    if whole:
                        skipped(str(error))
            elif kind == _FOOTER and outer:
                return
            elif kind == 0:
                raise DamagedError("it runs into zeros")
            else:
                record = _Cursor(cursor.take(size))
                if kind == _SCHEMA:
                    key = record.number(2)
                    schemas[key] = record.text(), record.text(), record.text()
                elif kind == _CHANNEL:
                    key, schema = record.number(2), record.number(2)
                    topics[key] = Topic(record.text(), *schemas.get(schema, ("", "", "")))
        if outer:
            raise DamagedError("it was never closed")

    file = _Cursor(stream)
    if file.up_to(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
        raise DamagedError("it does not start as an MCAP file does")
    yield from walk(file, outer=True)


def _mcap_chunk(record: _Cursor, whole: bool) -> _Cursor:
    _, _, size, checksum = struct.unpack("<QQQI", record.take(28))
    content = decompress(record.text(), record.up_to(record.number(8)))
    if whole and (len(content) != size or checksum not in (0, zlib.crc32(content))):
        raise DamagedError("a chunk fails its checksum")
    return _Cursor(content)


def ros1_messages(stream: IO[bytes], skipped: Skipped) -> Iterator[Message]:
    """Yield a ROS 1 bag's messages as they were written, raising where it breaks off."""
    topics: dict[bytes, Topic] = {}

    def walk(cursor: _Cursor, outer: bool) -> Iterator[Message]:
        closed = not outer
        while cursor.left:
            header, size = _fields(cursor.sized()), cursor.number(4)
            kind = header.get("op")
            if kind == _ROS1_CHUNK and outer:
                # The chunk being written when a recorder dies still has a size of zero.
                whole = 0 < size <= cursor.left
                if not size and closed:
                    continue
                data = cursor.up_to(size or cursor.left)
                try:
                    codec = header.get("compression", b"").decode(errors="replace")
                    yield from walk(_Cursor(decompress(codec, data)), outer=False)
                except DamagedError as error:
                    if whole:
                        skipped(str(error))
                closed = closed and whole
                continue
            data = cursor.take(size)
            if kind == _ROS1_MESSAGE and header.get("conn") in topics:
                time = _Cursor(header.get("time", b""))
                yield topics[header["conn"]], time.number(4) * 10**9 + time.number(4), data
            elif kind == _ROS1_CONNECTION:
                about = _fields(data) | header
                name, type_name, definition = (
                    about.get(key, b"").decode(errors="replace")
                    for key in ("topic", "type", "message_definition")
                )
                topics[header.get("conn", b"")] = Topic(name, type_name, "ros1msg", definition)
            elif kind == _ROS1_HEADER:
                if header.get("encryptor", b"").endswith(b"AesCbcEncryptor"):
                    raise DamagedError("it is encrypted; run `rosbag decrypt` first")
                closed = 0 < int.from_bytes(header.get("index_pos", b""), "little") <= total
            elif kind is None:
                raise DamagedError("a record has no type")
        if not closed:
            raise DamagedError("it was never closed")

    file = _Cursor(stream)
    total = file.left
    if file.up_to(len(_ROS1_MAGIC)) != _ROS1_MAGIC:
        raise DamagedError("it does not start as a ROS 1 bag of version 2.0 does")
    yield from walk(file, outer=True)


def _fields(data: bytes) -> dict[str, bytes]:
    cursor, found = _Cursor(data), {}
    while cursor.left:
        name, _, value = cursor.sized().partition(b"=")
        found[name.decode(errors="replace")] = value
    return found
