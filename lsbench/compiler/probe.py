"""Trying the kernel cache before a sweep starts its processes, so that they do not each report that it fails."""

import tempfile

from lsbench.compiler.cache import cache_root, using, warn_of_failure

_KERNEL_BYTES = 1 << 18
"""About the size of a large compiled kernel."""


def probe_cache() -> None:
    """Lock a folder and write to it, as saving a kernel does."""
    if root := cache_root():
        folder = root / ".probe"
        try:
            with using(folder, writes=False), tempfile.TemporaryFile(dir=folder) as file:
                file.write(bytes(_KERNEL_BYTES))
        except OSError as error:
            warn_of_failure(error)
