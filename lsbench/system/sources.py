"""Hashes of lsbench's own source, so that neither compiled kernels nor stored runs go stale unnoticed."""

import hashlib
import importlib.util
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from lsbench.moved import MODULES

_IMPORT = re.compile(r"^\s*(?:from (lsbench[\w.]*) import (\([^)]*\)|.*)|import (lsbench[\w.]*))", re.MULTILINE)
_MAPPED = ("methods", "scenarios", "metrics", "conf")
_NUMERICAL = (
    "lsbench.core",
    "lsbench.compiler",
    "lsbench.kernels",
    "lsbench.methods",
    "lsbench.scenarios",
    "lsbench.metrics",
)
_DRIVERS = ("lsbench.engine.runner", "lsbench.engine.measuring", "lsbench.engine.schedule")


@cache
def package_folder(name: str) -> Path:
    """Where an installed package lives."""
    spec = importlib.util.find_spec(name)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def _file(module: str) -> Path | None:
    parts = MODULES.get(module, module).split(".")
    depth = 2 if len(parts) > 1 and parts[1] in _MAPPED else 1
    path = package_folder(".".join(parts[:depth])).joinpath(*parts[depth:])
    return next((file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()), None)


@cache
def _imports(file: Path) -> list[Path]:
    modules = []
    for package, names, plain in _IMPORT.findall(file.read_text(encoding="utf-8")):
        modules += [plain] if plain else [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return [found for module in modules if (found := _file(module))]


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
            pending += _imports(current)
    return digest(seen)


@cache
def numerical_hash() -> str:
    """A hash of all the code that can change a result."""
    files = [file for package in _NUMERICAL for file in package_folder(package).rglob("*.py")]
    return digest(files + [file for module in _DRIVERS if (file := _file(module))])
