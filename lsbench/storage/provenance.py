"""What a run was computed with."""

import platform
import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import lsbench
from lsbench.compiler.threads import thread_count
from lsbench.system.sources import numerical_hash


@cache
def processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "scipy", "hydra-core")}
    return {"lsbench": lsbench.__version__, "python": platform.python_version(), **libraries}


def provenance(seed: int) -> dict[str, Any]:
    return {
        "versions": _versions(),
        "source_hash": numerical_hash(),
        "seed": seed,
        "processor": processor(),
        "system": f"{platform.system()} {platform.machine()}",
        "threads": thread_count(),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
    }
