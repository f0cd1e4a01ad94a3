"""Hashes of lsbench's own source, so that neither compiled kernels nor stored runs go stale unnoticed."""

import hashlib
import importlib.util
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from lsbench.moved import MODULES

_IMPORT = re.compile(r"^([ \t]*)(?:from (lsbench[\w.]*) import (\([^)]*\)|.*)|import (lsbench[\w.]*))", re.MULTILINE)
_MAPPED = ("methods", "scenarios", "metrics", "conf")
_NUMERICAL = tuple(
    f"lsbench.{name}" for name in ("core", "compiler", "kernels", "methods", "scenarios", "metrics", "scoring")
)
DRIVERS = ("lsbench.engine.runner", "lsbench.engine.measuring", "lsbench.engine.schedule", "lsbench.engine.stepping")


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
def dependency_hash(file: Path) -> str:
    """A hash of a source file and of every lsbench file that it imports, directly or not."""
    seen, pending = set(), [file]
    while pending:
        current = pending.pop().resolve()
        if current not in seen:
            seen.add(current)
            pending += filter(None, map(_file, _imports(current)))
    return digest(seen)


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
    return dict(sorted(hashes.items()))


@cache
def numerical_hash() -> str:
    """One hash of all the code that can change a result."""
    return digest(filter(None, map(_file, numerical_modules())))
