"""The one error that users are meant to see."""

from collections.abc import Collection


class NysKoopError(ValueError):
    """Bad input, or a request that cannot be met. The message names the cause and the fix."""


def require_choice(what: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of `choices`, listing them."""
    if not isinstance(value, str) or value not in choices:
        raise NysKoopError(f"Unknown {what} {value!r}. Choose one of: {', '.join(choices)}.")
