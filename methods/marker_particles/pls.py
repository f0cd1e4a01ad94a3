"""The particle level set of Enright, Fedkiw, Ferziger and Mitchell, in its semi-Lagrangian form."""

import numpy as np

from lsbench.compiler.jit import threaded
from lsbench.core import Array, Flow, Grid, Shape
from lsbench.methods.marker_particles.markers import MarkerMethod, unite_spheres
from lsbench.methods.seeding import scatter

BAND, SMALLEST, LARGEST = 3.0, 0.1, 0.5
"""In cells: where particles are seeded, and the bounds on their radii."""


@threaded(grain=65536)
def _bound_radii(lo: int, hi: int, sides: Array, h: float, phi: Array) -> None:
    for p in range(np.uint64(lo), np.uint64(hi)):
        phi[p] = min(max(sides[p] * phi[p], SMALLEST * h), LARGEST * h)


@threaded(grain=65536)
def _mark_escaped(lo: int, hi: int, phi: Array, sides: Array, radii: Array, escaped: Array) -> None:
    """A particle has escaped when it is on the wrong side by more than its radius."""
    for p in range(np.uint64(lo), np.uint64(hi)):
        escaped[p] = sides[p] * phi[p] < -radii[p]


@threaded(grain=65536)
def _merge(lo: int, hi: int, negated_outside: Array, inside: Array) -> None:
    for node in range(np.uint64(lo), np.uint64(hi)):
        inside[node] = -negated_outside[node] if abs(negated_outside[node]) <= abs(inside[node]) else inside[node]


class PLS(MarkerMethod):
    """Solves phi_t + u . grad phi = 0 by linear semi-Lagrangian steps, and repairs phi by particles with dx/dt = u.

    A particle at x_p has a side s = ±1 and a radius r of 0.1 to 0.5 cells. Once it is on the wrong side by more than
    r, it corrects the nodes around it by its sphere's level set, s (r - |x - x_p|). Each step corrects, redistances
    by fast marching, and corrects again. There is no attraction and no reseeding.

    ``particles_per_axis`` to the power of the dimension is the number seeded at random in each cell within 3 cells of
    the interface.
    """

    order = 1.0
    handles_periodic = True

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        phi = shape.phi(grid.nodes)
        cells = np.flatnonzero(np.abs(phi) <= BAND * grid.cell_size)
        self._begin(grid, phi, scatter(grid, np.repeat(cells, self.particles_per_cell(grid.dim)), rng))
        self.sides = np.where(self._phi_in_box(self.markers) < 0, -1.0, 1.0)
        self._reset_radii()

    def step(self, flow: Flow, t: float, dt: float) -> None:
        self._advect(flow, t, dt)
        self._correct()
        self._redistance()
        self._correct()
        self._reset_radii()

    def _reset_radii(self) -> None:
        self.radii = self._phi_in_box(self.markers)
        _bound_radii(len(self.radii), self.sides, self.grid.cell_size, self.radii)

    def _correct(self) -> None:
        """Rebuild each side from its escaped particles, and at each node keep the value nearer to zero."""
        has_escaped = np.empty(len(self.radii), bool)
        _mark_escaped(len(has_escaped), self._phi_in_box(self.markers), self.sides, self.radii, has_escaped)
        escaped = np.flatnonzero(has_escaped)
        if not len(escaped):
            return

        def rebuilt(side: float, phi: Array) -> Array:
            own = escaped[self.sides[escaped] == side]
            return unite_spheres(self.grid, phi, self.markers.T.take(own, axis=1).T, self.radii[own], 2)

        _merge(self.grid.size, rebuilt(1.0, -self.phi), rebuilt(-1.0, self.phi))
