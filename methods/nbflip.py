"""The surface tracking of narrow band FLIP (Ferstl, Ando, Wojtan, Westermann and Thuerey)."""

import math

import numpy as np

from lsbench.compiler.jit import threaded
from lsbench.core import Array, Flow, Grid, Shape
from lsbench.kernels.cells import SPLIT, CellList, sort_into_cells, take_columns
from lsbench.methods.markers import MarkerMethod, unite_spheres
from lsbench.methods.seeding import scatter

DEPTH = 3.0
"""In cells: how far into the liquid particles are kept."""


@threaded(grain=32768)
def _mark_kept(
    lo: int, hi: int, cells: CellList, phi: Array, depths: tuple[float, float], most: int, kept: Array
) -> None:
    surface, deepest = depths
    for cell in range(lo, hi):
        for rank in range(cells.counts[cell]):
            slot = cells.start[SPLIT * cell] + rank
            kept[slot] = -phi[slot] < deepest and (-phi[slot] < surface or rank < most)


class NBFLIP(MarkerMethod):
    """The liquid is the particles' spheres, united with the advected level set shrunk by one cell."""

    order = 1.0

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        h = grid.cell_size
        self._rng = rng
        self._radius = math.sqrt(grid.dim) / 2 * h  # the smallest sphere that always holds a node
        phi = shape.phi(grid.nodes)
        cells = np.flatnonzero((phi < 0) & (phi > -DEPTH * h))
        markers = scatter(grid, np.repeat(cells, self.particles_per_cell(grid.dim)), rng)
        # Spheres that stuck out of the shape would add to its volume at the first step.
        self._begin(grid, phi, markers[shape.phi(markers) < -self._radius])

    def step(self, flow: Flow, t: float, dt: float) -> None:
        self._advect(flow, t, dt)
        self.phi += self.grid.cell_size
        unite_spheres(self.grid, self.phi, self.markers, np.full(len(self.markers), self._radius), 4)
        self._redistance()
        self._resample()

    def _resample(self) -> None:
        """Drop deep particles, refill the band's thin cells and thin its crowded ones. Surface particles stay."""
        grid, h, per_cell = self.grid, self.grid.cell_size, self.particles_per_cell(self.grid.dim)
        cells = sort_into_cells(grid, self.markers)
        surface, kept = self._radius + h / 2, np.empty(len(cells.order), bool)
        _mark_kept(grid.size, cells, self.sample(cells.x.T), (surface, DEPTH * h), 2 * per_cell, kept)

        band = np.flatnonzero((self.phi < -surface) & (self.phi > -DEPTH * h))
        new = scatter(grid, np.repeat(band, np.maximum(per_cell - cells.counts[band], 0)), self._rng)
        new, slots = new[self.sample(new) < -surface], np.flatnonzero(kept)
        x = np.empty((grid.dim, len(slots) + len(new)))
        take_columns(len(slots), cells.x, slots, x)
        x[:, len(slots) :] = new.T
        self.markers: Array = x.T
