"""What PLS and NBFLIP share: a linear grid level set, redistanced every step, and spheres around markers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import indices, matrix
from lsbench.compiler.jit import kernel, threaded
from lsbench.core import Array, Flow, Grid, Method
from lsbench.core.grid import Frame, columns
from lsbench.kernels.fields.interpolation import lagrange, locate
from lsbench.kernels.fields.screening import linear_signs
from lsbench.kernels.geometry.cells import even_slabs
from lsbench.kernels.tracing.advection import pull_back
from lsbench.kernels.walls import unrolled, wrapped
from lsbench.methods.redistance.fast_marching import fast_march
from lsbench.methods.seeding import PerAxis

MARCHED_CELLS = 8
"""Fast marching stops this far out: well beyond the particles, so that no result depends on it."""


class _Spheres(NamedTuple):
    x: Array
    """The centres, as ``(dim, m)``."""
    radii: Array


@threaded(grain=1)
def _stamp(
    lo: int, hi: int, frame: Frame, stencil: tuple[int, ...], cuts: Array, spheres: _Spheres, phi: Array
) -> None:
    """`unite_spheres` on the layers of nodes between two ``cuts``. Only the length of ``stencil`` counts."""
    dim, width, first, last = len(frame.shape), len(stencil), cuts[lo], cuts[hi]
    (x, radii), squares, offsets = spheres, matrix(3, 4), indices(3, 4)
    for p in range(x.shape[1]):
        if not first - width // 2 <= locate(frame, 0, x[0, p])[0] < last + width // 2 - 1:
            continue
        for a in range(dim):
            below, s = locate(frame, a, x[a, p])
            for k in range(width):
                node = below + k + 1 - width // 2
                exists = first <= node < last if a == 0 else 0 <= node < frame.shape[a]
                squares[a, k] = ((node - below - s) * frame.h) ** 2 if exists else np.inf
                offsets[a, k] = node * frame.strides[a] if exists else 0
        for i in range(width):
            for j in range(width):
                for k in range(width if dim == 3 else 1):
                    at = np.uint64(offsets[0, i] + offsets[1, j] + (offsets[2, k] if dim == 3 else 0))
                    squared = squares[0, i] + squares[1, j] + (squares[2, k] if dim == 3 else 0.0)
                    reach = phi[at] + radii[p]
                    if reach > 0.0 and squared < reach * reach:
                        phi[at] = np.sqrt(squared) - radii[p]


class _Unrolled(NamedTuple):
    """A periodic grid with ghost cells beyond its seams."""

    grid: Grid
    owners: Array
    """For each of its nodes, the flat index of the node of the box that has the same value."""


@lru_cache(maxsize=4)
def _unrolled_nodes(grid: Grid, cells: int) -> _Unrolled:
    return _Unrolled(*unrolled(grid, np.arange(grid.size), cells))


@kernel
def _least_of_images(owners: Array, wide: Array, phi: Array) -> None:
    for node in range(len(wide)):
        at = np.uint64(owners[node])
        phi[at] = wide[node] if wide[node] < phi[at] else phi[at]


def unite_spheres(grid: Grid, phi: Array, centres: Array, radii: Array, width: int) -> Array:
    """Lower ``phi``, in place, to each sphere's level set on the ``width`` (2 or 4) nodes an axis around it.

    Along a periodic axis the centres must lie in the box. A sphere then runs on into ghost cells, which costs less
    than its images would.
    """
    if not len(radii):
        return phi
    if grid.is_periodic:
        wide, owners = _unrolled_nodes(grid, width // 2)
        _least_of_images(owners, unite_spheres(wide, phi.take(owners), centres, radii, width), phi)
        return phi
    x = columns(centres)
    cuts = even_slabs(grid.frame, x[0])
    _stamp(len(cuts) - 1, grid.frame, (0,) * width, cuts, _Spheres(x, radii), phi)
    return phi


@dataclass(eq=False)
class MarkerMethod(Method):
    """phi_t + u . grad phi = 0 on the grid, and dx/dt = u for markers, which stay within a periodic box.

    ``particles_per_axis`` to the power of the dimension is the number of markers seeded in a cell.
    """

    particles_per_axis: PerAxis = 4

    handles_periodic = True

    def _begin(self, grid: Grid, phi: Array, markers: Array) -> None:
        self.grid, self.phi, self.markers = grid, np.array(phi, dtype=float), markers

    def _advect(self, flow: Flow, t: float, dt: float) -> None:
        self.phi = pull_back(self.grid, self.phi[None], flow, t, dt)[0]
        self._move_markers(flow, t, dt)

    def _move_markers(self, flow: Flow, t: float, dt: float) -> None:
        self.markers = wrapped(self.grid, flow.trace(self.markers, t, dt))

    def _phi_in_box(self, points: Array) -> Array:
        """`sample` for points that are wrapped already, as the markers are."""
        if not self.grid.is_periodic:
            return self.sample(points)
        wide, owners = _unrolled_nodes(self.grid, 1)
        return lagrange(wide, self.phi.take(owners)[None], points)[0]

    def _redistance(self) -> None:
        grid, h = self.grid, self.grid.cell_size
        self.phi = fast_march(self.phi.reshape(grid.shape), h, MARCHED_CELLS * h, periodic=grid.periodic).ravel()

    def sample(self, points: Array) -> Array:
        return lagrange(self.grid, self.phi[None], points)[0]

    def signs(self) -> Array:
        return linear_signs(self.phi.reshape(self.grid.shape), self.grid.periodic)

    def memory(self, grid: Grid, interface_cells: float) -> float:
        markers = 6 * interface_cells * self.particles_per_cell(grid.dim)
        return 8.0 * (7 + 2 * grid.dim) * grid.size + 8.0 * (5 + 3 * grid.dim) * markers

    def particles_per_cell(self, dim: int) -> int:
        return int(self.particles_per_axis**dim)

    def counters(self) -> Mapping[str, float]:
        return {"particles": len(self.markers)}
