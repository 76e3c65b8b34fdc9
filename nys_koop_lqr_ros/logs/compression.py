"""Decompressing a bag's chunks and files, as far as they go. The codecs come with rosbags."""

import bz2
from collections.abc import Iterator
from importlib import import_module
from typing import IO, Any

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_PIECE = 1 << 16


class DamagedError(Exception):
    """Bytes of a bag that make no sense."""


def _decompressor(codec: str) -> Any:
    if codec == "bz2":
        return bz2.BZ2Decompressor()
    if codec == "lz4":
        return import_module("lz4.frame").LZ4FrameDecompressor()
    if codec != "zstd":
        raise DamagedError(f"unknown compression {codec!r}")
    for module in ("backports.zstd", "compression.zstd"):
        try:
            return import_module(module).ZstdDecompressor()
        except ImportError:
            continue
    return import_module("zstandard").ZstdDecompressor().decompressobj()


def _feed(decompressor: Any, data: bytes) -> bytes:
    try:
        return decompressor.decompress(data)
    except MemoryError:
        raise
    except Exception as error:  # each codec has an error class of its own
        raise DamagedError(str(error)) from None


def decompress(codec: str, data: bytes) -> bytes:
    """Return what `data` holds. Data that is cut off gives the part before the cut."""
    return data if codec in ("", "none") else _feed(_decompressor(codec), data)


def unzstd(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield the content of a zstd file in pieces, then raise if it was cut off."""
    decompressor = _decompressor("zstd")
    while piece := stream.read(_PIECE):
        while piece:
            if decompressor.eof:
                decompressor = _decompressor("zstd")
            yield _feed(decompressor, piece)
            piece = decompressor.unused_data if decompressor.eof else b""
    if not decompressor.eof:
        raise DamagedError("it ends early")
