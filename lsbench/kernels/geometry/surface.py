"""Segment and triangle meshes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lsbench.core.grid import Array
from lsbench.kernels.geometry.box_tree import Tree, build_tree
from lsbench.kernels.geometry.nearest import closest_points


@dataclass(frozen=True, eq=False)
class Surface:
    """Vertices ``(n, dim)`` and elements ``(k, dim)``: segments in 2D, triangles in 3D."""

    vertices: Array
    elements: Array
    wound: bool = False
    """Whether all elements face outward, so that what they wind round is inside. Else parity decides."""

    @property
    def dim(self) -> int:
        return int(self.vertices.shape[1])

    @property
    def empty(self) -> bool:
        return len(self.elements) == 0

    @cached_property
    def tree(self) -> Tree:
        return build_tree(np.asarray(self.vertices, dtype=float)[self.elements])

    def closest(self, points: Array, enough: float = 0.0, exact_within: float = np.inf) -> Array:
        """The surface's closest point to each point.

        A search stops at anything within ``enough``. Past ``exact_within`` it may miss by a hundredth of the excess,
        which spares a point far from the surface from visiting most of it.
        """
        return closest_points(self.tree, points, exact_within, enough)

    def distance(self, points: Array, enough: float = 0.0) -> Array:
        return np.linalg.norm(points - self.closest(points, enough), axis=1)
