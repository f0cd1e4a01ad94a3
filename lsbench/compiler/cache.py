"""The folders of compiled kernels. numba trusts what it finds there, so each is checked against a hash first."""

import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import platformdirs

from lsbench.system.locks import lock_at
from lsbench.system.sources import digest

UNUSED_DAYS = 30
"""A folder is deleted this long after its last use."""

_OURS = re.compile(r"\d[\w.+]*-[0-9a-f]{16}")


@cache
def cache_root() -> Path | None:
    """``LSBENCH_CACHE_DIR`` or the user's cache folder; None if it cannot be written."""
    root = Path(os.environ.get("LSBENCH_CACHE_DIR") or platformdirs.user_cache_dir("lsbench")).absolute()
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root


def _content(folder: Path) -> str:
    return digest(folder.rglob("*.nb[ic]"))


@cache
def _heal(folder: Path) -> None:
    """Empty a folder that is not as it was last saved, and mark it as used."""
    with suppress(OSError):
        if (folder / "hash").read_bytes() == _content(folder).encode():
            return os.utime(folder)
    for file in folder.rglob("*.nb[ic]"):
        file.unlink(missing_ok=True)


@cache
def _prune(root: Path) -> None:
    for folder in root.iterdir():
        with suppress(OSError):
            if _OURS.fullmatch(folder.name) and folder.stat().st_mtime < time.time() - UNUSED_DAYS * 86400:
                shutil.rmtree(folder)
                (root / ".locks" / folder.name).unlink()


@contextmanager
def using(folder: Path, writes: bool) -> Iterator[None]:
    """Have a folder to oneself, in a sound state."""
    (folder.parent / ".locks").mkdir(exist_ok=True)
    with lock_at(folder.parent / ".locks" / folder.name):
        _heal(folder)
        _prune(folder.parent)
        yield
        if writes:
            (folder / "hash").write_text(_content(folder), encoding="ascii")
