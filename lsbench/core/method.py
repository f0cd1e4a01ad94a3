"""The Method contract."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from lsbench.core.flow import Flow
from lsbench.core.grid import Array, Grid
from lsbench.core.shape import Shape

CAME_BACK = "the interface left the box and came back"
"""How a caution about that begins. The harness adds none if the method has its own."""


class Field(ABC):
    """Anything that the metrics can measure: a level set that is negative inside."""

    @abstractmethod
    def sample(self, points: Array) -> Array:
        """phi ``(m,)`` at ``(m, dim)`` points. Sampling must not change any later result."""

    def signs(self) -> Array | None:
        """Optionally, per grid cell: -1 or 1 where phi is sure to keep that sign over the whole cell, else 0.

        The metrics then sample only the cells marked 0. By default they sample everywhere.
        """
        return None


class Method(Field):
    """A way to move a level set. Its constructor's parameters are its config keys."""

    order: float = 1.0
    """The order of convergence on a smooth field, over a fixed number of steps. The conformance suite checks it."""

    reach_outside: float = 0.0
    """How many cells beyond the walls it holds the interface. The user is told if that comes back from farther out."""

    handles_periodic: bool = False
    """Whether it joins the ends of ``grid.periodic`` axes itself, for which `lsbench.kernels.walls` has the parts.

    Any other method runs on a wider, closed grid, whose margin the harness renews through `sample`. A subclass that
    has a `start`, `step` or `sample` of its own must say so again.
    """

    @abstractmethod
    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        """Take the initial level set from ``shape``, and keep no reference to it. ``rng`` is the only randomness."""

    @abstractmethod
    def step(self, flow: Flow, t: float, dt: float) -> None:
        """Advance from ``t`` to ``t + dt``."""

    def is_finite(self) -> bool:
        """Whether the state is free of NaN and infinity; asked after every step.

        By default this looks at every float array among the attributes.
        """
        arrays = [value for value in vars(self).values() if isinstance(value, np.ndarray) and value.dtype.kind == "f"]
        return all(np.isfinite(array).all() for array in arrays)

    def memory(self, grid: Grid, interface_cells: float) -> float:
        """Peak bytes on this grid, when the initial interface measures this many cell faces."""
        return 8.0 * (4 + 4 * grid.dim) * grid.size

    def particles_per_cell(self, dim: int) -> int | None:
        """The seeding density of a particle method."""
        return None

    def counters(self) -> Mapping[str, float]:
        """Anything worth keeping in the run's record, such as the number of particles."""
        return {}

    def cautions(self) -> Sequence[str]:
        """What the user should know about the result so far. Each sentence becomes a note of the run."""
        return ()
