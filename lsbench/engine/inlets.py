"""What enters a `Tracker`'s box.

Methods clamp at the walls, so an inlet goes on delivering whatever touches it. When that is the wrong side, the
method is restarted on a grid with a margin, with the right side laid behind the inlet.
"""

from typing import Literal

import numpy as np
from scipy.ndimage import distance_transform_edt

from lsbench.core import Array, Field, Flow, Grid, Shape
from lsbench.core.grid import wall_points, walls_of
from lsbench.scenarios.sampled import SampledShape
from lsbench.scenarios.shapes import Difference, Union

Inflow = Literal["outside", "inside", "extend"]

MARGIN = 4
"""Cells beyond each wall: room for any method's stencil."""

_DEPTH = 0.25
"""In cells: how much of the wrong side may enter before it is cut off. Less may be a solid wall's rounding."""

_SLOWEST = 0.02
"""Where a wall lets in less than this share of what its fastest part does, it is solid."""


class Inlets:
    def __init__(self, grid: Grid, inflow: Inflow) -> None:
        self.grid, self._sign = grid, 1.0 if inflow == "outside" else -1.0
        self._walls = [] if inflow == "extend" else walls_of(grid)
        self._points = [wall_points(grid, *wall) for wall in self._walls]
        self._entered = [np.zeros(len(points)) for points in self._points]
        """How far the flow has come in at each of the points, since the right side was last seen there."""

    def behind(self, field: Field, flow: Flow, t: float, dt: float) -> Shape | None:
        """If this step would bring in the wrong side: the region behind those inlets. Call it before each step."""
        regions = []
        for (axis, side), points, entered in zip(self._walls, self._points, self._entered, strict=True):
            coming = side * dt * np.asarray(flow.velocity(points, t + dt / 2))[:, axis]
            if (entered + coming).max() > _DEPTH * self.grid.cell_size:
                wrong = self._sign * field.sample(points) < 0
                entered[~wrong] = 0.0
                if (wrong & (entered + coming > _DEPTH * self.grid.cell_size)).any():
                    regions.append(self._region(axis, side, entered, coming > _SLOWEST * coming.max()))
                    entered[:] = 0.0
            np.maximum(entered + coming, 0.0, out=entered)
        return SampledShape(self.grid.padded(MARGIN), np.min(regions, axis=0)) if regions else None

    def _region(self, axis: int, side: int, entered: Array, inlet: Array) -> Array:
        """A level set on the padded grid: behind the wall, or what has entered, and within the inlet's outline."""
        grid, wide = self.grid, self.grid.padded(MARGIN)
        face = [1 if a == axis else n for a, n in enumerate(grid.shape)]
        margins = [(0, 0) if a == axis else (MARGIN, MARGIN) for a in range(grid.dim)]
        entered, inlet = (np.pad(values.reshape(face), margins, "edge") for values in (entered, inlet))
        wall = grid.origin[axis] if side > 0 else grid.upper[axis]
        ahead = side * (wide.nodes[:, axis].reshape(wide.shape) - wall) - entered
        if inlet.all():
            return ahead
        beside = np.where(inlet, 0.5 - distance_transform_edt(inlet), distance_transform_edt(~inlet) - 0.5)
        return np.maximum(ahead, beside * grid.cell_size)

    def laid(self, shape: Shape, behind: Shape) -> Shape:
        """The shape, with the right side in that region."""
        return Difference([shape, behind]) if self._sign > 0 else Union([shape, behind])
