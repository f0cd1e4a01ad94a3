"""Marching squares and cubes without case tables.

Walking round a square pairs its crossings into segments. In a cube the six faces' segments close into loops,
each spanned by a fan of triangles. The divergence theorem then gives the wet area or volume. A saddle is
resolved as its bilinear interpolant is, and alike from both sides of a face, so surfaces are watertight.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import indices, matrix, signed, vector
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array
from lsbench.kernels.geometry.surface import Surface
from lsbench.metrics.region import Region, blocks
from lsbench.metrics.seams import PeriodicSurface

_MOST_ELEMENTS = {2: 2, 3: 10}
_EDGES = 24  # a cell's edge is numbered 8 * axis + its lower corner; bit a of a corner is its side on axis a


class _Slab(NamedTuple):
    strides: tuple[int, ...]
    first: int
    """The lattice index of the slab's first sample."""
    inside: Array
    edges: Array
    wet: Array


@inline
def _search(edges: Array, edge: int) -> int:
    lo, count = 0, len(edges)
    while count > 1:
        half = count // 2
        lo += half if edges[lo + half] <= edge else 0
        count -= half
    return lo


@inline
def _link_square(mask: int, base: int, u: int, v: int, wet: Array, link: Array) -> None:
    """Pair the crossings of the square at corner ``base`` that axes u and v span.

    Going anticlockwise, ``link[entry] = exit`` where the wet outline runs from the exit to the entry.
    """
    ring = indices(2, 4)
    ring[0, 0], ring[0, 1], ring[0, 2], ring[0, 3] = base, base | 1 << u, base | 1 << u | 1 << v, base | 1 << v
    crossings, wetness, dryness = 0, 1.0, 1.0
    for k in range(4):
        here, there = ring[0, k], ring[0, (k + 1) & 3]
        ring[1, k] = -1
        if (mask >> here ^ mask >> there) & 1:
            ring[1, k] = 8 * (v if k & 1 else u) + min(here, there)
            crossings, wetness, dryness = crossings + 1, wetness * wet[ring[1, k]], dryness * (1 - wet[ring[1, k]])
    turn = 3 if crossings == 4 and wetness <= dryness else 1
    for k in range(4):
        if ring[1, k] >= 0 and mask >> ring[0, k] & 1:
            entry = (k + turn) & 3
            while ring[1, entry] < 0:
                entry = (entry + 1) & 3
            link[ring[1, entry]] = ring[1, k]


@inline
def _wet_area(mask: int, base: int, u: int, v: int, wet: Array, link: Array, at: Array) -> float:
    """The integral of u dv round the wet part of a square, whose segments are the only ones linked so far."""
    low, high = base | 1 << u, base | 1 << u | 1 << v
    area = wet[8 * v + low] if (mask >> low ^ mask >> high) & 1 else float(mask >> low & 1)
    for entry in range(_EDGES):
        if link[entry] >= 0:
            area += (at[entry, u] + at[link[entry], u]) / 2 * (at[entry, v] - at[link[entry], v])
    return area


@inline
def _span_loops(link: Array, at: Array, vertex: Array, elements: Array) -> float:
    """Triangulate each loop into ``elements``, and return the flux of (x, 0, 0) through fans about their centres."""
    flux, count, centre = 0.0, 0, vector(3)
    for first in range(_EDGES):
        if link[first] < 0:
            continue
        centre[0] = centre[1] = centre[2] = 0.0
        edge, length = first, 0
        while edge != first or length == 0:
            for a in range(3):
                centre[a] += at[edge, a]
            edge, length = link[edge], length + 1
        for a in range(3):
            centre[a] /= length
        for k in range(length):
            following = link[edge]
            p, q = at[edge], at[following]
            projected = (p[1] - centre[1]) * (q[2] - centre[2]) - (p[2] - centre[2]) * (q[1] - centre[1])
            flux += (centre[0] + p[0] + q[0]) * projected / 6
            if 0 < k < length - 1 and len(elements):
                elements[count, 0], elements[count, 1] = vertex[first], vertex[edge]
                elements[count, 2], count = vertex[following], count + 1
            link[edge], edge = -1, following
    return flux


@threaded(grain=1024)
def _march(lo: int, hi: int, slab: _Slab, cells: Array, fractions: Array, elements: Array) -> None:
    dim = len(slab.strides)
    wet, at, table, samples = vector(_EDGES), matrix(_EDGES, 3), indices(2, _EDGES), indices(1, 8)
    link, vertex = table[0], table[1]
    for p in range(lo, hi):
        mask = signed(0)
        for corner in range(1 << dim):
            samples[0, corner] = cells[p]
            for a in range(dim):
                samples[0, corner] += (corner >> a & 1) * slab.strides[a]
            mask |= signed(slab.inside[samples[0, corner]]) << corner
        for edge in range(_EDGES):
            axis, corner, link[edge] = edge >> 3, edge & 7, -1
            if axis < dim and corner < 1 << dim and (mask >> corner ^ mask >> (corner | 1 << axis)) & 1:
                vertex[edge] = _search(slab.edges, (slab.first + samples[0, corner]) * dim + axis)
                wet[edge] = slab.wet[vertex[edge]]
                for a in range(dim):
                    at[edge, a] = corner >> a & 1
                at[edge, axis] = wet[edge] if mask >> corner & 1 else 1 - wet[edge]
        # The square itself, or the cube's face at x = 1, which alone adds to the flux of (x, 0, 0).
        _link_square(mask, dim - 2, dim - 2, dim - 1, wet, link)
        fractions[p] = _wet_area(mask, dim - 2, dim - 2, dim - 1, wet, link, at)
        if dim == 3:
            for face in range(1, 6):
                axis = face >> 1
                u, v = (axis + 1 + (face & 1)) % 3, (axis + 2 - (face & 1)) % 3
                _link_square(mask, (1 - (face & 1)) << axis, u, v, wet, link)
            fractions[p] += _span_loops(link, at, vertex, elements[p])
        elif elements.shape[1]:
            count = 0
            for entry in range(_EDGES):
                if link[entry] >= 0:
                    elements[p, count, 0], elements[p, count, 1] = vertex[link[entry]], vertex[entry]
                    count += 1


class Pieces(NamedTuple):
    """The wet lattice cells of one slab, each by the lattice index of its lowest corner."""

    full: Array
    cut: Array
    fractions: Array
    elements: Array


def march(region: Region, with_elements: bool = False) -> Iterator[Pieces]:
    """Go through the region slab by slab."""
    lattice = region.lattice
    dim = len(lattice.shape)
    for slab, inside in blocks(lattice, region.bits):
        corners = inside
        for a in range(dim):
            lower, upper = ((slice(None),) * a + (part,) for part in (slice(None, -1), slice(1, None)))
            total = np.zeros_like(inside)
            np.add(corners[lower], corners[upper], out=total[lower])
            corners = total
        cells = np.flatnonzero(corners.ravel() != 0)
        is_full = corners.ravel()[cells] == 1 << dim
        cut, first = cells[~is_full], slab.start * lattice.strides[0]
        fractions = np.empty(len(cut))
        elements = np.full((len(cut), _MOST_ELEMENTS[dim] if with_elements else 0, dim), -1, np.int32)
        data = _Slab(lattice.strides, first, inside.ravel(), region.edges, region.wet)
        _march(len(cut), data, cut, fractions, elements)
        yield Pieces(cells[is_full] + first, cut + first, fractions, elements[elements[..., 0] >= 0])


def interface(region: Region) -> Surface:
    """The region's boundary inside the box: segments with the inside on their left, or outward-facing triangles."""
    none = np.empty((0, len(region.lattice.shape)), np.int32)
    elements = np.concatenate([none, *(part.elements for part in march(region, True))])
    if region.lattice.grid.is_periodic:
        return PeriodicSurface(region.crossings(), elements, region=region)
    return Surface(region.crossings(), elements)
