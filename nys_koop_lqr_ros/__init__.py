"""Nyström kernel Koopman models and their linear quadratic controllers.

These names and `plants.make_plant` are the public API. They load on first use, so that the
controller node never imports the training code.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base.moved import MovedModules

if TYPE_CHECKING:
    from .api.commissioning import commission
    from .api.judging import check, evaluate
    from .api.loading import load
    from .api.reading import read_logs
    from .api.regressor import KoopmanRegressor
    from .api.training import train
    from .base.errors import NysKoopError
    from .control.compensator import Compensator
    from .control.controller import Controller
    from .data.trajectory import Trajectory
    from .design.lqr import design_lqr
    from .design.refined import design_refined
    from .identification.koopman.eigenfunctions import identify_eigenfunctions
    from .identification.koopman.estimator import identify
    from .identification.koopman.exact import identify_exact
    from .identification.koopman.splines import identify_splines
    from .models.koopman import KoopmanModel

__version__ = "0.1.0"

sys.meta_path.insert(0, MovedModules())

_HOMES = {
    "Compensator": "control.compensator",
    "Controller": "control.controller",
    "KoopmanModel": "models.koopman",
    "KoopmanRegressor": "api.regressor",
    "NysKoopError": "base.errors",
    "Trajectory": "data.trajectory",
    "check": "api.judging",
    "commission": "api.commissioning",
    "design_lqr": "design.lqr",
    "design_refined": "design.refined",
    "evaluate": "api.judging",
    "identify": "identification.koopman.estimator",
    "identify_eigenfunctions": "identification.koopman.eigenfunctions",
    "identify_exact": "identification.koopman.exact",
    "identify_splines": "identification.koopman.splines",
    "load": "api.loading",
    "read_logs": "api.reading",
    "train": "api.training",
}
__all__ = [
    "Compensator",
    "Controller",
    "KoopmanModel",
    "KoopmanRegressor",
    "NysKoopError",
    "Trajectory",
    "check",
    "commission",
    "design_lqr",
    "design_refined",
    "evaluate",
    "identify",
    "identify_eigenfunctions",
    "identify_exact",
    "identify_splines",
    "load",
    "read_logs",
    "train",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
