"""Telling the encoding of a text file."""

import codecs
from pathlib import Path

LEGACY_ENCODING = "cp1252"
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def encoding_of(head: bytes, given: str | None = None) -> str:
    """Return the encoding of text that starts with `head`. Only a byte-order mark beats `given`."""
    for mark, encoding in _BOMS.items():
        if head.startswith(mark):
            return encoding
    if given:
        return given
    start = head[:64]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 and 0 not in start[low::2]:
            return encoding
    # A legacy code page hardly ever yields valid UTF-8 letters, and a stray byte spoils no others.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    legacy = "\ufffd" in text and text.replace("\ufffd", "").isascii()
    return LEGACY_ENCODING if legacy else "utf-8"


def read_text(path: Path) -> str:
    """Return a small file's text, however its editor saved it."""
    data = path.read_bytes()
    return data.decode(encoding_of(data), errors="replace")
