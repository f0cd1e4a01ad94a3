"""The particle level set of Enright, Fedkiw, Ferziger and Mitchell, in its semi-Lagrangian form."""

import numpy as np

from lsbench.core import Array, Flow, Grid, Shape
from lsbench.methods.markers import MarkerMethod, unite_spheres
from lsbench.methods.seeding import scatter

BAND, SMALLEST, LARGEST = 3.0, 0.1, 0.5
"""In cells: where particles are seeded, and the bounds on their radii."""


class PLS(MarkerMethod):
    """Signed spheres on both sides of the interface repair it where they escape. No attraction, no reseeding."""

    order = 1.0

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        phi = shape.phi(grid.nodes)
        cells = np.flatnonzero(np.abs(phi) <= BAND * grid.cell_size)
        self._begin(grid, phi, scatter(grid, np.repeat(cells, self.particles_per_cell(grid.dim)), rng))
        self.sides = np.where(self.sample(self.markers) < 0, -1.0, 1.0)
        self._reset_radii()

    def step(self, flow: Flow, t: float, dt: float) -> None:
        self._advect(flow, t, dt)
        self._correct()
        self._redistance()
        self._correct()
        self._reset_radii()

    def _depths(self) -> Array:
        """How far each particle is on its own side."""
        depths = self.sample(self.markers)
        depths *= self.sides
        return depths

    def _reset_radii(self) -> None:
        self.radii = np.clip(self._depths(), SMALLEST * self.grid.cell_size, LARGEST * self.grid.cell_size)

    def _correct(self) -> None:
        """Rebuild each side from its escaped particles, and at each node keep the value nearer to zero."""
        escaped = np.flatnonzero(self._depths() < -self.radii)
        if not len(escaped):
            return

        def rebuilt(side: float) -> Array:
            own = escaped[self.sides[escaped] == side]
            return -side * unite_spheres(
                self.grid, -side * self.phi, self.markers.T.take(own, axis=1).T, self.radii[own], 2
            )

        outside, inside = rebuilt(1.0), rebuilt(-1.0)
        self.phi = np.where(np.abs(outside) <= np.abs(inside), outside, inside)
