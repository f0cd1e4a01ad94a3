"""The PFM-LS time step (the paper's algorithm 2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Interval

from lsbench.core import Array, Flow, Grid, Method, Shape
from lsbench.core.grid import dilate
from lsbench.core.params import Count
from lsbench.kernels.advection import pull_back
from lsbench.kernels.cells import CellList, sort_into_cells
from lsbench.kernels.interpolation import lagrange
from lsbench.kernels.screening import stencil_signs
from lsbench.methods.pfmls import control
from lsbench.methods.pfmls.background import imprint
from lsbench.methods.pfmls.cubic_fit import cubic_term
from lsbench.methods.pfmls.disputes import disputed
from lsbench.methods.pfmls.particles import Particles, advect
from lsbench.methods.pfmls.reconstruction import Cloud, reconstruct
from lsbench.methods.pfmls.resampling import interpolate, refresh_hessians
from lsbench.methods.seeding import PerAxis, lattice_offsets, sites

DEFAULT_RADIUS = {2: 1.0, 3: 0.6}

THINNEST_BAND = 0.75
"""A restart keeps at least this many cells on each side of the interface, however steep phi has become."""


@dataclass(eq=False)
class PFMLS(Method):
    """Narrow-band particles over a semi-Lagrangian background. Lengths are in cells, intervals in steps."""

    particles_per_axis: PerAxis = 4
    band: Annotated[float, Interval(ge=1, le=8)] = 2.0
    radius: Annotated[float, Interval(ge=0.25, le=1)] | None = None
    weights: Literal["material", "smooth"] = "material"
    hessian: Literal["paper", "full"] = "paper"
    fit: Literal["taylor", "cubic"] = "taylor"
    adaptive: bool = True
    long_restart: Count | None = None
    short_restart: Count | None = None

    def __post_init__(self) -> None:
        self.order = 2.0 if self.hessian == "paper" else 3.0 if self.fit == "taylor" else 4.0

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        self.grid, self.steps, self._rng = grid, 0, rng
        self.half_width = self.band * grid.cell_size
        self.offsets = lattice_offsets(grid, self.particles_per_axis)
        phi = shape.phi(grid.nodes)
        self.background = self.clipped(np.asarray(phi, dtype=float))
        self._sums = np.zeros((grid.size, 3))
        # With a bound on its slope, the shape need not be asked about cells that are wholly in or out of the band.
        reach = (shape.lipschitz or np.inf) * np.linalg.norm(self.offsets, axis=1).max()
        cells = np.flatnonzero(np.abs(phi) < self.half_width + min(reach, grid.cell_size))
        on_edge, groups = np.repeat(np.abs(phi[cells]) + reach >= self.half_width, len(self.offsets)), []
        for points in sites(grid, cells, self.offsets):
            doubtful, on_edge = on_edge[: len(points)], on_edge[len(points) :]
            in_band = ~doubtful
            in_band[doubtful] = np.abs(shape.phi(points[doubtful])) < self.half_width
            groups.append(Particles.at(points[in_band], shape.jet(points[in_band])))
        self.adopt(Particles.join(groups))

    def clipped(self, phi: Array) -> Array:
        """Values for the background, which is flat beyond the band so that diffusion cannot carry a sign far."""
        ceiling = self.half_width + self.grid.cell_size
        return np.clip(phi, -ceiling, ceiling)

    def adopt(self, particles: Particles) -> None:
        """Take these particles, where they are now, as the state."""
        spacing = 1 / self.particles_per_axis
        radius = self.radius or max(DEFAULT_RADIUS[self.grid.dim], min(2 * spacing, 1.0))
        self.cloud = Cloud(
            particles,
            self.grid.frame,
            radius * self.grid.cell_size,
            self.band,
            self.weights == "material",
            self.hessian == "paper",
        )
        self._cells: CellList | None = None

    @property
    def cells(self) -> CellList:
        """The particles' cell list, built when something first searches them: most steps do not."""
        if self._cells is None:
            self._cells = sort_into_cells(self.grid, self.cloud.particles.x.T)
        return self._cells

    @property
    def reached(self) -> Array:
        """The cells that some particle can reach."""
        return dilate(self.cells.counts.reshape(self.grid.shape) > 0)

    def step(self, flow: Flow, t: float, dt: float) -> None:
        grid = self.grid
        if self._due(control.EVERY) and (fewer := control.thinned(self.cloud, self.cells, self.particles_per_axis)):
            self.adopt(fewer)
        if self._due(self.long_restart):
            self._restart_long_map()
        elif self._due(self.short_restart):
            refresh_hessians(self.cloud, self.cells)
        particles = self.cloud.particles
        if self.adaptive and self._due(control.EVERY):
            particles = control.top_up(
                self.cloud, self.cells, self.particles_per_axis, self._read_background, self._rng
            )
        advect(particles, flow, t, dt, 1e-5 * grid.cell_size if self.hessian == "full" else None)
        self.adopt(particles)
        self.background = pull_back(grid, self.background[None], flow, t, dt)[0]
        imprint(self.cloud, self._sums, self.background)
        self.steps += 1

    def _due(self, interval: int | None) -> bool:
        return interval is not None and self.steps > 0 and self.steps % interval == 0

    def _restart_long_map(self) -> None:
        """Replace the particles by a fresh lattice in the band (section 4.1)."""
        groups = []
        for points in sites(self.grid, np.flatnonzero(self.reached), self.offsets):
            new = interpolate(self.cloud, self.cells, points).particles
            steep = THINNEST_BAND * self.grid.cell_size * np.linalg.norm(new.g, axis=0)
            new = new.select(np.abs(new.phi) < np.maximum(self.half_width, steep))
            groups.append(Particles.at(new.x.T, new.jet))
        self.adopt(Particles.join(groups))

    def sample(self, points: Array) -> Array:
        phi, share = reconstruct(self.cloud, self.cells, points)
        if self.fit == "cubic":
            phi += cubic_term(self.cloud, self.cells, points)
        return share * phi + (1 - share) * self._read_background(points)

    def _read_background(self, points: Array) -> Array:
        return lagrange(self.grid, self.background[None], points)[0]

    def signs(self) -> Array:
        signs = stencil_signs(self.background.reshape(self.grid.shape), 1, 0.0)
        return np.where(self.reached if self.fit == "cubic" else disputed(self.cloud, signs), np.int8(0), signs)

    def is_finite(self) -> bool:
        particles = self.cloud.particles
        return bool(np.isfinite(self.background.sum() + particles.x.sum() + particles.g.sum()))

    def memory(self, grid: Grid, interface_cells: float) -> float:
        particles = 2 * self.band * interface_cells * self.particles_per_axis**grid.dim
        return 8.0 * (6 + 2 * grid.dim) * grid.size + 8.0 * 3 * (2 + 3 * grid.dim + 2 * grid.dim**2) * particles

    def particles_per_cell(self, dim: int) -> int:
        return int(self.particles_per_axis**dim)

    def counters(self) -> Mapping[str, float]:
        particles = self.cloud.particles
        return {"particles": len(particles.phi), "top_up_particles": int(np.count_nonzero(particles.peak))}
