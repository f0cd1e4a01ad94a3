"""The Shape contract: the level set that a run starts from."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsbench.core.grid import Array


class Jet(NamedTuple):
    """Values ``(m,)``, gradients ``(m, dim)`` and Hessians ``(m, dim, dim)`` at m points."""

    phi: Array
    gradient: Array
    hessian: Array


class Shape(ABC):
    """A region given by phi < 0. Only `phi` is required; it should be close to a signed distance."""

    lipschitz: float | None = None
    """A bound on |grad phi|, if one is known. It lets the metrics skip cells far from the interface."""

    length: float = 1.0
    """The size of the shape, roughly. It scales the finite differences of the default `jet`."""

    @abstractmethod
    def phi(self, points: Array) -> Array:
        """The level set at ``(m, dim)`` points."""

    def jet(self, points: Array) -> Jet:
        """phi with its first and second derivatives; by central differences unless a subclass knows better."""
        jet, wider = (difference_jet(self.phi, points, step * self.length) for step in (1e-5, 2e-5))
        # Across a kink the second difference is huge, and halves as the step doubles. No curvature is meant there.
        size, change = (np.abs(part).max(axis=(1, 2)) for part in (jet.hessian, jet.hessian - wider.hessian))
        jet.hessian[change > 0.1 * size] = 0.0
        return jet

    def bounds(self) -> tuple[Array, Array] | None:
        """The lower and upper corner of a box around the shape, if known."""
        return None


def difference_jet(phi: Callable[[Array], Array], points: Array, step: float) -> Jet:
    """The jet of any function, by second-order central differences."""
    count, dim = points.shape
    shift = np.eye(dim) * step
    centre = phi(points)
    gradient, hessian = np.empty((count, dim)), np.empty((count, dim, dim))
    for a in range(dim):
        ahead, behind = phi(points + shift[a]), phi(points - shift[a])
        gradient[:, a] = (ahead - behind) / (2 * step)
        hessian[:, a, a] = (ahead - 2 * centre + behind) / step**2
        for b in range(a):
            along, across = shift[a] + shift[b], shift[a] - shift[b]
            mixed = phi(points + along) + phi(points - along) - phi(points + across) - phi(points - across)
            hessian[:, a, b] = hessian[:, b, a] = mixed / (4 * step**2)
    return Jet(centre, gradient, hessian)
