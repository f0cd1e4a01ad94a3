"""The PFM-LS time step (the paper's algorithm 2)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Interval

from lsbench.core import Array, Flow, Grid, Method, Shape
from lsbench.core.method import CAME_BACK
from lsbench.core.params import Count
from lsbench.kernels.geometry.cells import CellList, counts_in_box, sort_into_cells
from lsbench.kernels.walls import dilate, wrapped
from lsbench.methods.pfmls.background import BACKGROUNDS, Background, LinearBackground
from lsbench.methods.pfmls.control import EVERY, thinned, top_up
from lsbench.methods.pfmls.particles import Particles, advect
from lsbench.methods.pfmls.reconstruction import Cloud
from lsbench.methods.pfmls.resampling import interpolate, refresh_hessians
from lsbench.methods.pfmls.splitting import Families
from lsbench.methods.seeding import PerAxis, lattice_offsets, sites

THINNEST_BAND = 0.75
"""A restart keeps at least this many cells on each side of the interface, however steep phi has become."""

GROWTH, FEWEST_ALLOWED = {2: 32, 3: 12}, {2: 1_000_000, 3: 2_000_000}
"""By default splitting may multiply the seeds this much, and always reach this many particles, by dimension."""


@dataclass(eq=False)
class _Keys(Method):
    """The config keys, which `PFMLS` describes."""

    particles_per_axis: PerAxis = 4
    band: Annotated[float, Interval(ge=0.5, le=8)] = 2.0
    radius: Annotated[float, Interval(ge=0.25, le=1)] | None = None
    weights: Literal["material", "smooth"] = "material"
    hessian: Literal["paper", "full"] = "paper"
    fit: Literal["taylor", "cubic"] = "taylor"
    adaptive: bool = True
    long_restart: Count | None = None
    short_restart: Count | None = None
    control: Literal["top_up", "split"] = "top_up"
    background: Literal["linear", "map"] = "linear"
    most_particles: Count | None = None

    def __post_init__(self) -> None:
        self.order = 2.0 if self.hessian == "paper" else 3.0 if self.fit == "taylor" else 4.0
        self.reach_outside = 0.0 if self.long_restart else np.inf  # a restart seeds only in the box


class PFMLS(_Keys):
    """Particles in a narrow band carry phi, its gradient g and its Hessian H along the flow map, over a background.

    With T the backward map's Jacobian, phi stays as it is, g = T'g0 and H = T'H0 T. Between particles, phi(x) is the
    weighted mean of their expansions phi + g.d + d'Hd / 2, where d = x - x_p. Lengths are in cells, intervals in steps.

    - ``particles_per_axis``: the seeding density, along each axis of a cell.
    - ``band``: how far particles are seeded on each side of the interface.
    - ``radius``: how far a particle's expansion is used. By default it suits the background.
    - ``weights``: ``material`` ones fall with |T d| as well as with |d|; ``smooth`` ones with |d| alone.
    - ``hessian``: ``full`` adds the term in grad T, which the ``paper`` drops.
    - ``fit``: ``cubic`` adds a least-squares third-order term to the ``taylor`` expansions.
    - ``adaptive``: whether the particle control is on.
    - ``control``: ``top_up`` adds particles in sparse cells; ``split`` halves each as its patch of material stretches.
    - ``most_particles``: the limit for ``split``. By default it follows the size of the initial interface.
    - ``long_restart``: the interval between reseedings, which restart T.
    - ``short_restart``: the interval between refits of H to the neighbours' gradients.
    - ``background``: what holds phi outside the band, a ``linear`` level set or a chain of backward maps (``map``).
    """

    handles_periodic = True

    @property
    def background(self) -> Any:
        """The background's phi at the nodes. The constructor sets it to the name of the kind to start."""
        return self._background.values if hasattr(self, "_background") else self._kind

    @background.setter
    def background(self, value: Any) -> None:
        if isinstance(value, str):
            self._kind = value
        else:
            self._background.values = value

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        self.grid, self.steps, self._rng = grid, 0, rng
        self.half_width = self.band * grid.cell_size
        self.offsets = lattice_offsets(grid, self.particles_per_axis)
        phi = shape.phi(grid.nodes)
        self._background, self._fell_back = self._new_background(grid), False
        self._background.values = self.clipped(np.asarray(phi, dtype=float))
        # With a bound on its slope, the shape need not be asked about cells that are wholly in or out of the band.
        reach = (shape.lipschitz or np.inf) * np.linalg.norm(self.offsets, axis=1).max()
        cells = np.flatnonzero(np.abs(phi) < self.half_width + min(reach, grid.cell_size))
        on_edge, groups = np.repeat(np.abs(phi[cells]) + reach >= self.half_width, len(self.offsets)), []
        for points in sites(grid, cells, self.offsets):
            doubtful, on_edge = on_edge[: len(points)], on_edge[len(points) :]
            in_band = ~doubtful
            in_band[doubtful] = np.abs(shape.phi(points[doubtful])) < self.half_width
            groups.append(Particles.at(points[in_band], shape.jet(points[in_band])))
        seeds = Particles.join(groups)
        most = self._most(grid, len(seeds.phi))
        self._families = Families(grid, self.particles_per_axis, most) if self._splits else None
        self.adopt(seeds)

    def _new_background(self, grid: Grid) -> Background:
        return BACKGROUNDS[self._kind](grid, 1 / self.particles_per_axis, self.fit == "cubic")

    @property
    def _splits(self) -> bool:
        return self.adaptive and self.control == "split"

    def _most(self, grid: Grid, seeds: float) -> int:
        return self.most_particles or max(int(GROWTH[grid.dim] * seeds), FEWEST_ALLOWED[grid.dim])

    def clipped(self, phi: Array) -> Array:
        """Values for the background. A linear one is flat beyond the band, so diffusion cannot carry a sign far."""
        ceiling = self.half_width + self.grid.cell_size
        return np.clip(phi, -ceiling, ceiling) if isinstance(self._background, LinearBackground) else phi

    def adopt(self, particles: Particles) -> None:
        """Take these particles, where they are now, as the state."""
        if self.grid.is_periodic:
            particles.x[:] = wrapped(self.grid, particles.x.T).T
        if self._families:
            self._families.adopt(particles)
        self.cloud = Cloud(
            particles,
            self.grid.frame,
            (self.radius or self._background.radius) * self.grid.cell_size,
            self.band,
            self.weights == "material",
            self.hessian == "paper",
            self.grid.seams,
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
        return dilate(counts_in_box(self.cells, self.grid) > 0, 1, self.grid.periodic)

    def step(self, flow: Flow, t: float, dt: float) -> None:
        per_axis, tops_up = self.particles_per_axis, self.control == "top_up" and self._due(EVERY)
        if tops_up and (fewer := thinned(self.cloud, self.cells, per_axis)):
            self.adopt(fewer)
        if self._due(self.long_restart):
            self._restart_long_map()
        elif self._due(self.short_restart):
            refresh_hessians(self.cloud, self.cells)
        particles = self.cloud.particles
        if tops_up and self.adaptive:
            particles = top_up(self.cloud, self.cells, per_axis, self._background.read, self._rng)
        advect(particles, flow, t, dt, 1e-5 * self.grid.cell_size if self.hessian == "full" else None)
        self.adopt(particles)
        self._background.step(self.cloud, flow, t, dt)
        for particles in self._families.revisions() if self._families else ():
            self.adopt(particles)
        self.steps += 1
        if self._background.lost:
            self._fall_back()

    def _fall_back(self) -> None:
        """Go on with the linear background, which takes the sign of what comes back from the passing particles."""
        old, self._fell_back = self._background, True
        self._background = LinearBackground(self.grid, old.spacing, old.cubic)
        self._background.values = self.clipped(old.values)
        self.adopt(self.cloud.particles)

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
        phi, share = self._background.votes(self.cloud, self.cells, points)
        rest = np.flatnonzero(share != 1)
        phi[rest] = share[rest] * phi[rest] + (1 - share[rest]) * self._background.read(points.T[:, rest].T)
        return phi

    def signs(self) -> Array:
        return self._background.signs(self.cloud, self.reached)

    def is_finite(self) -> bool:
        particles = self.cloud.particles
        return self._background.is_finite() and bool(np.isfinite(particles.x.sum() + particles.g.sum()))

    def memory(self, grid: Grid, interface_cells: float) -> float:
        seeds = 2 * self.band * interface_cells * self.particles_per_axis**grid.dim
        held = 2.4 * max(self._most(grid, seeds), seeds) if self._splits else 3 * seeds  # with a copy, and its indices
        return self._new_background(grid).memory() + 8.0 * (2 + 3 * grid.dim + 2 * grid.dim**2) * held

    def particles_per_cell(self, dim: int) -> int:
        return int(self.particles_per_axis**dim)

    def counters(self) -> Mapping[str, float]:
        particles = self.cloud.particles
        counts = {"particles": len(particles.phi), "top_up_particles": int(np.count_nonzero(particles.peak))}
        if self._families:
            counts |= {"peak_particles": self._families.peak, "abandoned_particles": self._families.abandoned}
        return {**counts, **self._background.counters()}

    def cautions(self) -> Sequence[str]:
        said = []
        if self._families and self._families.abandoned:
            said.append(
                f"the interface outgrew {self._families.most:,} particles, so its most stretched parts are left to "
                f"the {self._kind} background, which is less accurate; raise method.most_particles if memory allows"
            )
        if self._fell_back:
            said.append(
                f"{CAME_BACK}, which a map cannot follow, so the run went on with the "
                "linear background; under strong stretching, widen the box"
            )
        return said
