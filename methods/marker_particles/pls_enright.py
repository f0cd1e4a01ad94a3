"""The particle level set in full (Enright, Fedkiw, Ferziger and Mitchell 2002): WENO5, attraction and reseeding."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lsbench.core import Array, Flow, Grid, Shape
from lsbench.core.grid import unit_vectors
from lsbench.core.params import Count
from lsbench.kernels.fields.jets import lagrange_jet
from lsbench.kernels.walls import beyond_walls, dilate, wrapped
from lsbench.methods.eulerian.weno5 import WENO5
from lsbench.methods.marker_particles.pls import BAND, PLS, SMALLEST
from lsbench.methods.redistance.relaxation import relax
from lsbench.methods.seeding import scatter

_ATTRACTIONS = 15
"""A particle that is not in its band after this many moves is dropped."""

_RELAXED = 6
"""In cells: how far out the level set is kept a distance."""


@dataclass(eq=False)
class EnrightPLS(PLS):
    """Solves phi_t + u . grad phi = 0 by `WENO5`, and repairs phi as `PLS` does, by particles with dx/dt = u.

    Each step redistances by phi_tau = sgn(phi) (1 - |grad phi|). A new particle is attracted along the normal to a
    random depth of 0.1 to 3 cells, on a random side.

    ``particles_per_axis`` to the power of the dimension is the number of particles in each cell within 3 cells of the
    interface. ``reseed_every`` is the number of steps after which those cells are thinned or filled to that number
    again, and far particles are dropped; None is never.
    """

    reseed_every: Count | None = 20

    order = 2.0
    handles_periodic = True

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        self._begin(grid, shape.phi(grid.nodes), np.empty((0, grid.dim)))
        self.sides, self.radii, self._rng, self._steps = np.empty(0), np.empty(0), rng, 0
        self._scheme = WENO5()
        self._scheme.grid = grid
        self._reseed()

    def step(self, flow: Flow, t: float, dt: float) -> None:
        super().step(flow, t, dt)
        self._steps += 1
        if self.reseed_every and self._steps % self.reseed_every == 0:
            self._reseed()

    def _advect(self, flow: Flow, t: float, dt: float) -> None:
        self._scheme.phi = self.phi
        self._scheme.step(flow, t, dt)
        self.phi = self._scheme.phi
        self._move_markers(flow, t, dt)

    def _redistance(self) -> None:
        inside, periodic = (self.phi < 0).reshape(self.grid.shape), self.grid.periodic
        nodes = np.flatnonzero(dilate(inside, _RELAXED, periodic) & dilate(~inside, _RELAXED, periodic))
        # Stretching makes the far field steep, and there the iterations would overshoot into ghost liquid.
        ceiling = _RELAXED * self.grid.cell_size
        self.phi = relax(self.grid, np.clip(self.phi, -ceiling, ceiling), nodes)

    def _attracted(self, x: Array, sides: Array) -> tuple[Array, Array]:
        """Move each particle along the normal to a random depth on its own side. Gives those that arrive."""
        h, grid = self.grid.cell_size, self.grid
        goals = sides * self._rng.uniform(SMALLEST * h, BAND * h, len(x))
        x, active, arrived = x.copy(), np.arange(len(x)), np.zeros(len(x), bool)
        for attempt in range(_ATTRACTIONS):
            jet = lagrange_jet(grid, self.phi, x[active], 4, hessian=False)
            moved = x[active] + ((goals[active] - jet.phi) / 2 ** (attempt // 2))[:, None] * unit_vectors(jet.gradient)
            in_box = beyond_walls(grid, moved) < 0
            depth = sides[active] * self.sample(moved) / h
            x[active[in_box]], arrived[active] = moved[in_box], in_box & (depth >= SMALLEST) & (depth <= BAND)
            if not len(active := active[~arrived[active]]):
                break
        return wrapped(grid, x[arrived]), sides[arrived]

    def _reseed(self) -> None:
        """Drop far particles and each cell's deepest surplus, but none on the wrong side; then fill up the band."""
        grid, h, per_cell = self.grid, self.grid.cell_size, self.particles_per_cell(self.grid.dim)
        depth = self.sides * self._phi_in_box(self.markers)
        index = np.floor((self.markers - grid.origin) / h).astype(int)
        in_box = beyond_walls(grid, self.markers) < 0
        cells = np.ravel_multi_index(index.T, grid.shape, mode="clip")
        escaped = np.flatnonzero(in_box & (depth < 0))
        in_band = np.flatnonzero(in_box & (depth >= 0) & (depth <= BAND * h))
        in_band = in_band[np.argsort(cells[in_band] + depth[in_band] / (2 * BAND * h))]
        counts = np.bincount(cells[in_band], minlength=grid.size)
        in_band = in_band[np.arange(len(in_band)) - (np.cumsum(counts) - counts)[cells[in_band]] < per_cell]
        band = np.flatnonzero(np.abs(self.phi) <= BAND * h)
        fresh = scatter(grid, np.repeat(band, np.maximum(per_cell - counts[band], 0)), self._rng)
        fresh, sides = self._attracted(fresh, self._rng.choice([-1.0, 1.0], len(fresh)))
        kept = np.concatenate([in_band, escaped])
        self.markers = np.concatenate([self.markers.T[:, kept], fresh.T], axis=1).T
        self.sides = np.concatenate([self.sides[kept], sides])
        self._reset_radii()

    def memory(self, grid: Grid, interface_cells: float) -> float:
        return 4 * super().memory(grid, interface_cells)

    def counters(self) -> Mapping[str, float]:
        return {**super().counters(), **self._scheme.counters()}
