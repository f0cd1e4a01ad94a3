"""Hashes of source files, so that neither compiled kernels nor stored runs go stale unnoticed."""

import hashlib
import importlib.util
import re
import time
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from lsbench.moved import MODULES, homes_of
from lsbench.system.imports import plugin_sources

_IMPORT = re.compile(r"^([ \t]*)(?:from (lsbench[\w.]*) import (\([^)]*\)|.*)|import (lsbench[\w.]*))", re.MULTILINE)
_MAPPED = ("methods", "scenarios", "metrics", "conf")
_NUMERICAL = (
    *(f"lsbench.{name}" for name in ("core", "compiler", "kernels", "readers", "methods", "scenarios", "metrics")),
    "lsbench.engine.boundaries",
    "lsbench.scoring",
)
DRIVERS = tuple(
    f"lsbench.engine.{name}" for name in ("runner", "measuring", "schedule", "stepping", "boundaries.fitting")
)
_STARTED = time.time()


@cache
def package_folder(name: str) -> Path:
    """Where an installed package lives."""
    spec = importlib.util.find_spec(name)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


@cache
def _file(module: str) -> Path | None:
    parts = MODULES.get(module, module).split(".")
    depth = 2 if len(parts) > 1 and parts[1] in _MAPPED else 1
    path = package_folder(".".join(parts[:depth])).joinpath(*parts[depth:])
    return next((file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()), None)


def imported_modules(text: str, lazy: bool = True) -> list[str]:
    """The lsbench modules that source text imports; with ``lazy``, inside functions too."""
    modules = []
    for indent, package, names, plain in _IMPORT.findall(text):
        if lazy or not indent:
            modules += [plain] if plain else [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return [MODULES.get(module, module) for module in modules if _file(module)]


def with_old_names(modules: Iterable[str]) -> set[str]:
    """For a user's code: these modules, and those to which some of their names have moved."""
    return {found for module in modules for found in (module, *homes_of(module))}


@cache
def _imports(file: Path, lazy: bool = True) -> list[str]:
    return imported_modules(file.read_text(encoding="utf-8"), lazy)


def digest(files: Iterable[Path]) -> str:
    """A short hash of the files' contents, whatever their paths and order."""
    hashes = []
    for file in files:
        with file.open("rb") as stream:
            hashes.append(hashlib.file_digest(stream, "sha256").digest())
    return hashlib.sha256(b"".join(sorted(hashes))).hexdigest()[:16]


@cache
def is_ours(file: Path) -> bool:
    """Whether a file is part of lsbench."""
    packages = ("lsbench", *(f"lsbench.{name}" for name in _MAPPED))
    specs = filter(None, map(importlib.util.find_spec, packages))
    return any(file.resolve().is_relative_to(Path(spec.origin).parent.resolve()) for spec in specs if spec.origin)


@cache
def _hash_with_imports(file: Path) -> str:
    seen, pending = set(), [file]
    while pending:
        current = pending.pop().resolve()
        if current not in seen:
            seen.add(current)
            pending += filter(None, map(_file, _imports(current)))
    return digest(seen)


def dependency_hash(file: Path) -> str:
    """A hash of a source file and of every file that it imports, directly or not, from lsbench or its own project.

    Another installed package that a plugin imports counts by when it was installed.
    """
    if is_ours(file):
        return _hash_with_imports(file)
    sources = plugin_sources(file)
    # With the paths, since two of a plugin's files could swap their contents.
    parts = {f"{own} {digest([own])}" for own in sources.files}
    parts |= {f"{library} {library.stat().st_mtime_ns}" for library in sources.libraries}
    parts |= {_hash_with_imports(ours) for ours in map(_file, with_old_names(sources.lsbench_names)) if ours}
    return hashlib.sha256(ascii(sorted(parts)).encode()).hexdigest()[:16]


def hash_is_reliable(file: Path) -> bool:
    """Whether `dependency_hash` stands for the code that this process has loaded from a file, and all that it calls.

    A plugin's file that has been edited since we started may have been imported before the edit.
    """
    if is_ours(file):
        return True
    sources = plugin_sources(file)
    statuses = [own.stat() for own in sources.files]
    return sources.is_complete and all(max(status.st_mtime, status.st_ctime) < _STARTED for status in statuses)


@cache
def module_hash(module: str) -> str | None:
    """None if there is no such module."""
    file = _file(module) if module.startswith("lsbench.") else None
    return digest([file]) if file else None


@cache
def numerical_modules() -> tuple[str, ...]:
    """All the code that can change a result."""
    found = list(DRIVERS)
    for package in _NUMERICAL:
        names = (
            file.relative_to(package_folder(package)).with_suffix("") for file in package_folder(package).rglob("*.py")
        )
        found += [".".join([package, *name.parts]).removesuffix(".__init__") for name in names]
    return tuple(found)


def used_code(modules: Iterable[str]) -> dict[str, str]:
    """The hash of each of these modules that can change a result, and of each such module that they load with them.

    A module that is imported inside a function is not followed. Whoever calls that function names it.
    """
    hashes, pending = {}, list(modules)
    while pending:
        module = pending.pop()
        if module not in hashes and module in numerical_modules() and (file := _file(module)):
            hashes[module] = str(module_hash(module))
            pending += _imports(file, module == "lsbench.core")  # whose contracts load lazily
            pending.append(module.rpartition(".")[0])
    return dict(sorted(hashes.items()))


@cache
def numerical_hash() -> str:
    """One hash of all the code that can change a result."""
    return digest(filter(None, map(_file, numerical_modules())))
