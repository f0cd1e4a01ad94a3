"""Finding the class that a config's ``_target_`` names, in lsbench, an installed package or a user's folder."""

import importlib.util
import inspect
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lsbench.config.schema import GROUPS
from lsbench.core.errors import InputError, describe
from lsbench.system.sources import digest

_IMPORT = re.compile(r"^\s*(?:from\s+(\w+)|import\s+([\w., ]+))", re.MULTILINE)

_loaded: dict[str, str] = {}
"""For each user's module that has been imported, the hash of its sources at the time."""


def _local_files(module: str, roots: Iterable[Path], seen: set[Path]) -> set[Path]:
    """The files of a module or package under one of the roots, and of its neighbours that those import."""
    for root in roots:
        is_package = (root / module / "__init__.py").is_file()
        for file in (root / module).rglob("*.py") if is_package else root.glob(f"{module}.py"):
            if file not in seen:
                seen.add(file)
                for source, names in _IMPORT.findall(file.read_text(encoding="utf-8", errors="replace")):
                    for name in {source, *re.findall(r"\w+", names)} - {"", "lsbench"}:
                        _local_files(name, [root], seen)
    return seen


def source_files(target: Any) -> set[Path]:
    """The files outside lsbench that define a class or function, its base classes and its local imports."""
    files: set[Path] = set()
    for owner in getattr(target, "__mro__", [target]):
        top = owner.__module__.partition(".")[0]
        file = getattr(sys.modules.get(top), "__file__", None)
        if file and top != "lsbench" and top not in sys.stdlib_module_names:
            path = Path(file).resolve()
            root, name = (path.parents[1], path.parent.name) if path.stem == "__init__" else (path.parent, path.stem)
            # Beside an installed module lies every other installed package, and those are not its sources.
            installed = root.name in ("site-packages", "dist-packages")
            own = set(path.parent.rglob("*.py")) if path.stem == "__init__" else {path}
            files |= own if installed else _local_files(name, [root], set())
    return {file for file in files if file.is_file()}


def source_text(target: Any) -> str:
    """The source of a class that may have no file, as in a notebook."""
    try:
        return inspect.getsource(target)
    except (OSError, TypeError):
        codes = [getattr(member, "__code__", None) for member in vars(target).values()]
        return repr([(code.co_code, [c for c in code.co_consts if not inspect.iscode(c)]) for code in codes if code])


def _refresh(module: str, roots: list[Path]) -> None:
    """Forget a user's module whose files have changed, so that a long-lived process never runs stale code."""
    files = _local_files(module, roots, set())
    if not files or _loaded.get(module) == (state := digest(files)):
        return
    for name, loaded in list(sys.modules.items()):
        file = getattr(loaded, "__file__", None)
        if (
            file
            and name != "__main__"
            and (Path(file) in files or (name.partition(".")[0] == module and module in _loaded))
        ):
            del sys.modules[name]
    for file in files:  # Python trusts a .pyc whose source has the same size and second
        Path(importlib.util.cache_from_source(str(file))).unlink(missing_ok=True)
    importlib.invalidate_caches()
    _loaded[module] = state


def locate(target: Any, key: str, folders: Iterable[Path]) -> Any:
    """The object that ``module.Name`` names. A user's modules sit in a config folder or beside their YAML files."""
    if callable(target):
        return target
    module, _, name = str(target).rpartition(".")
    if not all(part.isidentifier() for part in (*module.split("."), name)):
        raise InputError(f"{key}._target_ must look like module.Class, not {target!r}")
    roots = [root for folder in folders for root in (folder, *(folder / group for group in GROUPS)) if root.is_dir()]
    added = [str(root) for root in roots if str(root) not in sys.path]
    sys.path += added
    try:
        if not module.startswith("lsbench."):
            _refresh(module.partition(".")[0], roots)
        return getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(f"{key}: cannot load {target}: {describe(error)}") from error
    finally:
        sys.path[:] = [entry for entry in sys.path if entry not in added]
