"""Importing from a source checkout that has no symlinks, as git makes on Windows.

Four packages are top-level folders. A wheel has them inside ``lsbench``, and a checkout reaches them by symlinks.
"""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path

_TOP_LEVEL = ("lsbench.conf", "lsbench.methods", "lsbench.metrics", "lsbench.scenarios")


class _Finder:
    """Last on ``sys.meta_path``, so it is asked only for what is not inside ``lsbench``."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in _TOP_LEVEL:
            return None
        file = Path(__file__).resolve().parents[1] / name.removeprefix("lsbench.") / "__init__.py"
        return importlib.util.spec_from_file_location(name, file) if file.is_file() else None


def install() -> None:
    sys.meta_path.append(_Finder())
