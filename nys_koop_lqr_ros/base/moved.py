"""Modules that an earlier release had elsewhere. Its pickles name those places."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = __name__.partition(".")[0]
_HOMES = {
    f"{_PACKAGE}.{old}": f"{_PACKAGE}.{new}"
    for old, new in (
        ("archive", "models.archive"),
        ("errors", "base.errors"),
        ("motion", "planning"),
        ("motion.learning", "planning.learning"),
        ("motion.learning.repeats", "planning.learning.repeats"),
        ("motion.planning", "planning.planning"),
        ("motion.segments", "core.segments"),
    )
}


class MovedModules(MetaPathFinder, Loader):
    """An importer that answers a module's old name with the module itself."""

    def find_spec(self, name: str, *where: Any) -> ModuleSpec | None:  # type: ignore[override]
        return ModuleSpec(name, self) if name in _HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_HOMES[module.__name__])
