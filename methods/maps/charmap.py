"""Characteristic mapping (Mercier, Yin and Nave): a chain of short backward maps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lsbench.core import Array, Flow, Grid, Shape
from lsbench.core.grid import lengths
from lsbench.core.method import CAME_BACK
from lsbench.core.params import Count, Positive
from lsbench.kernels.fields.interpolation import lagrange
from lsbench.kernels.fields.screening import Screen, mapped_signs, steepest
from lsbench.kernels.tracing.advection import pull_back
from lsbench.kernels.walls import beyond_walls, extrapolated, renew_ghosts, wrapped
from lsbench.methods.grid_method import GridMethod
from lsbench.methods.maps.solid_walls import SolidWalls

WIDTH = 6
"""Nodes an axis of the maps' Lagrange interpolation."""

_MARGIN = WIDTH // 2 + 2
"""Layers of nodes beyond each wall. The outermost read clamped values, so they stay out of a stencil at the wall."""

_MARKERS = 2048


@dataclass(eq=False)
class CharacteristicMap(GridMethod):
    """phi(x, t) = phi0(psi_1(psi_2(... psi_k(x)))), where each psi takes a point back over a few steps.

    The last moves on the grid, by psi(x, t + dt) = I[psi](X(x)) with 6-point Lagrange interpolation. Before the grid
    stops resolving it, it is frozen and another begins: a remapping. Markers on the interface, traced forward, estimate
    its error, since it should take each back to where it was at the last remapping. Maps are stored as displacements,
    on a grid with ghost cells for the stencil.

    ``tolerance`` is the markers' mean error, in cells, at which the map is frozen. ``shortest`` is the fewest steps in
    a map, which bounds the memory where the tolerance is out of the grid's reach.
    """

    tolerance: Positive = 2e-6
    shortest: Count = 12

    handles_periodic = True
    order = 6.0
    reach_outside = _MARGIN - WIDTH // 2
    typical_maps = 24
    """What the memory estimate allows for."""

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        """Sample the initial field twice as finely as the grid: it is then no larger than Hermite data, and better."""
        self.grid = grid
        fine = grid.refined(2).padded(WIDTH // 2)
        self._begin(fine, fine.sample(shape.phi), shape.phi(grid.nodes))

    def reset(self, phi: Array, gradient: Callable[[], Array]) -> None:
        extended = extrapolated(phi.reshape(self.grid.shape), WIDTH // 2, self.grid.periodic)
        self._begin(self.grid.padded(WIDTH // 2), extended, phi)

    def _begin(self, samples: Grid, initial: Array, phi: Array) -> None:
        grid, h = self.grid, self.grid.cell_size
        self._margins = [WIDTH // 2 if is_periodic else _MARGIN for is_periodic in grid.periodic]
        self._wide, self._samples, self._initial = grid.padded(self._margins), samples, initial.reshape(1, -1)
        self._walls = SolidWalls(grid, _MARGIN, self._wide.shape)
        self._slope = steepest(grid, phi)
        near = np.flatnonzero(np.abs(phi) < h * self._slope)
        self._markers = grid.centres(near[:: len(near) // _MARKERS + 1])
        self._left = np.zeros(len(self._markers), bool)
        self.reentered = False
        """Whether some of the interface has come back from beyond the maps' grid, where they lose track of it."""
        self.frozen: list[Array] = []
        self._begin_map(self._markers)

    def _begin_map(self, markers: Array) -> None:
        self.displacement = np.zeros((self._wide.size, self.grid.dim)).T
        self._markers, self._anchors, self._age = markers, markers, 0

    def _through(self, displacement: Array, points: Array) -> Array:
        moved = lagrange(self._wide, displacement, wrapped(self.grid, points), WIDTH)
        moved += points.T
        return moved.T

    def _error(self) -> float:
        misses = lengths(self._through(self.displacement, self._markers) - self._anchors)
        misses = misses[beyond_walls(self.grid, self._markers) < 0]
        return float(misses.mean()) / self.grid.cell_size if len(misses) else 0.0

    def remap_if_inaccurate(self, further: Array | None = None) -> None:
        """Begin a new map if this one has passed the tolerance. It is also judged at these ``further`` points."""
        if self._age >= self.shortest and self._error() > self.tolerance:
            self.frozen.append(self.displacement)
            own = self._markers[: len(self._left)]
            self._begin_map(own if further is None else np.concatenate([own.T, further.T], axis=1).T)

    def advance(self, flow: Flow, t: float, dt: float) -> None:
        """Move the present map and its markers."""
        self.displacement = pull_back(self._wide, self.displacement, flow, t, dt, WIDTH, True, self.grid.seams)
        self._walls.seal(self.displacement, flow, t, dt)
        renew_ghosts(self.displacement.T.reshape(*self._wide.shape, -1), self._margins, self.grid.periodic)
        self._markers = flow.trace(self._markers, t, dt)
        self._age += 1
        beyond = beyond_walls(self.grid, self._markers[: len(self._left)])
        self._left |= beyond > self.reach_outside
        self.reentered |= bool((self._left & (beyond < 0)).any())

    def step(self, flow: Flow, t: float, dt: float) -> None:
        self.remap_if_inaccurate()
        self.advance(flow, t, dt)

    def _origins(self, points: Array) -> Array:
        for displacement in (self.displacement, *reversed(self.frozen)):
            points = self._through(displacement, points)
        return points

    def _initial_phi(self, points: Array) -> Array:
        return lagrange(self._samples, self._initial, wrapped(self.grid, points), WIDTH)[0]

    def sample(self, points: Array) -> Array:
        return self._initial_phi(self._origins(points))

    def signs(self) -> Screen:
        return mapped_signs(self.grid, self._origins, self._initial_phi, self._slope)

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.displacement).all())

    def memory(self, grid: Grid, interface_cells: float) -> float:
        return 8.0 * grid.padded(_MARGIN).size * (2**grid.dim + (5 + self.typical_maps) * grid.dim)

    def counters(self) -> Mapping[str, float]:
        return {"frozen_maps": len(self.frozen)}

    def cautions(self) -> Sequence[str]:
        lost = f"{CAME_BACK}, and a map does not hold what is outside; widen the box"
        return [lost] if self.reentered else []
