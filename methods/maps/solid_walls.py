"""Keeping a backward map true to the walls that no flow crosses.

Stretching can press a filament to within 1e-4 cell of a wall. The least error across the wall then puts liquid on it.
"""

import numpy as np

from lsbench.core import Array, Flow, Grid
from lsbench.kernels.walls import wall_points, walls_of

_MIDPOINT = np.array([3, -25, 150, 150, -25, 3]) / 256
"""Six-point Lagrange interpolation half way between two nodes."""

_ROUNDING = 1e-10
"""In cells: a wall is solid while no step has moved a point of it farther across than this."""


class SolidWalls:
    """The walls of ``grid``, for maps that have ``margin`` more layers of nodes beyond each."""

    def __init__(self, grid: Grid, margin: int, shape: tuple[int, ...] | None = None) -> None:
        """``shape`` is the maps', where their margin differs along a periodic axis."""
        self.grid, self.margin, self._wide = grid, margin, shape or grid.padded(margin).shape
        self._watch(walls_of(grid))

    def _watch(self, walls: list[tuple[int, int]]) -> None:
        points = [np.empty((self.grid.dim, 0)), *(wall_points(self.grid, *wall).T for wall in walls)]
        self.walls, self._x = walls, np.concatenate(points, axis=1)
        self._starts = np.cumsum([part.shape[1] for part in points[:-1]])

    def seal(self, displacement: Array, flow: Flow, t: float, dt: float) -> None:
        """After this step, shift the layers beyond each solid wall so that the map takes the wall to itself."""
        if not self.walls:
            return
        moved = np.maximum.reduceat(np.abs(flow.trace(self._x.T, t, dt).T - self._x), self._starts, axis=1)
        solid = [wall for k, wall in enumerate(self.walls) if moved[wall[0], k] <= _ROUNDING * self.grid.cell_size]
        if solid != self.walls:
            self._watch(solid)
        for a, side in solid:
            layers = displacement[a].reshape(self._wide).swapaxes(a, -1)[..., ::side][..., : self.margin + 3]
            layers[..., :-3] -= 2 * (layers[..., -6:] @ _MIDPOINT)[..., None]  # those outside have half the weight
