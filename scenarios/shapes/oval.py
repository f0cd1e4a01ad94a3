"""Angenent's oval: the convex curve, other than a circle, that curvature flow keeps in closed form."""

import math
from typing import Annotated

import numpy as np
from annotated_types import Interval

from lsbench.core import Array, InputError, Jet, Shape
from lsbench.core.params import Positive, Vector

_GUESSES, _NEWTON_STEPS = 33, 6


class Oval(Shape):
    """cos(x / size) = exp(-elongation) cosh(y / size). Curvature flow lowers ``elongation`` at b / size²."""

    lipschitz = 1.0

    def __init__(self, center: Vector, size: Positive, elongation: Annotated[float, Interval(gt=0, le=10)]) -> None:
        if len(center) != 2:
            raise InputError("an oval is 2D")
        self.center, self.size, self.elongation = np.array(center, dtype=float), size, elongation
        self._slope = math.sqrt(-math.expm1(-2 * elongation))

    def _at(self, angle: Array) -> tuple[Array, Array, Array]:
        """The point whose normal has this angle, that normal, and the radius of curvature there."""
        normal = np.stack([np.cos(angle), np.sin(angle)], axis=1)
        x, y = np.arcsin(self._slope * normal[:, 0]), np.arcsinh(self._slope * math.exp(self.elongation) * normal[:, 1])
        return self.size * np.stack([x, y], axis=1), normal, self.size * self._slope / np.cos(x)

    def jet(self, points: Array) -> Jet:
        """The distance to a convex curve is the greatest height above its tangents."""
        side, offsets = np.where(points < self.center, -1.0, 1.0), np.abs(points - self.center)
        angles = np.linspace(0, np.pi / 2, _GUESSES)
        feet, normal, _ = self._at(angles)
        angle = angles[(offsets @ normal.T - (feet * normal).sum(axis=1)).argmax(axis=1)]
        for _ in range(_NEWTON_STEPS):
            feet, normal, radius = self._at(angle)
            tangent = normal[:, ::-1] * [-1, 1]
            height, along = (((offsets - feet) * direction).sum(axis=1) for direction in (normal, tangent))
            radius = np.maximum(radius + height, 1e-6 * self.size)
            angle = angle + np.clip(along / radius, -angles[1], angles[1])
        tangent *= side
        return Jet(height, side * normal, tangent[:, :, None] * tangent[:, None] / radius[:, None, None])

    def phi(self, points: Array) -> Array:
        return self.jet(points).phi

    def bounds(self) -> tuple[Array, Array]:
        half = self._at(np.array([0, np.pi / 2]))[0].diagonal()
        return self.center - half, self.center + half
