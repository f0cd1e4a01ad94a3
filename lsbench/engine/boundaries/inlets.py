"""What enters a `Tracker`'s box.

Methods clamp at the walls, so an inlet goes on delivering whatever touches it. Where that is the wrong side, what
has entered is masked. Once it is deep enough for the nodes to hold the cut, the method restarts without it. A seam
is no wall, and patches, regions and masks go on across it.
"""

from collections.abc import Callable
from functools import reduce
from typing import Literal

import numpy as np
from scipy.ndimage import distance_transform_edt

from lsbench.core import Array, Field, Flow, Grid, Shape
from lsbench.kernels.fields.components import components
from lsbench.kernels.walls import Axes, across_seams, dilate, wall_points, walls_of, with_ghosts
from lsbench.scenarios.shapes import Difference, Union
from lsbench.scenarios.shapes.sampled import SampledShape

Inflow = Literal["auto", "outside", "inside", "extend"]

MARGIN = 4
"""Cells beyond each wall over which the mask is known: room for any method's stencil."""

CUT_DEPTH = 3.0
"""In cells: how much of the wrong side is masked before the method restarts. Its stencils then see a clean face."""

_NOTICED = 0.25
"""In cells: less inflow than this may be a solid wall's rounding."""

_SLOWEST = 0.02
"""Where a wall lets in less than this share of what its fastest part does, it is solid."""


def _with_margin(grid: Grid) -> Grid:
    """The grid of the masks: wider by `MARGIN` at each wall, and periodic where this one is."""
    wide = grid.padded([0 if is_periodic else MARGIN for is_periodic in grid.periodic])
    return Grid(wide.origin, wide.cell_size, wide.shape, grid.periodic)


def _spanning(inside: Array, periodic: Axes) -> Array:
    """The nodes of those regions, of either side, that run from wall to wall, or all along a periodic axis."""
    found = np.zeros(inside.shape, bool)
    for side in (inside, ~inside):
        regions = components(side, periodic, diagonals=True)[0]
        for axis, is_periodic in enumerate(periodic):
            layers = regions.swapaxes(0, axis)
            found |= side & np.isin(regions, reduce(np.intersect1d, layers if is_periodic else layers[[0, -1]]))
    return found


def _patches_with(inside: Array, marked: Array, periodic: Axes) -> Array:
    """The points of a wall whose patch, a connected stretch of one side, has a marked point."""
    found = np.zeros(inside.shape, bool)
    for side in (inside, ~inside):
        patches = components(side, periodic)[0]
        found |= side & np.isin(patches, patches[side & marked])
    return found


def _filled_from_nearest(values: Array) -> Array:
    """With each 0 replaced by the nearest other value."""
    return values[tuple(distance_transform_edt(values == 0, return_distances=False, return_indices=True))]


def _signed_distance(mask: Array) -> Array:
    """In cells: the distance to the mask's edge, negative on the mask."""
    return np.where(mask, 0.5 - distance_transform_edt(mask), distance_transform_edt(~mask) - 0.5)


def _is_nozzle(velocity: Array) -> bool:
    """Whether much of a wall with this normal velocity is solid."""
    return bool(np.mean(np.abs(velocity) < _SLOWEST * np.abs(velocity).max()) > 0.25)


class _Wall:
    """Its arrays have the grid's shape, but one layer. A side is -1 for inside and 1 for outside."""

    def __init__(self, grid: Grid, axis: int, side: int) -> None:
        self.grid, self.axis, self.side = grid, axis, side
        self.points = wall_points(grid, axis, side)
        self.shape = tuple(1 if a == axis else n for a, n in enumerate(grid.shape))
        self.entered = np.zeros(self.shape)
        """In cells: how far the flow has come in, since all that entered was right."""
        self.is_inlet, self.is_wrong = np.zeros((2, *self.shape), bool)
        self.seen, self.wanted = np.zeros((2, *self.shape), int)
        """The side that the method has at each point, and the side that should enter there. 0 is not yet known."""

    def layer(self, values: Array) -> Array:
        return values.take([min(self.side, 0)], axis=self.axis)

    def _across_seams(self, function: Callable[[Array], Array], values: Array) -> Array:
        """Apply a distance transform. No point's nearest image is more than half a period away."""
        longest = max(np.multiply(self.shape, self.grid.periodic))
        return across_seams(function, values, int(longest) // 2 + 1, self.grid.periodic)

    def sides_of(self, field: Field) -> Array:
        return np.where(field.sample(self.points) < 0, -1, 1).reshape(self.shape)

    def choose(self, field: Field, seen: Array) -> Array:
        """The side that ``auto`` wants: that of the nearest patch whose region spans the box."""
        periodic = self.grid.periodic
        # What has been let in goes on entering, as a jet does after it has broken up.
        is_fed = _patches_with(seen < 0, (seen == self.seen) & (seen == self.wanted), periodic)
        if not (is_fed.all() or (seen == seen.flat[0]).all()):
            inside = self.grid.sample(field.sample) < 0
            spans = self.layer(_spanning(inside, periodic)) & (self.layer(inside) == (seen < 0))
            is_fed |= _patches_with(seen < 0, spans, periodic)
        if not is_fed.any():
            return seen
        return self._across_seams(_filled_from_nearest, seen * is_fed)

    def region(self, wanted: int, entered: Array) -> Array:
        """A level set on the grid `_with_margin`: what has entered, where that should have been this side."""
        grid, wide = self.grid, _with_margin(self.grid)
        # It keeps clear of a region of the other side that rightly enters, so as not to nick that.
        is_clear = ~dilate(self.wanted == -wanted, 2, grid.periodic)
        is_cut = self.is_inlet & (self.wanted == wanted) & (is_clear | self.is_wrong)
        margins = [0 if a == self.axis or grid.periodic[a] else MARGIN for a in range(grid.dim)]
        entered, is_cut = (with_ghosts(values, margins, "clamp") for values in (entered, is_cut))
        across = [-1 if a == self.axis else 1 for a in range(grid.dim)]
        ahead = (np.arange(wide.shape[self.axis]) - MARGIN + 0.5)[:: self.side].reshape(across) - entered
        if not is_cut.all():
            ahead = np.maximum(ahead, self._across_seams(_signed_distance, is_cut))
        return ahead * grid.cell_size


class Inlets:
    def __init__(self, grid: Grid, inflow: Inflow, is_full: bool = False) -> None:
        """If the box ``is_full`` of the inside, ``auto`` takes a nozzle for the source of the other phase."""
        self.grid, self.inflow, self._is_full = grid, inflow, is_full and inflow == "auto"
        self._walls = [] if inflow == "extend" else [_Wall(grid, *wall) for wall in walls_of(grid)]
        self._side = -1 if inflow == "inside" else 1
        self._masks: dict[int, Shape] | None = None
        self.choice: Literal["cut", "continued", "nozzle"] | None = None
        """What ``auto`` made of the first region that it had to judge."""

    def is_clean(self, field: Field) -> bool:
        """Whether no interface meets a wall."""
        return not any(np.ptp(wall.sides_of(field)) for wall in self._walls)

    def enter(self, field: Field, flow: Flow, t: float, dt: float, trusted: bool = False) -> None:
        """Account for the step that ``field`` is about to take. ``auto`` lets in all that a ``trusted`` one brings."""
        self._masks = None
        for wall in self._walls:
            velocity = np.asarray(flow.velocity(wall.points, t + dt / 2))[:, wall.axis].reshape(wall.shape)
            wall.entered = np.maximum(wall.entered + wall.side * velocity * dt / self.grid.cell_size, 0.0)
            wall.is_inlet = wall.entered > _SLOWEST * wall.entered.max()
            if wall.entered.max() > _NOTICED:
                if self._is_full and self.choice is None and _is_nozzle(velocity):
                    self.inflow, self.choice = "outside", "nozzle"
                self._choose_sides(wall, field, trusted)
                wall.is_wrong |= wall.seen != wall.wanted
                if not (wall.is_wrong & wall.is_inlet).any():
                    wall.entered = np.zeros(wall.shape)
            wall.is_wrong &= wall.is_inlet

    def _choose_sides(self, wall: _Wall, field: Field, trusted: bool) -> None:
        seen = wall.sides_of(field)
        if self.inflow != "auto":
            wall.wanted = np.full(wall.shape, self._side)
        elif not np.array_equal(seen, wall.seen):
            wall.wanted = seen if trusted else wall.choose(field, seen)
        wall.seen = seen
        if self.inflow == "auto" and self.choice is None:
            if ((seen != wall.wanted) & wall.is_inlet).any():
                self.choice = "cut"
            elif (seen < 0).all() or (not trusted and ((seen < 0) & wall.is_inlet).any()):
                self.choice = "continued"

    @property
    def depth(self) -> float:
        """In cells: how far the wrong side has entered."""
        return max((float(wall.entered.max(where=wall.is_wrong, initial=0.0)) for wall in self._walls), default=0.0)

    def _united(self, regions: list[Array]) -> Shape:
        return SampledShape(_with_margin(self.grid), reduce(np.minimum, regions))

    @property
    def masks(self) -> dict[int, Shape]:
        """For each side that should have entered and has not: where it belongs."""
        if self._masks is None:
            self._masks = {}
            for side in (1, -1):
                if walls := [wall for wall in self._walls if (wall.is_wrong & (wall.wanted == side)).any()]:
                    self._masks[side] = self._united([wall.region(side, wall.entered) for wall in walls])
        return self._masks

    def mended(self, shape: Shape) -> Shape:
        """The shape, with the right side in what has entered."""
        for side, mask in self.masks.items():
            shape = Difference([shape, mask]) if side > 0 else Union([shape, mask])
        return shape

    def restarted(self, field: Field) -> None:
        """``field`` has started from the `mended` shape. Where too little had entered for it to see, the mask stays."""
        self._masks = None
        for wall in (wall for wall in self._walls if wall.is_wrong.any()):
            wall.seen = wall.sides_of(field)
            wall.is_wrong &= (wall.seen != wall.wanted) & (wall.entered < 1)
            wall.entered = wall.entered * wall.is_wrong


class Masked(Field):
    """A method, with the right side in what has entered since its start."""

    def __init__(self, method: Field, inlets: Inlets) -> None:
        self.method, self.inlets = method, inlets

    def sample(self, points: Array) -> Array:
        phi = self.method.sample(points)
        for side, mask in self.inlets.masks.items():
            phi = side * np.maximum(side * phi, -mask.phi(points))
        return phi

    def signs(self) -> Array | None:
        signs, grid = self.method.signs(), self.inlets.grid
        if signs is None or not self.inlets.masks:
            return signs
        near = [grid.sample(mask.phi) < grid.dim * grid.cell_size for mask in self.inlets.masks.values()]
        return np.where(np.any(near, axis=0), np.int8(0), np.asarray(signs))
