"""Nyström kernel Koopman models and their linear quadratic controllers.

These names and `plants.make_plant` are the public API. They load on first use, so that the
controller node never imports the training code.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .control.controller import Controller
    from .control.lqr import design_lqr
    from .control.refined import design_refined
    from .control.storage import load
    from .data.trajectory import Trajectory
    from .errors import NysKoopError
    from .identification.eigenfunctions import identify_eigenfunctions
    from .identification.estimator import identify
    from .identification.exact import identify_exact
    from .identification.model import KoopmanModel
    from .identification.splines import identify_splines

_HOMES = {
    "Controller": "control.controller",
    "KoopmanModel": "identification.model",
    "NysKoopError": "errors",
    "Trajectory": "data.trajectory",
    "design_lqr": "control.lqr",
    "design_refined": "control.refined",
    "identify": "identification.estimator",
    "identify_eigenfunctions": "identification.eigenfunctions",
    "identify_exact": "identification.exact",
    "identify_splines": "identification.splines",
    "load": "control.storage",
}
__all__ = [
    "Controller",
    "KoopmanModel",
    "NysKoopError",
    "Trajectory",
    "design_lqr",
    "design_refined",
    "identify",
    "identify_eigenfunctions",
    "identify_exact",
    "identify_splines",
    "load",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
