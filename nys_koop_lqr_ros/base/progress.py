"""How long jobs report their progress without printing."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with a stage's label, the steps done and the steps in all."""


def silent(label: str, done: int, total: int) -> None:
    """Ignore progress."""
