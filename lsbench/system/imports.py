"""Following the import statements of Python that is not lsbench's."""

import ast
import importlib.util
import re
import sys
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

_COMPUTED_IMPORT = re.compile(
    rb"\b(?:import_module|__import__|spec_from_file_location|SourceFileLoader|run_path|run_module|exec(?=\())\b"
)


@cache
def imported_names(source: bytes) -> list[tuple[int, str]]:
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


def files_under(root: Path, parts: list[str]) -> list[Path]:
    """The files that importing a dotted name runs. A folder needs no ``__init__.py``."""
    places = [root.joinpath(*parts[:depth]) for depth in range(1, len(parts) + 1)]
    return [
        file.resolve()
        for place in places
        for file in (place / "__init__.py", place.with_suffix(".py"))
        if file.is_file()
    ]


def relative_files(file: Path, level: int, name: str) -> list[Path]:
    """The files that a relative import in ``file`` runs. The name may be one that the package itself defines."""
    package = file.parents[min(level, len(file.parents)) - 1]
    return files_under(package, ["__init__"]) + files_under(package, name.split("."))


def absolute_files(name: str) -> list[Path]:
    """The files of a dotted name, wherever Python has found it or would. Nothing is imported."""
    top, *rest = name.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):  # a module that was made by hand, or __main__
        return []
    if spec is None:
        return []
    files = [Path(spec.origin).resolve()] if spec.has_location and spec.origin else []
    for folder in spec.submodule_search_locations or []:
        files += files_under(Path(folder), rest)
    return files


def installed_package(file: Path) -> Path | None:
    """The top-level folder or module in site-packages that holds a file, if there is one."""
    return next(
        (path for path in (file, *file.parents) if path.parent.name in ("site-packages", "dist-packages")), None
    )


@dataclass
class PluginSources:
    """What the code in a plugin's file can call."""

    files: set[Path] = field(default_factory=set)
    """Its own: the file, and those that it imports, directly or not."""
    libraries: set[Path] = field(default_factory=set)
    """The files that those import from other installed packages, which are not followed further."""
    lsbench_names: set[str] = field(default_factory=set)
    is_complete: bool = True
    """False if a file cannot be read, or works out what to import as it runs."""


def plugin_sources(file: Path) -> PluginSources:
    found, pending = PluginSources(), [file.resolve()]
    home = installed_package(pending[0])
    while pending:
        current = pending.pop()
        package = installed_package(current)
        if package not in (None, home, current):
            found.libraries.add(current)
            continue
        if current in found.files:
            continue
        try:
            source = current.read_bytes()
        except OSError:  # a notebook's cell, or a module in a zip file
            found.is_complete = False
            continue
        found.files.add(current)
        if _COMPUTED_IMPORT.search(source):
            found.is_complete = False
        for level, name in imported_names(source):
            top = name.partition(".")[0]
            if level:
                pending += relative_files(current, level, name)
            elif top == "lsbench":
                found.lsbench_names |= {name, name.rpartition(".")[0] or name}
            else:
                pending += files_under(current.parent, name.split("."))
                if top not in sys.stdlib_module_names:
                    pending += absolute_files(name)
    return found
