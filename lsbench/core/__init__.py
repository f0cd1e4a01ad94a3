"""The contracts that methods, scenarios and metrics share. They load on first use, and without numba."""

from typing import TYPE_CHECKING

from lsbench.moved import forwarded

if TYPE_CHECKING:
    from lsbench.core.errors import InputError, InputWarning, LsbenchError, RunError
    from lsbench.core.flow import Flow
    from lsbench.core.grid import Array, Grid
    from lsbench.core.method import Field, Method
    from lsbench.core.motion import Motion
    from lsbench.core.scenario import Scenario
    from lsbench.core.shape import Jet, Shape

_NAMES = {
    "errors": ("InputError", "InputWarning", "LsbenchError", "RunError"),
    "flow": ("Flow",),
    "grid": ("Array", "Grid"),
    "method": ("Field", "Method"),
    "motion": ("Motion",),
    "scenario": ("Scenario",),
    "shape": ("Jet", "Shape"),
}

__getattr__ = forwarded(__name__, **{name: f"{__name__}.{home}" for home, names in _NAMES.items() for name in names})

__all__ = [
    "Array",
    "Field",
    "Flow",
    "Grid",
    "InputError",
    "InputWarning",
    "Jet",
    "LsbenchError",
    "Method",
    "Motion",
    "RunError",
    "Scenario",
    "Shape",
]
