"""A level set reduced to what the metrics need: a bit per lattice sample, and where each edge is crossed.

Every sample counts, so a sheet thinner than a grid cell is seen down to the lattice's spacing. A sample is
inside when phi < 0; an exact zero is outside.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lsbench.core import Array, Field, Grid, RunError
from lsbench.core.grid import BATCH, batches
from lsbench.kernels.fields.screening import Screen
from lsbench.kernels.walls import renew_ghosts, wrapped
from lsbench.metrics.lattice import Lattice


@dataclass(frozen=True, eq=False)
class Region:
    lattice: Lattice
    bits: Array
    """Whether each sample is inside, packed layer by layer."""
    edges: Array
    """The crossed edges, sorted, each as ``dim * (its lower sample) + axis``."""
    wet: Array
    """For each of them, the fraction of its length that is inside."""

    def crossings(self) -> Array:
        """The point where the interface crosses each edge."""
        inner, outer = _ends(self.lattice, self.bits, self.edges)
        return inner + self.wet[:, None] * (outer - inner)

    def __or__(self, other: "Region") -> "Region":
        return self._combine(other, self.bits | other.bits, np.fmax)

    def __and__(self, other: "Region") -> "Region":
        return self._combine(other, self.bits & other.bits, np.fmin)

    def _combine(self, other: "Region", bits: Array, choose: np.ufunc) -> "Region":
        edges = np.union1d(self.edges, other.edges)
        wet = np.full(len(edges), np.nan)
        wet[np.searchsorted(edges, self.edges)] = self.wet
        theirs = np.searchsorted(edges, other.edges)
        wet[theirs] = choose(wet[theirs], other.wet)
        lower, upper = _samples(self.lattice, edges)
        crossed = _inside(self.lattice, bits, lower) != _inside(self.lattice, bits, upper)
        return Region(self.lattice, bits, edges[crossed], wet[crossed])


def blocks(lattice: Lattice, bits: Array) -> Iterator[tuple[slice, Array]]:
    """Each slab that holds anything, unpacked to 0 and 1, with the next slab's first layer."""
    for slab in lattice.slabs():
        packed = bits[slab.start : slab.stop + 1]
        if packed.any():
            yield slab, np.unpackbits(packed, axis=1, count=lattice.strides[0]).reshape(-1, *lattice.shape[1:])


def _samples(lattice: Lattice, edges: Array) -> tuple[Array, Array]:
    lower, axis = np.divmod(edges, len(lattice.shape))
    return lower, lower + np.array(lattice.strides)[axis]


def _inside(lattice: Lattice, bits: Array, samples: Array) -> Array:
    layer, within = np.divmod(samples, lattice.strides[0])
    return (bits[layer, within >> 3] >> (7 - (within & 7))) & 1


def _ends(lattice: Lattice, bits: Array, edges: Array) -> tuple[Array, Array]:
    """The inside and the outside end of each edge."""
    lower, upper = _samples(lattice, edges)
    inner = np.where(_inside(lattice, bits, lower), lower, upper)
    return lattice.points(inner), lattice.points(lower + upper - inner)


def checked_sample(field: Field, points: Array) -> Array:
    """``field.sample``, refused unless it gives one finite number a point."""
    phi = np.asarray(field.sample(points), dtype=float)
    if phi.shape != (len(points),):
        raise RunError(f"sample() returned shape {phi.shape} for {len(points)} points, not ({len(points)},)")
    if not np.isfinite(phi).all():
        raise RunError("phi is NaN or infinite")
    return phi


def _classify(field: Field, lattice: Lattice, signs: Array, slab: slice, inside: Array, phi: Array) -> None:
    """Fill a slab's flat arrays. ``phi`` is NaN where a sample's sign is sure without it."""
    owners = [lattice.owners(a, axis) for a, axis in enumerate(lattice.axes)]
    rows = owners[0][slab]
    known = np.asarray(signs[rows[0] : rows[-1] + 1])
    for a in range(len(owners) - 1, 0, -1):
        known = known.take(owners[a], axis=a)
    known = known[rows - rows[0]].ravel()
    np.less(known, 0, out=inside)
    phi.fill(np.nan)
    doubtful = np.flatnonzero(known == 0)
    for batch in batches(len(doubtful), 1 << 16):
        samples = doubtful[batch]
        points = lattice.points(samples + slab.start * lattice.strides[0])
        if isinstance(signs, Screen) and signs.at:
            sure = signs.at(points)
            inside[samples], rest = sure < 0, np.flatnonzero(sure == 0)
            samples, points = samples[rest], points.T[:, rest].T
        if len(samples):
            values = checked_sample(field, wrapped(lattice.grid, points))
            phi[samples], inside[samples] = values, values < 0


def _repeat_first_samples(lattice: Lattice, slab: slice, values: Array, first_layer: Array) -> None:
    """Copy the first sample along each periodic axis over the last, so that no rounding can make them differ.

    ``values`` are the slab's. The ``first_layer`` is kept from the first slab for the last.
    """
    layers, periodic = values.reshape(-1, *lattice.shape[1:]), lattice.grid.periodic
    renew_ghosts(layers, [(0, 1)] * len(periodic), (False, *periodic[1:]))
    if periodic[0] and slab.start == 0:
        first_layer[:] = layers[0].ravel()
    if periodic[0] and slab.stop == lattice.shape[0]:
        layers[-1] = first_layer.reshape(lattice.shape[1:])


def _scan(field: Field, lattice: Lattice) -> tuple[Array, Array, Array]:
    """`Region.bits`, the crossed edges, and phi ``(2, edges)`` at their inner and outer ends, as far as it was read."""
    signs, dim, layer = field.signs(), len(lattice.shape), lattice.strides[0]
    signs = np.zeros(lattice.grid.shape, np.int8) if signs is None else signs
    bits = np.empty((lattice.shape[0], (layer + 7) // 8), np.uint8)
    slabs = list(batches(lattice.shape[0], BATCH // layer))
    # Before each slab stands the last layer of the one before.
    inside, phi = (np.empty((slabs[0].stop + 1) * layer, kind) for kind in (bool, float))
    first_inside, first_phi = np.empty(layer, bool), np.empty(layer)
    edges, ends = [np.empty(0, np.int64)], [np.empty((2, 0))]
    for slab in slabs:
        end = (slab.stop - slab.start + 1) * layer
        _classify(field, lattice, signs, slab, inside[layer:end], phi[layer:end])
        _repeat_first_samples(lattice, slab, inside[layer:end], first_inside)
        _repeat_first_samples(lattice, slab, phi[layer:end], first_phi)
        bits[slab] = np.packbits(inside[layer:end].reshape(-1, layer), axis=1)
        for a, (stride, length) in enumerate(zip(lattice.strides, lattice.shape, strict=True)):
            first = layer if a or not slab.start else 0
            lower = first + np.flatnonzero(inside[first : end - stride] != inside[first + stride : end])
            lower = lower[lower // stride % length < length - 1] if a else lower
            inner = np.where(inside[lower], lower, lower + stride)
            edges.append((lower + (slab.start - 1) * layer) * dim + a)
            ends.append(phi[np.stack([inner, 2 * lower + stride - inner])])
        inside[:layer], phi[:layer] = inside[end - layer : end], phi[end - layer : end]
    order = np.argsort(found := np.concatenate(edges), kind="stable")
    return bits, found[order], np.concatenate(ends, axis=1)[:, order]


def _roots(field: Field, grid: Grid, inner: Array, outer: Array, phi: Array, iterations: int) -> Array:
    """Where phi vanishes between each pair of points: linear interpolation, refined by the Illinois method."""
    for values, points in zip(phi, (inner, outer), strict=True):
        if len(unread := np.flatnonzero(np.isnan(values))):
            values[unread] = checked_sample(field, wrapped(grid, points.T[:, unread].T))
    a, b = np.zeros(len(inner)), np.ones(len(inner))
    fa, fb = np.minimum(phi[0], -1e-300), np.maximum(phi[1], 0.0)
    roots = fa / (fa - fb)
    active = np.arange(len(inner))
    for _ in range(iterations):
        if not len(active):
            break
        c = roots[active]
        fc = checked_sample(field, wrapped(grid, inner[active] + c[:, None] * (outer[active] - inner[active])))
        same_side = (fc < 0) == (fb < 0)
        a, fa = np.where(same_side, a, b), np.where(same_side, fa / 2, fb)
        b, fb = c, fc
        roots[active] = b + (a - b) * np.divide(fb, fb - fa, out=np.zeros_like(fb), where=fb != fa)
        moving = np.abs(roots[active] - c) > 1e-7
        active, a, b, fa, fb = (array[moving] for array in (active, a, b, fa, fb))
    return roots


def find_region(field: Field, lattice: Lattice, precise: bool = False) -> Region:
    """Sample a field, in blocks.

    Crossings are interpolated linearly, as in marching cubes. If ``precise`` they are the field's true roots, so
    that they depend on its zero set alone and not on how steep it is.
    """
    bits, edges, phi = _scan(field, lattice)
    wet = np.empty(len(edges))
    for batch in batches(len(edges)):
        inner, outer = _ends(lattice, bits, edges[batch])
        wet[batch] = _roots(field, lattice.grid, inner, outer, phi[:, batch], iterations=20 if precise else 0)
    return Region(lattice, bits, edges, wet)
