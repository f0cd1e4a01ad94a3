"""The folders of compiled kernels. numba trusts what it finds there, so each is checked against a hash first."""

import os
import re
import shutil
import sys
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

_WARNED = "LSBENCH_CACHE_WARNED"
"""The variable that names a cache whose failure has been reported. A sweep's processes inherit it."""


def _chosen_root() -> Path:
    return Path(os.environ.get("LSBENCH_CACHE_DIR") or platformdirs.user_cache_dir("lsbench")).absolute()


def warn_of_failure(error: Exception) -> None:
    """Say, once, that the cache does not work. That costs time, and changes no result."""
    root = str(_chosen_root())
    if os.environ.get(_WARNED) != root:
        os.environ[_WARNED] = root
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        message = f"the kernel cache in {root} fails ({cause}), so kernels are compiled anew each time"
        with suppress(OSError):  # stderr may be on the same full disk
            print(f"warning: {message}; LSBENCH_CACHE_DIR chooses another folder", file=sys.stderr, flush=True)


@cache
def cache_root() -> Path | None:
    """``LSBENCH_CACHE_DIR`` or the user's cache folder; None if it cannot be written."""
    root = _chosen_root()
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        warn_of_failure(error)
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
    folder.mkdir(parents=True, exist_ok=True)  # the user may delete the cache at any time
    (folder.parent / ".locks").mkdir(exist_ok=True)
    with lock_at(folder.parent / ".locks" / folder.name):
        _heal(folder)
        _prune(folder.parent)
        yield
        if writes:
            (folder / "hash").write_text(_content(folder), encoding="ascii")
