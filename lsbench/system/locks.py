"""Locks between processes, which say when they wait, and do without on a file system that has none."""

import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from filelock import AcquireReturnProxy, BaseFileLock, FileLock, Timeout

PATIENCE = 2.0
"""Seconds of waiting before that is said."""


@cache
def has_locks(folder: Path) -> bool:
    """Some network file systems refuse flock. filelock would then wait for ever, or take a lock that outlives us."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            message = f"{folder} has no file locks ({error.strerror}); do not let two sweeps share that folder at once"
            print(f"warning: {message}", file=sys.stderr, flush=True)
            return False
    return True


class _Announced(FileLock):  # type: ignore[misc, valid-type, unused-ignore]
    reason = ""

    def acquire(self, *args: Any, **keys: Any) -> AcquireReturnProxy:
        if self.reason and not args and not keys:
            try:
                return super().acquire(timeout=PATIENCE)
            except Timeout:
                print(f"Waiting: {self.reason}", file=sys.stderr, flush=True)
        return super().acquire(*args, **keys)


class _Absent(FileLock):  # type: ignore[misc, valid-type, unused-ignore]
    def acquire(self, *args: Any, **keys: Any) -> AcquireReturnProxy:
        return AcquireReturnProxy(self)

    def release(self, force: bool = False) -> None:
        pass


def lock_at(file: Path, reason: str = "") -> BaseFileLock:
    """A lock that the system releases if its process dies. ``reason`` is printed if it takes a while to get."""
    if not has_locks(file.parent.resolve()):
        return _Absent(file)
    lock = _Announced(file)
    lock.reason = reason
    return lock
