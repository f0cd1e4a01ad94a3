"""A complete method in plain NumPy: first-order upwind differences, in 2D and 3D.

lsbench check upwind --config-dir examples
"""

import numpy as np
from scipy.ndimage import map_coordinates

import lsbench


class Upwind(lsbench.Method):
    order = 1

    def __init__(self, cfl: float = 0.9) -> None:  # parameters become config keys: method.cfl=0.5
        self.cfl = cfl

    def start(self, grid: lsbench.Grid, shape: lsbench.Shape, rng: np.random.Generator) -> None:
        self.grid = grid
        self.phi = shape.phi(grid.nodes).reshape(grid.shape)

    def step(self, flow: lsbench.Flow, t: float, dt: float) -> None:
        grid = self.grid
        courant = flow.velocity(grid.nodes, t + dt / 2).T.reshape(grid.dim, *grid.shape) * dt / grid.cell_size
        substeps = int(np.abs(courant).sum(axis=0).max() / self.cfl) + 1
        for _ in range(substeps):
            for axis, c in enumerate(courant / substeps):
                behind = np.diff(self.phi, axis=axis, prepend=self.phi.take([0], axis))
                ahead = np.diff(self.phi, axis=axis, append=self.phi.take([-1], axis))
                self.phi = self.phi - c * np.where(c > 0, behind, ahead)

    def sample(self, points: np.ndarray) -> np.ndarray:
        index = (points - self.grid.origin) / self.grid.cell_size - 0.5
        return map_coordinates(self.phi, index.T, order=1, mode="nearest")
