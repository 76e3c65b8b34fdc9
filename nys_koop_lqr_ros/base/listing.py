"""Naming many things in one message."""

from collections.abc import Iterable


def listing(names: Iterable[str], most: int = 12) -> str:
    """Return the first few names as text."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more
