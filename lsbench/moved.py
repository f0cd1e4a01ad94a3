"""Where released modules and names live now. Their old paths go on importing, and stored configs name some of them."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES: dict[str, str] = {
    "lsbench.core.sources": "lsbench.system.sources",
    "lsbench.core.text": "lsbench.system.text",
    "lsbench.core.jit": "lsbench.compiler.jit",
    "lsbench.core.threads": "lsbench.compiler.threads",
    "lsbench.core.intrinsics": "lsbench.compiler.intrinsics",
    "lsbench.core.advection": "lsbench.kernels.advection",
    "lsbench.core.cells": "lsbench.kernels.cells",
    "lsbench.core.exact": "lsbench.kernels.exact",
    "lsbench.core.interpolation": "lsbench.kernels.interpolation",
    "lsbench.core.screening": "lsbench.kernels.screening",
    "lsbench.core.surface": "lsbench.kernels.surface",
    "lsbench.core.tracer": "lsbench.kernels.tracer",
    "lsbench.methods.redistance.projection": "lsbench.kernels.projection",
    "lsbench.methods.redistance.sweeping": "lsbench.kernels.sweeping",
    "lsbench.record": "lsbench.storage.record",
    "lsbench.store": "lsbench.storage.store",
    "lsbench.files": "lsbench.storage.files",
    "lsbench.provenance": "lsbench.storage.provenance",
    "lsbench.export": "lsbench.storage.export",
    "lsbench.schedule": "lsbench.engine.schedule",
    "lsbench.runner": "lsbench.engine.runner",
    "lsbench.measuring": "lsbench.engine.measuring",
    "lsbench.resources": "lsbench.engine.resources",
    "lsbench.worker": "lsbench.engine.worker",
    "lsbench.produce": "lsbench.engine.produce",
    "lsbench.external": "lsbench.scoring.external",
}
"""Old module, new module. Both paths give the same object."""


class _Aliases:
    """A finder and loader, last on ``sys.meta_path``."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MODULES[module.__name__])


def install() -> None:
    sys.meta_path.append(_Aliases())


def forwarded(module: str, **homes: str) -> Callable[[str], Any]:
    """A ``__getattr__`` for a module whose submodules have moved, or that has these names from others."""

    def find(name: str) -> Any:
        if f"{module}.{name}" in (*MODULES, *homes.values()):
            return importlib.import_module(f"{module}.{name}")
        if name not in homes:
            raise AttributeError(f"module '{module}' has no attribute '{name}'")
        return getattr(importlib.import_module(homes[name]), name)

    return find
