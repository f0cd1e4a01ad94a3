"""A benchmark harness for level-set methods.

Names load on first use, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from lsbench import checkout, moved

if TYPE_CHECKING:
    from lsbench.api import Result, run
    from lsbench.core import (
        Flow,
        Grid,
        InputError,
        InputWarning,
        LsbenchError,
        Method,
        Motion,
        RunError,
        Scenario,
        Shape,
    )
    from lsbench.core.fluid_motion import FluidMotion
    from lsbench.methods.redistance.arrays import redistance
    from lsbench.tracker import Tracker

__version__ = "0.2.0"

__all__ = [
    "Flow",
    "FluidMotion",
    "Grid",
    "InputError",
    "InputWarning",
    "LsbenchError",
    "Method",
    "Motion",
    "Result",
    "RunError",
    "Scenario",
    "Shape",
    "Tracker",
    "redistance",
    "run",
]

_HOMES = {
    "FluidMotion": "lsbench.core.fluid_motion",
    "Result": "lsbench.api",
    "run": "lsbench.api",
    "Tracker": "lsbench.tracker",
    "redistance": "lsbench.methods.redistance.arrays",
}


checkout.install()
moved.install()


__getattr__ = moved.forwarded(__name__, **dict.fromkeys(__all__, "lsbench.core") | _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
