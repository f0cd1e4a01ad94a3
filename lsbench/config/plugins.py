"""Finding the class that a config's ``_target_`` names, in lsbench, an installed package or a user's folder."""

import importlib.util
import inspect
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from lsbench.config.imports import imported_files, is_users, loaded_modules, module_files
from lsbench.config.schema import GROUPS
from lsbench.core.errors import InputError, describe
from lsbench.system.sources import digest

_on_path: list[str] = []
"""The users' folders that are on ``sys.path``, the latest first. They stay, since a method may import as it steps."""

_loaded: dict[Path, str] = {}
"""The hash of each file of a user's when it was last allowed to be imported."""


def source_files(target: Any) -> set[Path]:
    """The files outside lsbench that define a class or function, its base classes and all that those import."""
    files: set[Path] = set()
    for owner in getattr(target, "__mro__", [target]):
        top = owner.__module__.partition(".")[0]
        file = getattr(sys.modules.get(owner.__module__), "__file__", None)
        if not file or top == "lsbench" or (top in sys.stdlib_module_names and top != "__main__"):
            continue
        path = Path(file).resolve()
        if is_users(path):
            files |= imported_files({path, *module_files(owner.__module__)})
        else:  # an installed package counts as a whole, without the others that it uses
            folders = getattr(sys.modules.get(top), "__path__", [])
            files |= {path, *(file.resolve() for folder in folders for file in Path(folder).rglob("*.py"))}
    return {file for file in files if file.is_file()}


def source_text(target: Any) -> str:
    """The source of a class that may have no file, as in a notebook."""
    try:
        return inspect.getsource(target)
    except (OSError, TypeError):
        codes = [getattr(member, "__code__", None) for member in vars(target).values()]
        return repr([(code.co_code, [c for c in code.co_consts if not inspect.iscode(c)]) for code in codes if code])


def _drop_bytecode(files: Iterable[Path]) -> None:
    """Python trusts a .pyc whose source has the same size and second."""
    for file in files:
        with suppress(OSError):
            Path(importlib.util.cache_from_source(str(file))).unlink()


def _refresh(module: str, folders: list[Path], moved: bool) -> None:
    """Forget the users' modules if one has changed, so that a long-lived process never runs stale code."""

    def in_folders(files: Iterable[Path]) -> set[Path]:
        return {file for file in files if any(file.is_relative_to(folder) for folder in folders)}

    own, loaded = in_folders(imported_files(module_files(module))), loaded_modules()
    now = {file: digest([file]) if file.is_file() else "" for file in {*own, *_loaded, *in_folders(loaded.values())}}
    outdated = own - _loaded.keys()
    if moved or any(now[file] != before for file, before in _loaded.items()):
        outdated = set(now)
        _loaded.clear()
    tops = {name.partition(".")[0] for name, file in loaded.items() if file in outdated} - {"__main__"}
    for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
        del sys.modules[name]
    _drop_bytecode(outdated)
    importlib.invalidate_caches()
    _loaded.update({file: now[file] for file in own})


def late_files(files: set[Path], folders: Iterable[Path]) -> set[Path]:
    """What else these files may have imported, if they work out a module's name or place as they run."""
    texts = [file.read_text(encoding="utf-8", errors="replace") for file in files if is_users(file)]
    if not any(word in text for text in texts for word in ("importlib", "__import__", "sys.path")):
        return set()
    loaded = loaded_modules()
    held = [value for name in loaded if loaded[name] in files for value in vars(sys.modules[name]).values()]
    by_path = [vars(value).get("__file__") for value in held if inspect.ismodule(value)]
    found = {*loaded.values(), *(Path(file).resolve() for file in by_path if file)}
    late = {file for file in found - files if is_users(file) and any(map(file.is_relative_to, folders))}
    for file in late:
        _loaded.setdefault(file, digest([file]))
    _drop_bytecode(late)
    return late


def locate(target: Any, key: str, folders: Iterable[Path]) -> Any:
    """The object that ``module.Name`` names. A user's modules sit in a config folder or beside their YAML files."""
    if callable(target):
        return target
    module, _, name = str(target).rpartition(".")
    if not all(part.isidentifier() for part in (*module.split("."), name)):
        raise InputError(f"{key}._target_ must look like module.Class, not {target!r}")
    try:
        if not module.startswith("lsbench."):
            folders = list(folders)
            roots = [
                str(root) for top in folders for root in (top, *(top / group for group in GROUPS)) if root.is_dir()
            ]
            others = [entry for entry in sys.path if entry not in _on_path]
            roots = [root for root in roots if root not in others]
            moved = roots != _on_path[: len(roots)]
            _on_path[:] = dict.fromkeys([*roots, *_on_path])
            sys.path[:] = [*others, *_on_path]
            _refresh(module, folders, moved)
        return getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(f"{key}: cannot load {target}: {describe(error)}") from error
