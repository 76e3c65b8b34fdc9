"""What the C sources know of the core's tables. All of it comes from the modules that define it."""

import hashlib
import json
from functools import cache
from pathlib import Path

from ..base import constants, limits
from ..control import compensator
from ..core import cycle, feedback, limiter, monitor, predictive, scheduled, tables, trust
from ..core.compensator import chain, layout
from ..core.compensator import cycle as compensator_cycle
from ..models import archive, dynamics_step
from ..solvers.predictive import workspace
from .kernels import processor

SOURCES = Path(__file__).with_name("c")
_MODULES = {
    "ARCHIVE": archive,
    "AT": tables,
    "CHAIN": chain,
    "COMPENSATOR": layout,
    "CONSTANTS": constants,
    "CYCLE": cycle,
    "DYNAMICS": dynamics_step,
    "ENDING": compensator_cycle,
    "FEEDBACK": feedback,
    "LIMITER": limiter,
    "LIMITS": limits,
    "MONITOR": monitor,
    "PREDICTIVE": predictive,
    "SCHEDULED": scheduled,
    "SETTING": compensator,
    "TRUST": trust,
    "WORKSPACE": workspace,
}


@cache
def fingerprint() -> str:
    """Return 16 digits that change with any source of the library."""
    folders = "base", "control", "core", "export", "models", "solvers"
    paths = sorted(path for name in folders for path in (SOURCES.parents[1] / name).rglob("*"))
    sources = (path.read_bytes() for path in paths if path.suffix in (".py", ".c", ".h"))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


def definitions() -> list[str]:
    """Return a macro for each constant of the modules, and for the compensator's shapes."""
    values = {
        f"{prefix}_{name.lstrip('_')}": value
        for prefix, module in _MODULES.items()
        for name, value in vars(module).items()
        if name.isupper() and type(value) in (int, float, str, tuple)
    }
    shapes = [
        [shape for _, shape in sorted(layout.shapes(joints).items())]
        for joints in range(1, compensator._MOST_JOINTS + 1)
    ]
    values |= {
        "COMPENSATOR_SHAPES": shapes,
        "COMPENSATOR_DIMENSIONS": [len(shape) for shape in shapes[0]],
        "FINGERPRINT": fingerprint(),
        "NEEDS_AVX2": int("+avx2" in processor()[1]),
    }
    return [
        f"#define {name} {json.dumps(value, default=str).replace('[', '{').replace(']', '}')}"
        for name, value in values.items()
    ]
