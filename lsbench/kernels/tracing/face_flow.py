"""A steady flow through the faces of a staggered grid, without divergence anywhere between them.

Each component is a B-spline, cubic along its own axis and quadratic across. The divergence is then the quadratic
spline of the cells' own divergences. The walls are mirrors, so nothing crosses them.
"""

from lsbench.compiler.intrinsics import unsigned
from lsbench.compiler.jit import kernel
from lsbench.core.grid import Array, Grid
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.tracing.splines import Lattice, SplineFlow, staggered_velocity

SHARPENING = 1 / 9
"""The splines blur by 1/6 of h² times the Laplacian, and this much is undone. None would slow a capillary wave by 0.6%
at 32 cells. All of it would hasten it by 0.5%, since a jump that acts on one face already overshoots there."""


@kernel
def _sharpen(steps: tuple[int, ...], values: Array, out: Array) -> None:
    """Done alike for each component, this adds no divergence."""
    for i in range(steps[0], unsigned(len(values)) - steps[0]):
        bend = 0.0
        for step in steps:
            bend += values[i - step] + values[i + step] - 2 * values[i]
        out[i] = values[i] - SHARPENING * bend


class FaceFlow(SplineFlow):
    """``velocity`` is ``(dim, size)``, at the faces of a layout with two ghosts. The flow is second-order accurate.

    Of a seam's two faces, the lower is read.
    """

    def __init__(self, grid: Grid, layout: Staggered, velocity: Array) -> None:
        knots = grid.origin, [grid.cell_size] * grid.dim, grid.shape
        lattices = [Lattice(*knots, layout.strides, layout.first + c * layout.size) for c in range(grid.dim)]
        super().__init__(staggered_velocity, lattices, velocity.size, grid.seams)
        _sharpen(layout.steps, layout.mirror(velocity.copy()).reshape(-1), self.coefficients)
        layout.mirror(self.coefficients)
