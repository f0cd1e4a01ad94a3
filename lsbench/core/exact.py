"""The exact solution of a scenario: phi0(psi(x, t))."""

from functools import cached_property

import numpy as np

from lsbench.core.flow import Flow
from lsbench.core.grid import BATCH, Array, Grid, batches, corner_views, dilate, mesh
from lsbench.core.method import Field
from lsbench.core.shape import Shape

TOLERANCE = 1e-8
"""The error allowed in a traced backward map, as a fraction of the box."""

MOST_STEPS = 512


class ExactSolution(Field):
    """The initial shape, carried by the flow to time ``t``."""

    def __init__(self, grid: Grid, shape: Shape, flow: Flow | None, t: float) -> None:
        self.grid, self.shape, self.flow, self.t = grid, shape, flow, t

    @cached_property
    def accuracy(self) -> tuple[int, float]:
        """The steps of the backward trace and its error over the box's size, found by doubling the steps."""
        if self.flow is None or self.t == 0:
            return 0, 0.0
        size = max(self.grid.shape) * self.grid.cell_size
        probes = np.random.default_rng(0).uniform(self.grid.origin, self.grid.upper, (512, self.grid.dim))
        steps, coarse = 1, self.flow.backward_map(probes, self.t, 1)
        while True:
            fine = self.flow.backward_map(probes, self.t, 2 * steps)
            # Not the maximum: a probe on a separatrix never converges.
            error = float(np.quantile(np.abs(fine - coarse).max(axis=1), 0.99)) / size
            if error <= TOLERANCE or steps >= MOST_STEPS:
                return steps, error
            steps, coarse = 2 * steps, fine

    def origins(self, points: Array) -> Array:
        """psi: where the points were at time 0."""
        steps = self.accuracy[0]
        return self.flow.backward_map(points, self.t, steps) if self.flow is not None and steps else points

    def sample(self, points: Array) -> Array:
        return self.shape.phi(self.origins(points))

    def signs(self) -> Array | None:
        return self._signs

    @cached_property
    def _signs(self) -> Array | None:
        """A cell keeps its sign if phi0 at its corners' origins exceeds what phi0 can change by over its image.

        The map is smooth where phi is not, so this finds sheets far thinner than a cell.
        """
        if self.shape.lipschitz is None:
            return None
        grid = self.grid
        axes = [x + np.arange(n + 1) * grid.cell_size for x, n in zip(grid.origin, grid.shape, strict=True)]
        reach, clearance = np.zeros(grid.shape, np.float32), np.empty(grid.shape, np.float32)
        for slab in batches(grid.shape[0], max(8, BATCH * grid.shape[0] // grid.size)):
            shape = (slab.stop - slab.start + 1, *(n + 1 for n in grid.shape[1:]))
            origins = self.origins(mesh([axes[0][slab.start : slab.stop + 1], *axes[1:]]))
            corners = corner_views(self.shape.phi(origins).reshape(shape))
            clearance[slab] = np.maximum(np.min(corners, axis=0), 0) + np.minimum(np.max(corners, axis=0), 0)
            images = [corner_views(coordinate.reshape(shape)) for coordinate in origins.T]
            for a in range(grid.dim):
                reach[slab] += np.sqrt(sum((image[1 << a] - image[0]) ** 2 for image in images))
        # Under an affine map every point is within half the summed edges of a corner. The rest allows for bending.
        sure = np.abs(clearance) > 0.75 * self.shape.lipschitz * dilate(reach)
        return np.where(sure, np.sign(clearance), 0).astype(np.int8)
