"""Particle Newton redistancing with hybrid blending (the paper's sections 4.2 and 4.3, and algorithm 1)."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge
from scipy.spatial import cKDTree

from lsbench.compiler.intrinsics import vector
from lsbench.compiler.jit import threaded
from lsbench.compiler.threads import thread_count
from lsbench.core import Array, Flow, Grid, Jet, Method
from lsbench.core.grid import lengths, unit_vectors
from lsbench.core.params import Count, Positive
from lsbench.core.redistancer import Redistancer
from lsbench.kernels.geometry.cells import crowds, sort_into_cells
from lsbench.kernels.geometry.projection import Projection, project
from lsbench.kernels.walls import dilate, walls_of, with_images, wrapped
from lsbench.methods.pfmls import PFMLS
from lsbench.methods.pfmls.one_sided import reconstruct_one_sided
from lsbench.methods.pfmls.particles import Particles
from lsbench.methods.pfmls.resampling import refresh_hessians
from lsbench.methods.redistance.fast_marching import fast_march
from lsbench.methods.redistance.relaxation import relax
from lsbench.methods.redistance.swallowing import reseed_from_nodes, smooth_cells
from lsbench.methods.seeding import sites
from lsbench.methods.semi_lagrangian.hermite import HERMITE, difference_gradient

BLEND_WITHIN, GRID_ABOVE, PARTICLE_BELOW = 0.25, 0.9, 0.7
"""Within this many cells of the interface, the gradients' cosine decides between grid and particle values."""

LARGEST_SHIFT = 1e-3
"""Our addition: the grid loses its share where it would move the interface by more than this many cells. Beside
a thin sheet its gradient can point the right way while its value is off by a tenth of a cell."""

_THINNEST = 0.04
"""In cells: the thinnest sheet that survives."""

_FEWEST_FEET = 4

_NEAR = 0.55
"""In cells, at 4 particles an axis or more. Farther particles have next to no weight, and would triple the work."""

_CURVED = (1.0, 0.5)
"""In cells: the particles that each pass of the fit of the Hessians takes. Deeper ones have no say at the interface."""


class _Interface:
    """The particles' reconstruction, and distances to its zero set."""

    def __init__(self, method: PFMLS, counters: Counter[str]) -> None:
        self.method, self.counters, self.h = method, counters, method.grid.cell_size
        particles = method.cloud.particles
        is_even = method.control == "top_up"  # split patches are too long for a short radius
        self._radius = max(_NEAR, 4 * _NEAR / method.particles_per_axis) * self.h if is_even else np.inf
        slope = np.linalg.norm(particles.g, axis=0) + 1e-300
        near = np.abs(particles.phi) < slope * self.h * max(0.25, 0.75 / method.particles_per_axis)
        normals = (particles.g[:, near] / slope[near]).T
        feet = particles.x[:, near].T - (particles.phi[near] / slope[near])[:, None] * normals
        # Particles remember a film that has thinned to nothing. Only a real sign change may become a foot.
        behind, ahead = (self.evaluate(feet + side * _THINNEST * self.h * normals)[0] for side in (-1, 1))
        feet = feet[(behind < 0) & (ahead > 0)]
        # Nor may a crumb that only a particle or two hold.
        feet = wrapped(method.grid, feet)
        company = crowds(sort_into_cells(method.grid, feet), feet, 2 * self.h / method.particles_per_axis)
        self.feet = with_images(method.grid, feet[company >= _FEWEST_FEET], method.half_width + 3 * self.h)[0]
        self._tree = cKDTree(self.feet, balanced_tree=False, compact_nodes=False)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        return reconstruct_one_sided(self.method.cloud, self.method.cells, points, self._radius)

    def heights(self, points: Array) -> Array:
        """phi over its slope close to the interface, where the safeguarded reading decides; elsewhere +-infinity."""
        phi, gradient = self.evaluate(points)
        heights = phi / (np.linalg.norm(gradient, axis=1) + 1e-300)
        far = ~(np.abs(heights) < 2 * BLEND_WITHIN * self.h)
        heights[far] = np.where(self.method.sample(points[far]) < 0, -np.inf, np.inf)
        return heights

    def nearest(self, points: Array, within: float = np.inf) -> tuple[Array, Array]:
        """The distance to, and index of, the nearest of the particles' own feet."""
        return self._tree.query(points, eps=0.02, distance_upper_bound=within, workers=thread_count())

    def distances(self, points: Array, signs: Array, closest: tuple[Array, Array], guesses: Array | None) -> Projection:
        """Project, and never flip a sign: first from ``guesses``, then from the ``closest`` of the feet.

        Where both fail, that foot itself stands in for the closest point.
        """
        bound, nearest = closest
        distance, normal = np.full(len(points), np.nan), np.empty(points.shape)
        for start in (guesses, self.feet[nearest]):
            if start is not None:
                todo = np.flatnonzero(np.isnan(distance))
                found = project(self.evaluate, points[todo], start[todo], self.h)
                depth = found.distance * signs[todo]
                good = (depth > -1e-3 * self.h) & (depth < bound[todo] + 0.05 * self.h)
                distance[todo[good]], normal[todo[good]] = np.abs(depth[good]), found.normal[good]
        failed = np.flatnonzero(np.isnan(distance))
        distance[failed] = bound[failed]
        normal[failed] = signs[failed, None] * unit_vectors(points[failed] - self.feet[nearest[failed]])
        self.counters.update(projections=len(points), failed_projections=len(failed))
        return Projection(signs * distance, normal)


class ParticleNewton(Redistancer):
    """``largest_shift`` is in cells, and None is the paper's blend. ``topology`` says who decides what exists.

    Where that is the grid, ``keep_kinks`` still leaves the shape of a thin sheet or a corner to the particles.
    """

    handles_periodic = True

    def __init__(
        self,
        every: Count = 12,
        tolerance: Positive | None = None,
        largest_shift: Annotated[float, Ge(0)] | None = LARGEST_SHIFT,
        topology: Literal["particles", "grid"] = "particles",
        keep_kinks: bool = False,
    ) -> None:
        super().__init__(every, tolerance)
        self.largest_shift, self.topology, self.keep_kinks = largest_shift, topology, keep_kinks

    def distortion(self, method: Method, flow: Flow, t: float, dt: float) -> float:
        assert isinstance(method, PFMLS)
        particles = method.cloud.particles
        slopes = lengths(particles.g.T)[np.abs(particles.phi) < method.grid.cell_size / 2]
        return float(np.abs(slopes - 1).max(initial=0.0))

    def supports(self, method: Method) -> bool:
        return isinstance(method, PFMLS)

    def apply(self, method: Method) -> None:
        assert isinstance(method, PFMLS)
        self.counters["redistancings"] += 1
        if self.topology == "grid":
            return reseed_from_nodes(method, self.keep_kinks)
        interface = _Interface(method, self.counters)
        if not len(interface.feet):
            return
        grid = method.grid
        distance, gradient = _redistance_nodes(method, interface)
        state = HERMITE.store(grid, distance[None], lambda: gradient.T[None])
        smooth = smooth_cells(grid, gradient)
        cells = np.flatnonzero(np.abs(distance) < method.half_width + math.sqrt(grid.dim) / 2 * grid.cell_size)
        gate = np.inf if self.largest_shift is None else self.largest_shift * grid.cell_size
        groups = [_reseed(interface, state, smooth, gate, x) for x in sites(grid, cells, method.offsets)]
        method.adopt(Particles.join(groups))
        method.background = method.clipped(distance)
        _fit_curvature(method)


def _redistance_nodes(method: PFMLS, interface: _Interface) -> tuple[Array, Array]:
    """Stages 1 to 3: a WENO guess, the projection of the band's nodes, and fast marching to the background."""
    grid, h = method.grid, method.grid.cell_size
    reach = method.half_width + math.sqrt(grid.dim) * h
    nodes = np.flatnonzero(dilate(method.reached, math.ceil(reach / h) - 1, grid.periodic))
    bound, nearest = interface.nearest(grid.centres(nodes), reach)
    nodes, closest = nodes[bound < reach], (bound[bound < reach], nearest[bound < reach])
    points, phi = grid.centres(nodes), method.background.copy()
    signs = np.where(interface.heights(points) < 0, -1.0, 1.0)
    phi[nodes] = signs * np.maximum(np.abs(phi[nodes]), 1e-12 * h)

    guess = relax(grid, phi, nodes)
    guesses = points - guess[nodes, None] * unit_vectors(difference_gradient(grid, guess, order=2)[nodes])
    found = interface.distances(points, signs, closest, guesses)

    distance = fast_march(
        phi.reshape(grid.shape), h, reach + 2 * h, (nodes, found.distance), periodic=grid.periodic
    ).ravel()
    gradient = difference_gradient(grid, distance, order=2)
    gradient[nodes] = found.normal
    return distance, gradient


def _with_mirror_images(grid: Grid, points: Array, within: float) -> Array:
    """Sites, and a layer of them behind each wall, which holds the far face of a sheet that is pressed against it."""
    for a, side in walls_of(grid):
        wall = grid.origin[a] if side > 0 else grid.upper[a]
        images = points[np.abs(points[:, a] - wall) < within]
        images[:, a] = 2 * wall - images[:, a]
        points = np.concatenate([points, images]) if len(images) else points
    return points


def _reseed(
    interface: _Interface, state: Array, smooth: Callable[[Array], Array], gate: float, points: Array
) -> Particles:
    """Stage 4: new particles at those of these sites that are in the band."""
    method, grid, h = interface.method, interface.method.grid, interface.h
    points = _with_mirror_images(grid, points, h / method.particles_per_axis)
    (phi,), (g,) = HERMITE.sample_with_gradient(grid, state, points)
    in_band = np.flatnonzero(np.abs(phi) < method.half_width)
    points, phi, g = points.T.take(in_band, axis=1).T, phi[in_band], g.take(in_band, axis=1).T
    resolved = smooth(points)

    # The particles have their say at the interface, and wherever the grid cannot resolve the distance.
    asked = np.flatnonzero((np.abs(phi) < BLEND_WITHIN * h) | ~resolved)
    x = points.T.take(asked, axis=1).T
    heights = interface.heights(x)
    own = interface.distances(x, np.where(heights < 0, -1.0, 1.0), interface.nearest(x), None)
    gamma = np.einsum("ij,ij->i", own.normal, unit_vectors(g[asked]))
    share = np.clip((gamma - PARTICLE_BELOW) / (GRID_ABOVE - PARTICLE_BELOW), 0.0, 1.0)
    share *= resolved[asked] & (np.abs(phi[asked] - own.distance) < gate) & (phi[asked] * own.distance > 0)
    phi[asked] = share * phi[asked] + (1 - share) * own.distance
    g[asked] = share[:, None] * g[asked] + (1 - share[:, None]) * own.normal
    # A site that seemed close to the interface and turns out far from it has an unreliable sign. With a large value
    # it would be a speck that no later redistancing can remove.
    kept = np.ones(len(phi), bool)
    kept[asked] = np.abs(own.distance) < 1.5 * np.abs(heights) + 0.1 * h
    seeds = Particles.at(points, Jet(phi, unit_vectors(g), np.zeros((grid.dim, grid.dim, len(phi))).T))
    return seeds if kept.all() else seeds.select(kept)


def _fit_curvature(method: PFMLS) -> None:
    """Hessians by differences of the nearest neighbours' normals. A distance has none along its own normal."""
    cloud = method.cloud._replace(radius=min(1.6 / method.particles_per_axis, 1.0) * method.grid.cell_size)
    for depth in _CURVED:
        near = np.abs(cloud.particles.phi) < max(depth, 4 * depth / method.particles_per_axis) * method.grid.cell_size
        refresh_hessians(cloud, method.cells, near)
        _flatten(len(near), near, cloud.particles.g, cloud.particles.H)


@threaded(grain=16384)
def _flatten(lo: int, hi: int, chosen: Array, n: Array, H: Array) -> None:
    pull = vector(3)
    for p in range(lo, hi):
        along = 0.0
        for a in range(len(n) if chosen[p] else 0):
            pull[a] = 0.0
            for b in range(len(n)):
                pull[a] += H[a, b, p] * n[b, p]
            along += pull[a] * n[a, p]
        for a in range(len(n) if chosen[p] else 0):
            for b in range(len(n)):
                H[a, b, p] -= pull[a] * n[b, p] + n[a, p] * pull[b] - along * n[a, p] * n[b, p]
