"""The libraries of the extra `logs`, and their failures."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from ..base.errors import NysKoopError
from ..base.limits import MAX_RESAMPLED_VALUES, require_within


def library(module: str, source: object, kind: str) -> Any:
    """Return the module that reads `source`, which is `kind` of file, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise NysKoopError(
            f"{source} is {kind}, which needs {package}. Install it with: pip install {package}. "
            "The extra nys_koop_lqr_ros[logs] has the readers of every format."
        ) from None


@contextmanager
def damage_in(source: object) -> Iterator[None]:
    """Report whatever a library raises while it reads `source` as damage to that file."""
    try:
        yield
    except (NysKoopError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        raise NysKoopError(
            f"{source} is damaged or cut off ({error}). Save or copy it again."
        ) from None


def require_values(source: object, amount: int) -> None:
    """Refuse to read too many values. A packed file can hold far more than its size shows."""
    require_within(
        f"values in {source}", amount, MAX_RESAMPLED_VALUES, 8.0 * amount, "Split the file."
    )
