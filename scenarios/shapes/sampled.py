"""A shape given by values on a lattice."""

from lsbench.core import Array, Grid, Shape
from lsbench.kernels.fields.interpolation import lagrange
from lsbench.kernels.walls import extrapolated, wrapped

_GHOSTS = 3


class SampledShape(Shape):
    """A level set given at a grid's nodes, read by 6-point Lagrange interpolation."""

    def __init__(self, grid: Grid, phi: Array) -> None:
        self.length, self._wide = 100 * grid.cell_size, grid.padded(_GHOSTS)
        self._grid, self._values = grid, extrapolated(phi, _GHOSTS, grid.periodic).reshape(1, -1)

    def phi(self, points: Array) -> Array:
        return lagrange(self._wide, self._values, wrapped(self._grid, points), 6)[0]
