"""Finding the package's config folder in a checkout, a pip install or a colcon workspace."""

from pathlib import Path

from .errors import NysKoopError


def config_file(name: str) -> Path:
    """Return the path of config/`name`."""
    package = Path(__file__).resolve().parents[1]
    shared = [prefix / "share" / package.name for prefix in package.parents]
    for folder in (package.parent, *shared):
        if (folder / "package.xml").is_file() and (folder / "config" / name).is_file():
            return folder / "config" / name
    raise NysKoopError(f"config/{name} is missing from this installation. Reinstall the package.")
