"""A smooth surface through scattered points of an interface, by moving least squares.

It needs no values off the interface and no room for a stencil. So it serves where differences of phi do not: at a
wall, and for the heights of volume fractions. All lengths are in cells.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from lsbench.core.grid import Array, Grid, batches, lengths, unit_vectors
from lsbench.core.shape import Jet
from lsbench.kernels.fields.jets import mean_curvature
from lsbench.kernels.walls import with_images, wrapped

RADIUS = 3.2
"""Of the smallest window that holds a cubic well."""

_WIDEST = 2.0
"""Where points are scarce, as beside a wall, a window grows up to this many times."""

_ALIGNED = 0.3
"""The least cosine between a point's normal and its patch's. It keeps out the far face of a sheet."""

_ROUGHEST = 0.03
"""The rms residual from which on the points are no smooth surface, but a corner or a feature of a cell or two."""

_RIDGE = 1e-6
"""Pulls the cubic terms to 0 where the points leave them open."""


def _exponents(dim: int) -> Array:
    """``(terms, dim - 1)``, by rising degree up to 3."""
    return np.array(sorted((e for e in itertools.product(range(4), repeat=dim - 1) if sum(e) <= 3), key=sum))


def _squares(dim: int) -> Array:
    """The weights that give the mean of the coefficients of squares."""
    exponents = _exponents(dim)
    return ((exponents.sum(axis=1) == 2) & (exponents.max(axis=1) == 2)) / (dim - 1)


def _monomials(u: Array, *along: int) -> Array:
    """``(..., terms)`` at tangential coordinates ``(..., dim - 1)``, differentiated along these of them."""
    exponents = _exponents(u.shape[-1] + 1)
    factors = np.ones(len(exponents))
    for a in along:
        factors, exponents[:, a] = factors * exponents[:, a], np.maximum(exponents[:, a] - 1, 0)
    powers = np.stack([np.ones_like(u), u, u * u, u * u * u], axis=-1)
    for a in range(u.shape[-1]):
        factors = factors * powers[..., a, exponents[:, a]]
    return factors


def _frames(normals: Array) -> Array:
    """``(m, dim, dim)``: rows of tangents, and last the normal."""
    if normals.shape[1] == 2:
        return np.stack([normals[:, ::-1] * [-1, 1], normals], axis=1)
    first = unit_vectors(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return np.stack([first, np.cross(normals, first), normals], axis=1)


class Foot(NamedTuple):
    point: Array
    normal: Array
    curvature: Array
    """The sum of the principal curvatures; positive on a ball."""


class Patches(NamedTuple):
    """Each is z - c z² = p(u), for a height z along its normal and a cubic p in the tangential coordinates.

    c is the mean of p's coefficients of squares. That makes a circle or a sphere exact, however wide the window.
    """

    centres: Array
    frames: Array
    coefficients: Array
    residuals: Array
    """Root mean squares; infinite where there were too few points."""

    @property
    def is_smooth(self) -> Array:
        return self.residuals < _ROUGHEST

    def take(self, chosen: Array) -> "Patches":
        return Patches(*(part[chosen] for part in self))

    def under(self, points: Array) -> Foot:
        """Where the line through each point along its patch's normal meets the patch."""
        (count, dim), c = points.shape, self.coefficients @ _squares(points.shape[1])
        u = np.einsum("mij,mj->mi", self.frames[:, :-1], points - self.centres)

        def p(*along: int) -> Array:
            return np.einsum("mt,mt->m", _monomials(u, *along), self.coefficients)

        rise = np.sqrt(np.maximum(1 - 4 * c * p(), 0.01))
        z, gradient = 2 * p() / (1 + rise), np.column_stack([*(-p(a) for a in range(dim - 1)), rise])
        hessian = np.zeros((count, dim, dim))
        hessian[:, -1, -1] = -2 * c
        for a, b in np.ndindex(dim - 1, dim - 1):
            hessian[:, a, b] = -p(a, b)
        offset, normal = (np.einsum("mi,mij->mj", part, self.frames) for part in (np.column_stack([u, z]), gradient))
        return Foot(self.centres + offset, unit_vectors(normal), mean_curvature(Jet(z, gradient, hessian)))

    def closest(self, points: Array, guesses: Array) -> Foot:
        """Each point's foot on its patch, within a cell of a guess."""
        foot = self.under(guesses)
        for _ in range(3):
            offsets = points - foot.point
            height = np.einsum("mi,mi->m", offsets, foot.normal)
            stretch = np.maximum(1 + height * foot.curvature / (points.shape[1] - 1), 0.5)
            shift = foot.point - guesses + (offsets - height[:, None] * foot.normal) / stretch[:, None]
            foot = self.under(guesses + shift / np.maximum(lengths(shift), 1.0)[:, None])
        return foot


def _fit(offsets: Array, weights: Array, frames: Array) -> tuple[Array, Array]:
    """The coefficients and residuals for ``(m, k, dim)`` neighbours."""
    local, dim = offsets @ frames.swapaxes(1, 2), offsets.shape[2]
    basis, z = _monomials(local[..., :-1]), local[..., -1]
    weighted = (basis * weights[..., None]).swapaxes(1, 2)
    ridge = np.diag(np.where(_exponents(dim).sum(axis=1) == 3, _RIDGE, _RIDGE**2))
    fits = np.linalg.solve(weighted @ basis + ridge, weighted @ np.stack([z, z * z], axis=-1))
    of_z, of_square = fits[..., 0], fits[..., 1]
    c = (of_z @ _squares(dim) / (1 + of_square @ _squares(dim)))[:, None]
    coefficients = of_z - c * of_square
    misses = np.einsum("mkt,mt->mk", basis, coefficients) - z + c * z * z
    return coefficients, np.sqrt(np.einsum("mk,mk->m", weights, misses**2))


def fit_patches(
    points: Array, normals: Array, centres: Array, facing: Array, radius: float = RADIUS, box: Grid | None = None
) -> Patches:
    """A patch at each of the ``centres``, which lie near the surface. The ``normals`` and ``facing`` may be rough.

    The points repeat along the periodic axes of the ``box``.
    """
    places = centres
    if box is not None and box.is_periodic:
        points, sources = with_images(box, points, _WIDEST * radius)
        normals, places = normals[sources], wrapped(box, centres)
    dim, frames, tree = points.shape[1], _frames(facing), cKDTree(points)
    terms, usual = len(_exponents(dim)), int(2 * radius if dim == 2 else 3 * radius**2)
    coefficients, residuals = np.zeros((len(centres), terms)), np.full(len(centres), np.inf)
    for batch in batches(len(centres) if len(points) else 0, 50_000 // usual):
        apart, index = tree.query(places[batch], 5 * usual // 3, distance_upper_bound=_WIDEST * radius)
        index = np.minimum(index, len(points) - 1)
        apart[np.einsum("mki,mi->mk", normals[index], facing[batch]) < _ALIGNED] = np.inf
        window = np.clip(np.sort(apart, axis=1)[:, usual], radius, _WIDEST * radius)
        weights = np.maximum(1 - (apart / window[:, None]) ** 2, 0.0) ** 2
        has_enough = np.count_nonzero(weights > 0.02, axis=1) >= terms * dim // 2
        weights /= weights.sum(axis=1, keepdims=True) + 1e-300
        coefficients[batch], found = _fit(points[index] - places[batch, None], weights, frames[batch])
        residuals[batch] = np.where(has_enough, found, np.inf)
    return Patches(centres, frames, coefficients, residuals)
