"""Size limits, set above real use, that turn a typing error into a quick refusal."""

from .errors import NysKoopError

MAX_CHANNELS = 4096
MAX_LANDMARKS = 8000
MAX_DELAYS = 200
MAX_LATENCY = 1000
MAX_HORIZON = 500
MAX_PLAN_VALUES = 100_000_000  # the gains and states along one path: 0.8 GB
MAX_PATH_VALUES = 6_000_000  # points times joints of a trajectory: 144 MB with their derivatives
MAX_PATH_STEPS = 2_000_000  # all are checked before a path starts, at about a second a million
MAX_LESSONS = 64  # paths whose repeats are learned from
MAX_LESSON_VALUES = 32_000_000  # in the tables of all those: 256 MB
MAX_EMBEDDED_CHANNELS = 8192
MAX_RESAMPLED_VALUES = 500_000_000
MAX_MAGNITUDE = 1e50  # so that squares and their products stay finite
MAX_MODEL_BYTES = 2 * 1024**3


def format_bytes(size: float) -> str:
    """Return a size such as '1.5 GB'."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5 or unit == "TB":
            break
        size /= 1000
    return f"{size:.3g} {unit}"


def require_within(what: str, amount: int, limit: int, memory: float, fix: str) -> None:
    """Refuse `amount` of `what` above `limit`, giving the bytes of `memory` it would take."""
    if amount > limit:
        raise NysKoopError(
            f"{amount:,} {what} would need about {format_bytes(memory)} of memory; "
            f"the limit is {limit:,}. {fix}"
        )
