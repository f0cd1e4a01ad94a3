"""The shape inside a closed polygon or triangle mesh."""

import numpy as np

from lsbench.core import Array, Jet, Shape
from lsbench.core.grid import lengths
from lsbench.core.intrinsics import indices, vector
from lsbench.core.jit import inline, threaded
from lsbench.core.surface import DEPTH, LEAF, Surface, Tree

_EXACT_WITHIN = 0.12
"""The distance is exact this close to the surface, as a fraction of the shape's size. Farther out it may be long."""


@inline
def _crosses(dim: int, v: Array, x: Array) -> bool:
    """Whether the ray from x along the first axis passes through an element."""
    if dim == 2:
        if (v[0, 1] > x[1]) == (v[1, 1] > x[1]):
            return False
        return v[0, 0] + (v[1, 0] - v[0, 0]) * (x[1] - v[0, 1]) / (v[1, 1] - v[0, 1]) > x[0]
    positive, negative, ahead = 0, 0, 0.0
    for k in range(3):
        p, q = v[(k + 1) % 3], v[(k + 2) % 3]
        area = (p[1] - x[1]) * (q[2] - x[2]) - (p[2] - x[2]) * (q[1] - x[1])
        positive, negative, ahead = positive + (area > 0), negative + (area < 0), ahead + area * (v[k, 0] - x[0])
    return (positive == 3 and ahead > 0) or (negative == 3 and ahead < 0)


@threaded(grain=2048)
def _signs(lo: int, hi: int, tree: Tree, nudge: float, points: Array, signs: Array) -> None:
    """-1 where a ray leaves through an odd number of elements. The nudge keeps it off edges and vertices."""
    dim = len(tree.axes)
    stack, x = indices(1, DEPTH), vector(3)
    for p in range(lo, hi):
        for a in range(dim):
            x[a] = points[p, a] + nudge * np.sqrt(a * 0.73)
        stack[0, 0], depth, signs[p] = 1, 1, 1.0
        while depth:
            depth -= 1
            node = stack[0, depth]
            met = tree.boxes[node, 1, 0] >= x[0]
            for a in range(1, dim):
                met &= tree.boxes[node, 0, a] <= x[a] <= tree.boxes[node, 1, a]
            if met and tree.spans[node, 1] - tree.spans[node, 0] > LEAF:
                stack[0, depth], stack[0, depth + 1], depth = 2 * node, 2 * node + 1, depth + 2
            elif met:
                for element in range(tree.spans[node, 0], tree.spans[node, 1]):
                    signs[p] *= -1.0 if _crosses(dim, tree.corners[element], x) else 1.0


class Enclosed(Shape):
    """The signed distance to a closed surface. Inside is decided by parity, so winding does not matter."""

    lipschitz = 1.15

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self.length = float(np.ptp(surface.vertices, axis=0).max())

    def _offsets(self, points: Array) -> tuple[Array, Array]:
        """phi, and each point's offset from the surface."""
        points, signs = np.ascontiguousarray(points, dtype=float), np.empty(len(points))
        _signs(len(points), self.surface.tree, 1e-10 * self.length, points, signs)
        offsets = points - self.surface.closest(points, exact_within=_EXACT_WITHIN * self.length)
        return signs * lengths(offsets), offsets

    def phi(self, points: Array) -> Array:
        return self._offsets(points)[0]

    def _slope(self, points: Array) -> tuple[Array, Array]:
        phi, offsets = self._offsets(points)
        touching = np.abs(phi) < 1e-8 * self.length
        gradient = offsets / np.where(touching, 1.0, phi)[:, None]
        if touching.any():
            gradient[touching] = super().jet(points[touching]).gradient
        return phi, gradient

    def jet(self, points: Array) -> Jet:
        phi, gradient = self._slope(points)
        dim, step = points.shape[1], 1e-6 * self.length
        hessian = np.zeros((len(points), dim, dim))
        near = np.flatnonzero(np.abs(phi) < _EXACT_WITHIN * self.length)
        turns = np.stack([self._slope(points[near] + e)[1] - gradient[near] for e in np.eye(dim) * step], axis=1) / step
        # Round an edge or a vertex the curvature is 1 / distance. Anything sharper is a jump at a medial axis.
        smooth = np.abs(turns).max(axis=(1, 2)) * np.maximum(np.abs(phi[near]), 1e-3 * self.length) < 1.5
        hessian[near[smooth]] = (turns + turns.transpose(0, 2, 1))[smooth] / 2
        return Jet(phi, gradient, hessian)

    def bounds(self) -> tuple[Array, Array]:
        return self.surface.vertices.min(axis=0), self.surface.vertices.max(axis=0)
