"""A pool with a wavy surface."""

import math

import numpy as np

from lsbench.core import Array, Jet, Shape
from lsbench.core.params import Positive


class Wave(Shape):
    """What lies below y = level + amplitude cos(2 pi x / wavelength). phi is the height above that."""

    def __init__(self, level: float, amplitude: float = 0.0, wavelength: Positive = 1.0) -> None:
        self.level, self.amplitude, self.wavelength = level, amplitude, wavelength
        self._k = 2 * math.pi / wavelength
        self.steepness = abs(amplitude) * self._k
        self.lipschitz = math.hypot(1, self.steepness)

    def phi(self, points: Array) -> Array:
        return points[:, 1] - self.level - self.amplitude * np.cos(self._k * points[:, 0])

    def jet(self, points: Array) -> Jet:
        gradient, hessian = np.zeros(points.shape), np.zeros((*points.shape, points.shape[1]))
        gradient[:, 0], gradient[:, 1] = self.amplitude * self._k * np.sin(self._k * points[:, 0]), 1.0
        hessian[:, 0, 0] = self.amplitude * self._k**2 * np.cos(self._k * points[:, 0])
        return Jet(self.phi(points), gradient, hessian)
