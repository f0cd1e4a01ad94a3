"""Which files a user's Python imports, wherever in it the import stands."""

import re
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from lsbench.system.imports import absolute_files, files_under, imported_names, installed_package, relative_files
from lsbench.system.sources import imported_modules, is_ours, numerical_modules, with_old_names


@cache
def is_users(path: Path) -> bool:
    """Whether a resolved path is neither Python's, nor an installed package's, nor lsbench's."""
    is_pythons = path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    return not (is_pythons or installed_package(path) or is_ours(path))


@cache
def _resolved(name: str) -> Path:
    return Path(name).resolve()


def loaded_modules() -> dict[str, Path]:
    """The user's modules that have been imported, with their files."""
    files = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in list(sys.modules.items())}
    return {name: path for name, file in files.items() if isinstance(file, str) and is_users(path := _resolved(file))}


def module_files(name: str) -> set[Path]:
    parts = name.split(".")
    if parts[0] == "lsbench" or parts[0] in sys.stdlib_module_names or not all(parts):
        return set()
    found = next((files for entry in sys.path if (files := files_under(Path(entry), parts))), [])
    return set(filter(is_users, found or absolute_files(name)))  # an editable install need not be on the path


def imported_files(files: Iterable[Path]) -> set[Path]:
    """These files, and the user's files that they import, directly or not."""
    seen, pending = set(), list(files)
    while pending:
        if (file := pending.pop()) not in seen and file.is_file():
            seen.add(file)
            for level, name in imported_names(file.read_bytes()):
                pending += relative_files(file, level, name) if level else module_files(name)
    return seen


def lsbench_modules(files: Iterable[Path]) -> set[str]:
    """The modules of lsbench's that these files use. All of them if that cannot be told."""
    text = "\n".join(file.read_text(encoding="utf-8", errors="replace") for file in files)
    by_attribute = re.search(
        r"lsbench\.[a-z]\w*[.(]|\bTracker\b|\bredistance\b", re.sub(r"from lsbench\S*|import lsbench\S*", "", text)
    )
    return set(numerical_modules() if by_attribute or not text else with_old_names(imported_modules(text)))
