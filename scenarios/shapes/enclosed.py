"""The shape inside a closed polygon or triangle mesh."""

from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import vector
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array, Jet, Shape
from lsbench.kernels.geometry.box_tree import Tree
from lsbench.kernels.geometry.nearest import fit_discs, nearest_elements, try_element, z_order
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.geometry.winding import skin, winding

_EXACT_WITHIN = 0.12
"""The distance is exact this close to the surface, as a fraction of the shape's size. Farther out it may be long."""

_RUN = 64
"""Points in a run hand on their side. Threads' chunks start at multiples of it."""


class _Solid(NamedTuple):
    whole: Tree
    wound: bool
    skin: Tree
    length: float


@inline
def _add_derivatives(v: Array, foot: Array, phi: float, length: float, n: Array, hessian: Array) -> None:
    """``n`` comes as the offset from the foot. The Hessian is 1 / phi in each direction that curves round the foot."""
    dim, tangent = len(n), vector(3)
    for a in range(dim):
        n[a] /= phi
    # Very near an edge the curvature is too sharp for an expansion to use.
    if not 1e-3 * length < 1.5 * abs(phi) < 1.5 * _EXACT_WITHIN * length:
        return
    at_vertex, least, most = False, np.inf, 0.0
    for k in range(dim):
        gap = along = squared = 0.0
        for a in range(dim):
            edge = v[(k + 1) % dim, a] - v[k, a]
            gap, along, squared = gap + abs(foot[a] - v[k, a]), along + edge * n[a], squared + edge * edge
        at_vertex |= gap < 1e-11 * length
        tilt = abs(along) / np.sqrt(squared)
        most = max(most, tilt)
        if tilt < least:
            least = tilt
            for a in range(dim):
                tangent[a] = (v[(k + 1) % dim, a] - v[k, a]) / np.sqrt(squared)
    if at_vertex or most > 1e-7:
        for a in range(dim):
            for b in range(dim):
                hessian[a, b] = ((a == b) - n[a] * n[b] - (0.0 if at_vertex else tangent[a] * tangent[b])) / phi


@threaded(grain=512)
def _evaluate(lo: int, hi: int, solid: _Solid, points: Array, nearest: Array, order: Array, jet: Jet) -> None:
    """Point p's results go to ``order[p]``. The derivatives are left out if their arrays are empty."""
    dim, foot = len(solid.skin.axes), vector(3)
    phi, gradient, hessian = jet
    for p in range(lo, hi):
        x, follows, v = points[p], p > lo and p % _RUN > 0, solid.skin.corners[nearest[p]]
        distance, step = np.sqrt(try_element(dim, v, x, np.inf, foot)), 0.0
        for a in range(dim if follows else 0):
            step += (x[a] - points[p - 1, a]) ** 2
        # Where two points' empty balls overlap, no surface lies between them.
        if follows and np.sqrt(step) < 0.85 * (distance + abs(phi[order[p - 1]])):
            is_inside = phi[order[p - 1]] < 0
        else:
            turns = winding(solid.whole, x)
            is_inside = (turns if solid.wound else turns % 2) != 0
        phi[order[p]] = -distance if is_inside else distance
        if len(gradient):
            for a in range(dim):
                gradient[order[p], a] = x[a] - foot[a]
            _add_derivatives(v, foot, phi[order[p]], solid.length, gradient[order[p]], hessian[order[p]])


class Enclosed(Shape):
    """The signed distance to a closed surface. Unless that is ``wound``, its elements may face either way."""

    lipschitz = 1.15

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self.length = float(np.ptp(surface.vertices, axis=0).max())
        self.exact_within = _EXACT_WITHIN * self.length
        outer = skin(surface) if surface.wound and surface.dim == 3 else surface
        self._solid = _Solid(surface.tree, surface.wound, outer.tree, self.length)
        self._discs = fit_discs(outer.tree)

    def _jet(self, points: Array, derivatives: int) -> Jet:
        count, dim = points.shape
        jet = Jet(np.empty(count), np.empty((derivatives, dim)), np.zeros((derivatives, dim, dim)))
        order = z_order(points := np.asarray(points, dtype=float))
        points = points.take(order, axis=0)
        nearest = nearest_elements(self._solid.skin, self._discs, points, self.exact_within)
        _evaluate(count, self._solid, np.ascontiguousarray(points), nearest, order, jet)
        return jet

    def phi(self, points: Array) -> Array:
        return self._jet(points, 0).phi

    def jet(self, points: Array) -> Jet:
        jet = self._jet(points, len(points))
        if (touching := np.abs(jet.phi) < 1e-8 * self.length).any():
            jet.gradient[touching] = super().jet(points[touching]).gradient
        return jet

    def bounds(self) -> tuple[Array, Array]:
        return self.surface.vertices.min(axis=0), self.surface.vertices.max(axis=0)
