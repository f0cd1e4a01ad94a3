"""Particles that carry the level set's jet, and their transport along the flow map (the paper's section 3.1)."""

import math
from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import matrix
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array, Flow, Jet
from lsbench.core.grid import batches, columns
from lsbench.kernels.cells import take_columns


class Particles(NamedTuple):
    """One column per particle, in the paper's notation."""

    x: Array
    """Position ``(dim, n)``."""
    phi: Array
    g: Array
    """Gradient ``(dim, n)``."""
    H: Array
    """Hessian ``(dim, dim, n)``."""
    T: Array
    """The long map's backward Jacobian ``(dim, dim, n)``."""
    peak: Array
    """The largest |g| that a top-up particle has had; 0 for a particle of the seeding lattice."""

    @classmethod
    def at(cls, points: Array, jet: Jet) -> "Particles":
        """Seed particles at the start of a new long map."""
        count, dim = points.shape
        identity = np.repeat(np.eye(dim)[..., None], count, axis=2)
        phi = np.ascontiguousarray(jet.phi, dtype=float)
        return cls(columns(points), phi, columns(jet.gradient), columns(jet.hessian), identity, np.zeros(count))

    @classmethod
    def empty(cls, dim: int, count: int) -> "Particles":
        vector, tensor = (dim, count), (dim, dim, count)
        return cls._make(np.zeros(shape) for shape in (vector, count, vector, tensor, tensor, count))

    @classmethod
    def join(cls, groups: list["Particles"]) -> "Particles":
        return cls._make(np.concatenate(parts, axis=-1) for parts in zip(*groups, strict=True))

    def select(self, mask: Array) -> "Particles":
        return self.take(np.flatnonzero(mask))

    def take(self, chosen: Array, more: "Particles | None" = None) -> "Particles":
        """These particles, in this order, and then ``more``."""
        arrays = []
        for k, array in enumerate(self):
            rows = math.prod(array.shape[:-1])
            out = np.empty((*array.shape[:-1], len(chosen) + (0 if more is None else len(more.phi))))
            take_columns(
                len(chosen), array.reshape(rows, -1), chosen.astype(np.uint32, copy=False), out.reshape(rows, -1)
            )
            if more is not None:
                out[..., len(chosen) :] = more[k]
            arrays.append(out)
        return Particles._make(arrays)

    @property
    def jet(self) -> Jet:
        return Jet(self.phi, self.g.T, self.H.T)


@inline
def invert(dim: int, a: Array, out: Array) -> None:
    """The inverse of the leading ``dim`` by ``dim`` block of a matrix."""
    if dim == 2:
        out[0, 0], out[0, 1], out[1, 0], out[1, 1] = a[1, 1], -a[0, 1], -a[1, 0], a[0, 0]
    else:
        for i in range(3):
            for j in range(3):
                i1, i2, j1, j2 = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
                out[j, i] = a[i1, j1] * a[i2, j2] - a[i1, j2] * a[i2, j1]
    determinant = 0.0
    for k in range(dim):
        determinant += a[0, k] * out[k, 0]
    for i in range(dim):
        for j in range(dim):
            out[i, j] /= determinant


@inline
def _times(dim: int, tensors: Array, p: np.uint64, right: Array, out: Array) -> None:
    for i in range(dim):
        for j in range(dim):
            total = 0.0
            for k in range(dim):
                total += tensors[i, k, p] * right[k, j]
            out[i, j] = total


class _Step(NamedTuple):
    """One step's forward map, and its derivatives."""

    moved: Array
    forward: Array
    """Its Jacobian ``(dim, dim, m)``."""
    probes: Array
    """Its Jacobian a short way along each axis ``(dim, dim, dim, m)``; empty for the paper's Hessian."""
    distance: float


@threaded(grain=20480)
def _transport(lo: int, hi: int, axes: tuple[int, ...], particles: Particles, first: int, step: _Step) -> None:
    """With S the step's backward Jacobian: g <- S'g, H <- S'HS and T <- TS.

    The product of the steps' S since a restart is that map's Jacobian, so these are the paper's g = T'g0 on the
    long map and H = T'H0 T on the short one, without storing g0, H0 or the short map.
    """
    dim = len(axes)
    F, S, work = matrix(3, 3), matrix(3, 3), matrix(3, 3)
    g, H, T = particles.g, particles.H, particles.T
    for q in range(np.uint64(lo), np.uint64(hi)):
        p = q + np.uint64(first)
        for i in range(dim):
            for j in range(dim):
                F[i, j] = step.forward[i, j, q]
            particles.x[i, p] = step.moved[i, q]
        invert(dim, F, S)
        for j in range(dim):
            work[0, j] = 0.0
            for k in range(dim):
                work[0, j] += S[k, j] * g[k, p]
        for j in range(dim):
            g[j, p] = work[0, j]
        if len(step.probes):
            for i in range(dim):
                for j in range(dim):
                    change = 0.0
                    for k in range(dim):
                        change += work[0, k] * (step.probes[i, k, j, q] - F[k, j] + step.probes[j, k, i, q] - F[k, i])
                    H[i, j, p] -= change / (2 * step.distance)
        _times(dim, T, p, S, work)
        for i in range(dim):
            for j in range(dim):
                T[i, j, p] = work[i, j]
        _times(dim, H, p, S, work)
        for i in range(dim):
            for j in range(i + 1):
                total = 0.0
                for k in range(dim):
                    total += S[k, i] * work[k, j]
                H[i, j, p] = H[j, i, p] = total


def advect(particles: Particles, flow: Flow, t: float, dt: float, probe: float | None) -> None:
    """Move the particles over a step, in place.

    Given a ``probe`` distance, the Hessian also gets the grad T term that the paper drops: the step's second
    derivatives, from differences of its Jacobian over that distance, contracted with the new gradient.
    """
    dim = len(particles.x)
    for batch in batches(len(particles.phi), 1 << 18):
        x = particles.x[:, batch].T
        moved, F = flow.trace_with_jacobian(x, t, dt)
        probes = np.empty((dim if probe else 0, dim, dim, len(x)))
        for a, shift in enumerate(np.eye(dim) * probe if probe else ()):
            probes[a] = flow.trace_with_jacobian((x.T + shift[:, None]).T, t, dt)[1].transpose(1, 2, 0)
        step = _Step(columns(moved), np.ascontiguousarray(F.transpose(1, 2, 0)), probes, probe or 1.0)
        _transport(len(x), (0,) * dim, particles, batch.start, step)
