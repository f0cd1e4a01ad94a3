"""The contracts that methods, scenarios and metrics share. Importing this package does not load numba."""

from lsbench.core.errors import InputError, InputWarning, LsbenchError, RunError
from lsbench.core.flow import Flow
from lsbench.core.grid import Array, Grid
from lsbench.core.method import Field, Method
from lsbench.core.scenario import Scenario
from lsbench.core.shape import Jet, Shape
from lsbench.moved import forwarded

__getattr__ = forwarded(__name__)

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
    "RunError",
    "Scenario",
    "Shape",
]
