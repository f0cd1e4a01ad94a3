"""The Motion contract: a velocity that depends on the interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from lsbench.core.errors import RunError
from lsbench.core.flow import Flow
from lsbench.core.grid import Array, Grid, spell_point
from lsbench.core.method import Field
from lsbench.core.shape import Shape

Sample = Callable[[Array], Array]
"""A method's `Field.sample`, which is all that a motion sees of it."""

CELLS_A_STEP = 4
"""However slow the motion, a run's default is at least one step for this many cells on the box's longest side."""


def finite(values: Array, points: Array, t: float, what: str = "the speed") -> Array:
    """The values, or a `RunError` that says where one is not finite."""
    if not np.isfinite(values).all():
        raise RunError(f"{what} is NaN or infinite at {spell_point(points[~np.isfinite(values)][0])}, t = {t:g}")
    return values


class Motion(ABC):
    """Looks at the interface, and gives the flow for the next step. Only `flow` and `stable_dt` are required."""

    dim: int | None = None
    """The dimension that the motion is defined in, or None for both."""

    shocks: bool = True
    """Whether the interface can run into itself and be swallowed. It decides what ``redistance=auto`` is."""

    def start(self, grid: Grid, sample: Sample) -> None:
        """Begin a run. One motion serves many runs, each on a shallow copy, so create all state here."""
        self.grid = grid

    @abstractmethod
    def flow(self, sample: Sample, t: float, dt: float) -> Flow:
        """What moves the interface from ``t``, where ``sample`` shows it, to ``t + dt``."""

    @abstractmethod
    def stable_dt(self, grid: Grid, t: float, end: float) -> float:
        """The longest stable step from ``t`` on to ``end``. It is also asked before `start`, for `default_dt`."""

    def default_dt(self, grid: Grid, end: float) -> float:
        """The time step of a run to ``end`` that names none."""
        return min(self.stable_dt(grid, 0.0, end), CELLS_A_STEP * end / max(grid.shape))

    def solution(self, grid: Grid, shape: Shape, t: float) -> Field | None:
        """The exact level set at ``t`` of what starts as ``shape``, if it is known."""
        return None

    def check_times(self, end: float) -> None:  # noqa: B027
        """Raise `InputError` unless the motion is defined from time 0 to ``end``."""

    def memory(self, grid: Grid, interface_cells: float) -> float:
        """Peak bytes, as `Method.memory`."""
        return 0.0
