"""The base of the methods whose whole state is on the grid."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from lsbench.core import Array, Grid, Method, Shape
from lsbench.core.grid import batches


class GridMethod(Method):
    """A method that can restart from node values, which is all that grid redistancing needs."""

    grid: Grid

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        def gradient() -> Array:
            return np.concatenate([shape.jet(grid.nodes[batch]).gradient for batch in batches(grid.size)])

        self.grid = grid
        self.reset(np.ascontiguousarray(shape.phi(grid.nodes), dtype=float), gradient)

    @abstractmethod
    def reset(self, phi: Array, gradient: Callable[[], Array]) -> None:
        """Start afresh from ``(size,)`` values. ``gradient`` gives ``(size, dim)``, for methods that store it."""

    def node_gradient(self) -> Array | None:
        """The gradient ``(size, dim)`` at the nodes, if the method carries one."""
        return None
