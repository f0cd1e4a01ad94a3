"""Which files a user's Python imports, wherever in it the import stands."""

import ast
import re
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from lsbench.system.sources import imported_modules, numerical_modules, package_folder


@cache
def is_users(path: Path) -> bool:
    """Whether a resolved path is neither Python's, nor an installed package's, nor lsbench's."""
    homes = [package_folder(f"lsbench{name}") for name in ("", ".methods", ".scenarios", ".metrics", ".conf")]
    homes.append(Path(sysconfig.get_path("stdlib")))
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return not is_installed and not any(path.is_relative_to(home.resolve()) for home in homes)


@cache
def _resolved(name: str) -> Path:
    return Path(name).resolve()


def loaded_modules() -> dict[str, Path]:
    """The user's modules that have been imported, with their files."""
    files = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in list(sys.modules.items())}
    return {name: path for name, file in files.items() if isinstance(file, str) and is_users(path := _resolved(file))}


def _under(root: Path, parts: list[str]) -> list[Path]:
    """The files that importing a dotted name runs. A folder needs no ``__init__.py``."""
    places = [root.joinpath(*parts[:depth]) for depth in range(1, len(parts) + 1)]
    return [
        file.resolve()
        for place in places
        for file in (place / "__init__.py", place.with_suffix(".py"))
        if file.is_file()
    ]


def module_files(name: str) -> set[Path]:
    parts = name.split(".")
    if parts[0] == "lsbench" or parts[0] in sys.stdlib_module_names or not all(parts):
        return set()
    found = next((files for entry in sys.path if (files := _under(Path(entry), parts))), [])
    return set(filter(is_users, found))


@cache
def _statements(source: bytes) -> list[tuple[int, str]]:
    """Each dotted name that is imported, or may be, with its number of leading dots."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # importing it will say so
        return []
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [(node.level, ".".join(filter(None, (node.module, alias.name)))) for alias in node.names]
    return names


def imported_files(files: Iterable[Path]) -> set[Path]:
    """These files, and the user's files that they import, directly or not."""
    seen, pending = set(), list(files)
    while pending:
        if (file := pending.pop()) not in seen and file.is_file():
            seen.add(file)
            for level, name in _statements(file.read_bytes()):
                pending += (
                    _under(file.parents[min(level, len(file.parents)) - 1], name.split("."))
                    if level
                    else module_files(name)
                )
    return seen


def lsbench_modules(files: Iterable[Path]) -> set[str]:
    """The modules of lsbench's that these files use. All of them if that cannot be told."""
    text = "\n".join(file.read_text(encoding="utf-8", errors="replace") for file in files)
    by_attribute = re.search(
        r"lsbench\.[a-z]\w*[.(]|\bTracker\b|\bredistance\b", re.sub(r"from lsbench\S*|import lsbench\S*", "", text)
    )
    return set(numerical_modules() if by_attribute or not text else imported_modules(text))
