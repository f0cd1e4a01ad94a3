"""Exact solutions of geometric motion, for a constant speed and curvature coefficient. None means unknown."""

import copy
import itertools

import numpy as np
from scipy.integrate import solve_ivp

from lsbench.core import Array, Grid, Shape
from lsbench.scenarios.shapes import Ball, Capsule, Cuboid, Difference, Intersection, Union
from lsbench.scenarios.shapes.enclosed import Enclosed
from lsbench.scenarios.shapes.oval import Oval
from lsbench.scenarios.shapes.periodic import Repeated


class _Offset(Shape):
    def __init__(self, shape: Shape, distance: float) -> None:
        self.shape, self.distance, self.lipschitz = shape, distance, shape.lipschitz

    def phi(self, points: Array) -> Array:
        return self.shape.phi(points) - self.distance


def _apart(parts: list[Shape]) -> bool:
    boxes = [part.bounds() for part in parts]
    return all(a and b and ((a[1] < b[0]) | (b[1] < a[0])).any() for a, b in itertools.combinations(boxes, 2))


def _copies_are_apart(shape: Repeated) -> bool:
    """Whether the original is shorter than every period."""
    bounds, periods = shape.shape.bounds(), np.array(shape.seams.periods)
    return bounds is not None and bool((bounds[1] - bounds[0] < periods)[periods > 0].all())


def _repeated_parts(shape: Repeated) -> list[Shape]:
    """The parts of a union that is longer than a period, and so has each of them repeated by itself."""
    parts = shape.shape.parts if isinstance(shape.shape, Union) else []
    return parts if all(isinstance(part, Repeated) for part in parts) else []


def offset(shape: Shape, distance: float) -> Shape | None:
    """The shape grown by a distance, or shrunk. Its phi must be a true distance on the side that the front enters."""
    if isinstance(shape, Repeated):
        return _evolved_copies(shape, distance, 0.0, 1.0)
    if isinstance(shape, Enclosed):
        shape = copy.copy(shape)
        shape.exact_within += abs(distance)
    if isinstance(shape, Ball | Capsule | Cuboid | Enclosed | Oval):
        return _Offset(shape, distance)
    if not isinstance(shape, Union | Intersection | Difference):
        return None
    if not (distance > 0 or _apart(shape.parts) if isinstance(shape, Union) else distance < 0):
        return None
    cut = [isinstance(shape, Difference) and k > 0 for k in range(len(shape.parts))]
    parts = [offset(part, -distance if is_cut else distance) for part, is_cut in zip(shape.parts, cut, strict=True)]
    return type(shape)([part for part in parts if part]) if all(parts) else None


def _ball_radius(ball: Ball, speed: float, curvature: float, t: float) -> float:
    """From d(R²)/dt = 2 speed R - 2 curvature (dim - 1). It is negative once the ball has vanished."""

    def rate(_: float, squared: Array) -> Array:
        return 2 * speed * np.sqrt(np.maximum(squared, 0.0)) - 2 * curvature * (len(ball.center) - 1)

    squared = solve_ivp(rate, (0, t), [ball.radius**2], "DOP853", rtol=1e-12, atol=1e-14 * ball.radius**2).y[0, -1]
    return float(np.sqrt(squared)) if squared > 0 else -ball.radius


def _evolved_copies(shape: Repeated, speed: float, curvature: float, t: float) -> Shape | None:
    """Copies move by themselves until they meet. Then a speed alone gives their union, but curvature rounds it."""
    original = shape.shape
    if _repeated_parts(shape):
        return evolved(original, speed, curvature, t)
    if not _copies_are_apart(shape) or (later := evolved(original, speed, curvature, t)) is None:
        return None
    shortest = min(period for period in shape.seams.periods if period)
    if curvature and isinstance(original, Ball) and 2 * _ball_radius(original, speed, curvature, t) >= shortest:
        return None
    return Repeated(later, shape.seams, shape.centre, shape.overlapping)


def evolved(shape: Shape, speed: float, curvature: float, t: float) -> Shape | None:
    """The shape at time ``t``, without walls."""
    if t == 0 or speed == curvature == 0:
        return shape
    if isinstance(shape, Repeated):
        return _evolved_copies(shape, speed, curvature, t)
    if not curvature:
        return offset(shape, speed * t)
    if isinstance(shape, Ball):
        return _Offset(shape, _ball_radius(shape, speed, curvature, t) - shape.radius)
    if isinstance(shape, Oval) and not speed:
        left = shape.elongation - curvature * t / shape.size**2
        center = list(shape.center)
        return Oval(center, shape.size, left) if left > 0 else _Offset(Ball(center, shape.size), -2 * shape.size)
    return None


def within_walls(grid: Grid, shape: Shape) -> bool:
    """Whether a bounded shape is clear of the walls. It may lie across a seam."""
    if isinstance(shape, Repeated):
        return all(within_walls(grid, part) for part in _repeated_parts(shape) or [shape.shape])
    bounds = shape.bounds()
    return bounds is not None and bool((((bounds[0] > grid.origin) & (bounds[1] < grid.upper)) | grid.periodic).all())
