"""A shape, repeated along the periodic axes of its box."""

import copy
import itertools
from collections.abc import Sequence

import numpy as np

from lsbench.core import Array, InputError, Jet, Shape
from lsbench.core.grid import Seams, lengths, mesh
from lsbench.core.scenario import Box
from lsbench.kernels.walls import nearest_image
from lsbench.scenarios.shapes.primitives import Difference, Intersection, Union

_PROBES = {2: 257, 3: 65}
"""Along each axis of a plane."""

_ROUNDING = 1e-5
"""In periods. Meshes come in single precision."""


class Repeated(Shape):
    """The copy of ``shape`` whose ``centre`` is nearest, and the next copy along each of the ``overlapping`` axes.

    The copies are united. With ``side`` at -1 their outsides are, as suits a bubble.
    """

    def __init__(
        self, shape: Shape, seams: Seams, centre: Array, overlapping: Sequence[int] = (), side: float = 1.0
    ) -> None:
        self.shape, self.seams, self.centre, self.overlapping, self.side = shape, seams, centre, overlapping, side
        self.lipschitz, self.length = shape.lipschitz, shape.length

    def _deciding_images(self, points: Array) -> tuple[Array, Array]:
        """phi, and the image of each point at which the shape has that value."""
        offsets = nearest_image(self.seams, points - self.centre)
        nearest, onward = self.centre + offsets, -np.copysign(self.seams.periods, offsets)
        phi, images = np.array(self.shape.phi(nearest), dtype=float), nearest.copy()
        bounds = self.shape.bounds() if self.lipschitz else None
        choices = [(0, 1) if a in self.overlapping else (0,) for a in range(points.shape[1])]
        for shift in filter(any, itertools.product(*choices)):
            other, asked = nearest + shift * onward, np.arange(len(points))
            if bounds is not None:  # a copy whose bounding box is far off cannot be the closest
                asked = np.flatnonzero(lengths(other - np.clip(other, *bounds)) <= 2 * np.maximum(phi, 0))
            if len(asked):
                values = self.shape.phi(other[asked])
                wins = self.side * values < self.side * phi[asked]
                phi[asked[wins]], images[asked[wins]] = values[wins], other[asked[wins]]
        return phi, images

    def phi(self, points: Array) -> Array:
        return self._deciding_images(points)[0]

    def jet(self, points: Array) -> Jet:
        return self.shape.jet(self._deciding_images(points)[1])


def plane(box: Box, axis: int, place: float) -> Array:
    """Points all over a cross-section of the box."""
    count = _PROBES[len(box[0])]
    axes = [low + (high - low) * (np.arange(count) + 0.5) / count for low, high in zip(*box, strict=True)]
    axes[axis] = np.array([place])
    return mesh(axes)


def _jump(shape: Shape, box: Box, axis: int) -> float:
    lower, upper = (shape.phi(plane(box, axis, corner[axis])) for corner in box)
    return float(np.abs(upper - lower).max())


def _side_beyond(shape: Shape, box: Box, axis: int) -> float:
    """The sign that phi has everywhere half a period beyond both ends, or 0."""
    half = (box[1][axis] - box[0][axis]) / 2
    signs = np.sign([shape.phi(plane(box, axis, place)) for place in (box[0][axis] - half, box[1][axis] + half)])
    return float(signs.flat[0]) if (signs == signs.flat[0]).all() else 0.0


def repeated(shape: Shape, box: Box, seams: Seams) -> Shape:
    """The periodic shape. One that is shorter than the period may lie anywhere; a longer one must meet itself."""
    if not any(seams.periods) or (isinstance(shape, Repeated) and shape.seams == seams):
        return shape
    bounds, centre, overlapping, sides = shape.bounds(), np.mean(box, axis=0), [], set()
    for axis in map(int, np.flatnonzero(seams.periods)):
        period, side = seams.periods[axis], 1.0
        extent = np.inf if bounds is None else (bounds[1][axis] - bounds[0][axis]) / period
        spans = extent > 1 - _ROUNDING
        if spans and (jump := _jump(shape, box, axis)) <= _ROUNDING * period:
            continue
        if spans and isinstance(shape, Union | Intersection | Difference):
            combined = copy.copy(shape)
            combined.parts = [repeated(part, box, seams) for part in shape.parts]
            return Repeated(combined, seams, np.mean(box, axis=0))
        if bounds is not None and extent < 1 + _ROUNDING:
            centre[axis] = (bounds[0][axis] + bounds[1][axis]) / 2
        elif not (side := _side_beyond(shape, box, axis)):
            raise InputError(
                f"the shape is not periodic along {'xyz'[axis]}: phi jumps by up to {jump:.3g} from one end of the "
                "box to the other; make it meet itself there, or close that axis"
            )
        overlapping.append(axis)
        sides.add(side)
    return Repeated(shape, seams, centre, overlapping, max(sides, default=1.0))
