"""The surface tracking of narrow band FLIP (Ferstl, Ando, Wojtan, Westermann and Thuerey)."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from annotated_types import Interval

from lsbench.compiler.intrinsics import vector
from lsbench.compiler.jit import threaded
from lsbench.core import Array, Flow, Grid, Shape
from lsbench.core.grid import columns
from lsbench.kernels.geometry.cells import SPLIT, CellList, neighbours, sort_into_cells, take_columns
from lsbench.kernels.walls import dilate, with_images
from lsbench.methods.marker_particles.markers import MarkerMethod, unite_spheres
from lsbench.methods.seeding import scatter

DEPTH = 3.0
"""In cells: how far into the liquid particles are kept."""

_SUPPORT = 3.0
"""Of the averaged surface's kernel, in particle radii."""


class _Depths(NamedTuple):
    """Below the interface: down to where particles form the surface, and down to where they are kept at all."""

    surface: float
    deepest: float


@threaded(grain=32768)
def _mark_kept(lo: int, hi: int, cells: CellList, phi: Array, depths: _Depths, most: int, kept: Array) -> None:
    for cell in range(lo, hi):
        for rank in range(cells.counts[cell]):
            slot = cells.start[SPLIT * cell] + rank
            kept[slot] = -phi[slot] < depths.deepest and (-phi[slot] < depths.surface or rank < most)


@threaded(grain=1024)
def _average(lo: int, hi: int, cells: CellList, radius: float, nodes: Array, out: Array) -> None:
    """Zhu and Bridson's surface: a sphere about the weighted mean of the particles around each node."""
    dim, support = len(cells.frame.shape), _SUPPORT * radius
    found, x, mean = np.empty(len(cells.order) + 1, np.uint32), vector(3), vector(3)
    for q in range(lo, hi):
        for a in range(dim):
            x[a], mean[a] = nodes[a, q], 0.0
        total = gap = 0.0
        for k in range(neighbours(cells, x, support, found)):
            squared = 0.0
            for a in range(dim):
                squared += (cells.x[a, found[k]] - x[a]) ** 2
            weight = (1 - squared / support**2) ** 3
            total += weight
            for a in range(dim):
                mean[a] += weight * (cells.x[a, found[k]] - x[a])
        for a in range(dim):
            gap += mean[a] ** 2
        out[q] = np.sqrt(gap) / total - radius if total > 0.0 else np.inf


@dataclass(eq=False)
class NBFLIP(MarkerMethod):
    """The liquid is the particles' surface, united with the advected level set shrunk by one cell.

    That is phi = min(phi_advected + h, phi_particles), redistanced by fast marching. phi_advected is a linear
    semi-Lagrangian step of phi_t + u . grad phi = 0. The particles follow dx/dt = u, and are resampled every step to
    fill the liquid's outer 3 cells.

    ``surface`` is phi_particles: ``spheres`` is the least |x - x_p| - r, and ``averaged`` is Zhu and Bridson's
    |x - m| - r, where m is a weighted mean of the particles within 3 r of x. ``radius`` is r, in cells. By default
    it is half a cell's diagonal: the smallest sphere that always holds a node. ``delete_outside`` is whether particles
    that end up outside the liquid are deleted. ``particles_per_axis`` to the power of the dimension is the number
    that a cell is filled to; below the surface, one is thinned to twice that.
    """

    surface: Literal["spheres", "averaged"] = "spheres"
    radius: Annotated[float, Interval(ge=0.1, le=1)] | None = None
    delete_outside: bool = False

    order = 1.0
    handles_periodic = True

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        h = grid.cell_size
        self._rng = rng
        self._bins = grid.padded(0)
        """The same cells, closed, for cell lists. A marker's image beyond a seam counts towards the nearest one."""
        self._radius = (self.radius or math.sqrt(grid.dim) / 2) * h
        phi = shape.phi(grid.nodes)
        cells = np.flatnonzero((phi < 0) & (phi > -DEPTH * h))
        markers = scatter(grid, np.repeat(cells, self.particles_per_cell(grid.dim)), rng)
        # Spheres that stuck out of the shape would add to its volume at the first step.
        self._begin(grid, phi, markers[shape.phi(markers) < -self._radius])

    def step(self, flow: Flow, t: float, dt: float) -> None:
        self._advect(flow, t, dt)
        self.phi += self.grid.cell_size
        if self.surface == "spheres":
            unite_spheres(self.grid, self.phi, self.markers, np.full(len(self.markers), self._radius), 4)
        else:
            self._unite_averaged()
        self._redistance()
        self._resample()

    def _unite_averaged(self) -> None:
        grid, support = self.grid, _SUPPORT * self._radius
        markers = with_images(grid, self.markers, support)[0] if grid.is_periodic else self.markers
        cells = sort_into_cells(self._bins, markers)
        reach = math.ceil(support / grid.cell_size - 0.5)
        near = np.flatnonzero(dilate(cells.counts.reshape(grid.shape) > 0, reach))
        own = np.empty(len(near))
        _average(len(near), cells, self._radius, columns(grid.centres(near)), own)
        self.phi[near] = np.minimum(self.phi[near], own)

    def _resample(self) -> None:
        """Drop deep particles, refill the band's thin cells and thin its crowded ones. Surface particles stay."""
        grid, h, per_cell = self.grid, self.grid.cell_size, self.particles_per_cell(self.grid.dim)
        cells = sort_into_cells(self._bins, self.markers)
        surface, kept = self._radius + h / 2, np.empty(len(cells.order), bool)
        phi = self._phi_in_box(cells.x.T)
        _mark_kept(grid.size, cells, phi, _Depths(surface, DEPTH * h), 2 * per_cell, kept)
        if self.delete_outside:
            kept &= phi <= 0

        band = np.flatnonzero((self.phi < -surface) & (self.phi > -DEPTH * h))
        new = scatter(grid, np.repeat(band, np.maximum(per_cell - cells.counts[band], 0)), self._rng)
        new, slots = new[self._phi_in_box(new) < -surface], np.flatnonzero(kept)
        x = np.empty((grid.dim, len(slots) + len(new)))
        take_columns(len(slots), cells.x, slots, x)
        x[:, len(slots) :] = new.T
        self.markers: Array = x.T
