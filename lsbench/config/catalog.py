"""Where config files are, and what they offer. This stays light, so that ``lsbench list`` is quick."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import yaml

from lsbench.core.errors import InputError, describe
from lsbench.system.sources import package_folder
from lsbench.system.text import read_text

ENTRY_POINTS = "lsbench.configs"
MOST_YAML_BYTES = 1 << 20


@cache
def _installed() -> list[Path]:
    folders = []
    for point in entry_points(group=ENTRY_POINTS):
        try:
            folders.append(package_folder(point.module))
        except (ImportError, AssertionError) as error:
            raise InputError(f"the plugin '{point.name}' names no package: {point.value} ({describe(error)})") from None
    return folders


def search_path(config_dirs: Iterable[str | Path] = ()) -> tuple[Path, ...]:
    """The config folders besides lsbench's own: the user's, then installed plugins'."""
    folders = [Path(folder).expanduser().resolve() for folder in config_dirs]
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"config folder {folder} does not exist")
    return (*folders, *_installed())


def options(group: str, folders: Iterable[Path]) -> dict[str, Path]:
    """The names in a config group, with their files. A name may be defined only once."""
    found: dict[str, Path] = {}
    for folder in dict.fromkeys((package_folder("lsbench.conf"), *folders)):
        for file in sorted((folder / group).glob("[!.]*.yaml")):
            if found.setdefault(file.stem, file) != file:
                raise InputError(
                    f"{file}: the {group} '{file.stem}' is already defined by {found[file.stem]}; rename it"
                )
    return found


def read_yaml(file: Path) -> tuple[str, dict[str, Any]]:
    """A config file's text and its content."""
    text = read_text(file, MOST_YAML_BYTES)
    try:
        content = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    except yaml.YAMLError as error:
        raise InputError(f"{file}: not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise InputError(f"{file}: a config file must hold 'key: value' lines")
    return text, content


def descriptions(group: str, folders: Iterable[Path]) -> dict[str, str]:
    return {name: str(read_yaml(file)[1].get("description", "")) for name, file in options(group, folders).items()}
