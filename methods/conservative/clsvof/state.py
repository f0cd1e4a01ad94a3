"""What CLSVOF stores, on a `Staggered` layout and in units of the cell size; and its start from a shape.

Ghost cells beyond a wall have values of their own. One beyond a seam is only an image of a cell at the far end, its
`owner`, and stencils read that cell instead. So a cell at a seam has one plane, and the seam has one flux.
"""

from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import unsigned
from lsbench.compiler.jit import inline, kernel
from lsbench.core import Array, Grid, Shape
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.walls import dilate
from lsbench.methods.conservative.clsvof.planes import fraction
from lsbench.methods.seeding import lattice_offsets, sites

REACH = 2
"""The band holds the cells within this many of a plane's, along each axis."""

FAR = 3.0
"""|phi| beyond the band."""

TRACE = 1e-12
"""A cell this near to empty or full has no plane, and what it holds stays where it is."""

OUTSIDE = 0.5
"""The fraction of a ghost cell, which belongs to neither side."""

OFFSET = 3
"""The column of `State.planes` after the normal's three."""

_PARTS = 4
"""Along each axis: into how many parts a cell is divided, to find its first fraction."""

_NO_CELLS = np.empty(0, np.uint32)


class State(NamedTuple):
    steps: tuple[int, ...]
    in_box: Array
    fractions: Array
    phi: Array
    planes: Array
    """``(size, 4)``: the unit normal, and the distance of the cell's centre. Only a mixed cell's is current."""
    owners: Array = _NO_CELLS
    """``(size,)``: each cell's `owner`. Empty in a closed box."""
    images: Array = _NO_CELLS
    """The ghost cells beyond the seams."""


@inline
def owner(state: State, i: int) -> int:
    """The cell that holds the values of this one: itself, unless it lies beyond a seam. Unsigned."""
    return unsigned(state.owners[unsigned(i)]) if len(state.owners) else unsigned(i)


def initial_state(layout: Staggered, fractions: Array, phi: Array) -> State:
    """From values in the grid's shape. It has no planes yet."""
    fractions = np.where(layout.in_box, layout.flattened(fractions), OUTSIDE)
    state = State(layout.steps, layout.in_box, fractions, layout.flattened(phi, "odd"), np.zeros((layout.size, 4)))
    if not any(layout.periodic):
        return state
    cells = np.arange(layout.size, dtype=np.uint32)
    owners = layout.renew_ghosts(cells.copy())
    return state._replace(owners=owners, images=cells[owners != cells])


@kernel
def _mean_fractions(slopes: Array, phi: Array, out: Array) -> None:
    for cell in range(len(out)):
        total = 0.0
        for k in range(phi.shape[1]):
            total += fraction(slopes[0, cell, k], slopes[1, cell, k] + 1e-300, slopes[2, cell, k], phi[cell, k])
        out[cell] = total / phi.shape[1]


def initial_fractions(grid: Grid, shape: Shape, phi: Array) -> Array:
    """Each cell near the interface is divided into parts, and each part cut by the plane of its samples."""
    fractions = (phi < 0).astype(float)
    near = np.abs(phi) < (shape.lipschitz or 1.0) * np.sqrt(grid.dim) / 2 * grid.cell_size
    if not shape.lipschitz:
        near |= dilate(phi < 0, 1, grid.periodic) & dilate(phi >= 0, 1, grid.periodic)
    cells, found = np.flatnonzero(near), []
    for points in sites(grid, cells, lattice_offsets(grid, _PARTS)):
        values = np.asarray(shape.phi(points), dtype=float).reshape(-1, *[_PARTS] * grid.dim)
        slopes = np.zeros((3, len(values), _PARTS**grid.dim))
        for a in range(grid.dim):
            slopes[a] = np.gradient(values, axis=a + 1).reshape(slopes[a].shape)
        found.append(np.empty(len(values)))
        _mean_fractions(slopes, values.reshape(slopes[0].shape), found[-1])
    fractions.ravel()[cells] = np.concatenate(found)
    return fractions
