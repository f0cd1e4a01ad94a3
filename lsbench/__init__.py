"""A benchmark harness for level-set methods.

Names load on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from lsbench import moved

if TYPE_CHECKING:
    from lsbench.api import Result, run
    from lsbench.core import Flow, Grid, InputError, InputWarning, LsbenchError, Method, RunError, Scenario, Shape
    from lsbench.methods.redistance.arrays import redistance
    from lsbench.tracker import Tracker

__version__ = "0.1.0"

__all__ = [
    "Flow",
    "Grid",
    "InputError",
    "InputWarning",
    "LsbenchError",
    "Method",
    "Result",
    "RunError",
    "Scenario",
    "Shape",
    "Tracker",
    "redistance",
    "run",
]

_HOMES = {
    "Result": "lsbench.api",
    "run": "lsbench.api",
    "Tracker": "lsbench.tracker",
    "redistance": "lsbench.methods.redistance.arrays",
}


moved.install()


def __getattr__(name: str) -> Any:
    if f"lsbench.{name}" in moved.MODULES:
        return importlib.import_module(f"lsbench.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'lsbench' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES.get(name, "lsbench.core")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
