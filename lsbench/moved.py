"""Keeping released paths and names importable. `lsbench.released.paths` lists them, so no live module has to."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Sequence
from functools import cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from lsbench.released.paths import EMPTIED, MODULES, NAMES

_PARENTS = {old.rpartition(".")[0] for old in MODULES}


class _Member:
    """A class's old member, which is imported when it is first used."""

    def __init__(self, home: str) -> None:
        self.home = home

    def __get__(self, instance: object, owner: type) -> Any:
        found = resolve_name(self.home)
        return found.__get__(instance, owner) if hasattr(found, "__get__") else found


def _add_old_names(module: ModuleType) -> None:
    names = NAMES.get(module.__name__, {})
    plain = {name: home for name, home in names.items() if "." not in name}
    for name in names.keys() - plain.keys():
        owner, _, member = name.partition(".")
        setattr(getattr(module, owner), member, _Member(names[name]))
    submodule = forwarded(module.__name__)

    def find(name: str) -> Any:
        if name == "__all__" and plain:  # for import *
            return [own for own in (*vars(module), *plain) if not own.startswith("_")]
        return resolve_name(plain[name]) if name in plain else submodule(name)

    vars(module).setdefault("__getattr__", find)


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module)


class _Aliases:
    """A finder and loader. It is first on ``sys.meta_path``, or a moved package's files would load a second time."""

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        if name in MODULES or name in EMPTIED:
            return importlib.util.spec_from_loader(name, self, is_package=name in EMPTIED)  # type: ignore[arg-type]
        if name not in NAMES and name not in _PARENTS:
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _Aliases))
        spec = next(filter(None, (finder.find_spec(name, path) for finder in others)), None)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _WithOldNames(name, spec.loader.path)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in EMPTIED:
            _add_old_names(module)
        else:
            sys.modules[module.__name__] = importlib.import_module(MODULES[module.__name__])


def install() -> None:
    sys.meta_path.insert(0, _Aliases())


def forwarded(module: str, **homes: str) -> Callable[[str], Any]:
    """A ``__getattr__`` for a module whose submodules have moved, or that has these names from others."""

    def find(name: str) -> Any:
        if f"{module}.{name}" in (*MODULES, *EMPTIED, *homes.values()):
            return importlib.import_module(f"{module}.{name}")
        if name not in homes:
            raise AttributeError(f"module '{module}' has no attribute '{name}'")
        return getattr(importlib.import_module(homes[name]), name)

    return find


def homes_of(module: str) -> set[str]:
    """The modules that now hold names which this one had."""
    return {home.partition(":")[0] for home in NAMES.get(MODULES.get(module, module), {}).values()}


@cache
def _released_paths() -> dict[str, str]:
    """Today's path of a module or a name, and its path in the latest release that had it."""
    paths = {new: old for old, new in MODULES.items()}
    for module, names in NAMES.items():
        paths |= {home.replace(":", "."): f"{paths.get(module, module)}.{name}" for name, home in names.items()}
    return paths


def released_path(target: str) -> str:
    """``module.Name`` as a release spelled it. Configs are stored so, which keeps a run's id when its class moves."""
    paths, (module, _, name) = _released_paths(), target.rpartition(".")
    if module in ("lsbench.scenarios.shapes.primitives", "lsbench.scenarios.flows.analytic"):
        return f"{module.rpartition('.')[0]}.{name}"
    return paths.get(target) or (f"{paths[module]}.{name}" if module in paths else target)
