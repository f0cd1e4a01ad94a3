"""An interface in a periodic box: a mesh that is cut open at the seams, and measured as if it were joined."""

import itertools
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsbench.core import Array
from lsbench.core.grid import lengths
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.walls import wrapped
from lsbench.metrics.region import Region


def after_widest_gap(occupied: Array) -> int:
    """In a ring of layers, of which some are occupied, the first after the longest empty stretch."""
    layers = np.flatnonzero(occupied)
    return int(layers[np.diff(layers, prepend=layers[-1] - len(occupied)).argmax()])


class Joined(NamedTuple):
    """A mesh in which the copies of a vertex on the two sides of a cut are one vertex."""

    vertices: Array
    elements: Array


@dataclass(frozen=True, eq=False)
class PeriodicSurface(Surface):
    """One period of a region's interface. No element crosses the box, and distances are to the nearest image."""

    region: Region = field(kw_only=True)

    def closest(self, points: Array, enough: float = 0.0, exact_within: float = np.inf) -> Array:
        """On whichever image is nearest to each point, so perhaps outside the box."""
        seams = self.region.lattice.grid.seams
        inside = wrapped(seams, points)
        feet = super().closest(inside, enough, exact_within)
        best, bounds = lengths(inside - feet), (self.vertices.min(axis=0), self.vertices.max(axis=0))
        shifts = itertools.product(*((0.0, -period, period) if period else (0.0,) for period in seams.periods))
        for shift in filter(any, shifts):
            images = inside + shift
            asked = np.flatnonzero((best > enough) & (lengths(images - np.clip(images, *bounds)) < best))
            found = super().closest(images[asked], enough, exact_within)
            distances = lengths(images[asked] - found)
            wins = distances < best[asked]
            feet[asked[wins]], best[asked[wins]] = found[wins] - shift, distances[wins]
        return np.asarray(feet + (points - inside))

    def distance(self, points: Array, enough: float = 0.0) -> Array:
        return lengths(points - self.closest(points, enough))

    @cached_property
    def joined(self) -> Joined:
        """Its vertices are counted from the widest gap along each axis, so a drop's order is the same anywhere."""
        if self.empty:
            return Joined(self.vertices, self.elements)
        lattice = self.region.lattice
        samples, directions = np.divmod(self.region.edges, self.dim)
        index = list(np.unravel_index(samples, lattice.shape))
        for axis in np.flatnonzero(lattice.grid.periodic):
            count = lattice.shape[axis] - 1
            first = after_widest_gap(np.bincount(index[axis] % count, minlength=count))
            index[axis] = (index[axis] - first) % count
        edges = np.ravel_multi_index(index, lattice.shape) * self.dim + directions
        _, kept, numbers = np.unique(edges, return_index=True, return_inverse=True)
        return Joined(self.vertices[kept], numbers[self.elements])


def joined(surface: Surface) -> Joined:
    """For counting and for choosing vertices. An element across a seam has its corners a period apart."""
    return surface.joined if isinstance(surface, PeriodicSurface) else Joined(surface.vertices, surface.elements)
