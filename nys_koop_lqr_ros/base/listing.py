"""Naming things in a message."""

from collections.abc import Iterable


def listing(names: Iterable[str], most: int = 12) -> str:
    """Return the first few names as text."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def printable(text: str) -> str:
    """Return text from a user's file with "?" for each control character."""
    return "".join(sign if sign.isprintable() else "?" for sign in text)
