"""Exact solutions of geometric motion, for a constant speed and curvature coefficient. None means unknown."""

import copy
import itertools

import numpy as np
from scipy.integrate import solve_ivp

from lsbench.core import Array, Grid, Shape
from lsbench.scenarios.shapes import Ball, Capsule, Cuboid, Difference, Intersection, Union
from lsbench.scenarios.shapes.enclosed import Enclosed
from lsbench.scenarios.shapes.oval import Oval


class _Offset(Shape):
    def __init__(self, shape: Shape, distance: float) -> None:
        self.shape, self.distance, self.lipschitz = shape, distance, shape.lipschitz

    def phi(self, points: Array) -> Array:
        return self.shape.phi(points) - self.distance


def _apart(parts: list[Shape]) -> bool:
    boxes = [part.bounds() for part in parts]
    return all(a and b and ((a[1] < b[0]) | (b[1] < a[0])).any() for a, b in itertools.combinations(boxes, 2))


def offset(shape: Shape, distance: float) -> Shape | None:
    """The shape grown by a distance, or shrunk. Its phi must be a true distance on the side that the front enters."""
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


def evolved(shape: Shape, speed: float, curvature: float, t: float) -> Shape | None:
    """The shape at time ``t``, without walls."""
    if t == 0 or speed == curvature == 0:
        return shape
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
    bounds = shape.bounds()
    return bounds is not None and bool((bounds[0] > grid.origin).all() and (bounds[1] < grid.upper).all())
