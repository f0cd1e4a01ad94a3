"""Particles that carry the level set's jet, and their transport along the flow map (the paper's section 3.1)."""

import math
from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import copy, fixed_len, matrix, pointer, prefer_wide_vectors, signed, vector
from lsbench.compiler.jit import inline, threaded
from lsbench.core import Array, Flow, Jet
from lsbench.core.grid import batches, columns
from lsbench.kernels.geometry.cells import take_columns
from lsbench.kernels.tracing import tracer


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
        if len(groups) == 1:
            return groups[0]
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


_RUN = 2 * tracer.BLOCK

# The first rows of a run's table, on the stack: the compiler vectorises only where it knows that nothing overlaps.
_G, _H, _T, _F, _ROWS = 0, 3, 12, 21, 57


@inline
def _times(dim: int, table: Array, row: int, q: int, right: Array, out: Array) -> None:
    for i in range(dim):
        for j in range(dim):
            total = 0.0
            for k in range(dim):
                total += table[row + 3 * i + k, q] * right[k, j]
            out[i, j] = total


@inline
def _transport(dim: int, table: Array, probe: float | None) -> None:
    """With S the step's backward Jacobian: g <- S'g, H <- S'HS and T <- TS.

    The product of the steps' S since a restart is that map's Jacobian, so these are the paper's g = T'g0 on the
    long map and H = T'H0 T on the short one, without storing g0, H0 or the short map.
    """
    F, S, work, g = matrix(3, 3), matrix(3, 3), matrix(3, 3), vector(3)
    for q in range(_RUN):
        for i in range(dim):
            for j in range(dim):
                F[i, j] = table[_F + 3 * i + j, q]
        invert(dim, F, S)
        for j in range(dim):
            g[j] = 0.0
            for k in range(dim):
                g[j] += S[k, j] * table[_G + k, q]
        for i in range(dim):
            table[_G + i, q] = g[i]
        if probe is not None:
            for i in range(dim):
                for j in range(dim):
                    change = 0.0
                    for k in range(dim):
                        along_i, along_j = (
                            table[_F + 9 * (1 + i) + 3 * k + j, q],
                            table[_F + 9 * (1 + j) + 3 * k + i, q],
                        )
                        change += g[k] * (along_i - F[k, j] + along_j - F[k, i])
                    table[_H + 3 * i + j, q] -= change * (0.5 / probe)
        _times(dim, table, signed(_T), q, S, work)
        for i in range(dim):
            for j in range(dim):
                table[_T + 3 * i + j, q] = work[i, j]
        _times(dim, table, signed(_H), q, S, work)
        for i in range(dim):
            for j in range(dim):
                total = 0.0
                for k in range(dim):
                    total += S[k, max(i, j)] * work[k, min(i, j)]
                table[_H + 3 * i + j, q] = total


@inline
def _carry(dim: int, particles: Particles, p: int, count: int, traces: Array, first: int, probe: float | None) -> None:
    """Take a run of particles from ``p`` on through ``traces[:, :, first:]``: from its place and from each probe, an
    end point and then its flattened Jacobian."""
    table, size, (tries, rows, length) = matrix(_ROWS, _RUN), len(particles.phi), traces.shape
    for i in range(dim):
        copy(pointer(traces, i * length + first), pointer(particles.x, i * size + p), count)
        copy(pointer(particles.g, i * size + p), pointer(table, (_G + i) * _RUN), count)
        for j in range(dim):
            entry, row = (dim * i + j) * size + p, 3 * i + j
            copy(pointer(particles.H, entry), pointer(table, (_H + row) * _RUN), count)
            copy(pointer(particles.T, entry), pointer(table, (_T + row) * _RUN), count)
            for k in range(tries):
                jacobian = pointer(traces, (k * rows + dim + dim * i + j) * length + first)
                copy(jacobian, pointer(table, (_F + 9 * k + row) * _RUN), count)
    _transport(dim, table, probe)
    for i in range(dim):
        copy(pointer(table, (_G + i) * _RUN), pointer(particles.g, i * size + p), count)
        for j in range(dim):
            entry, row = (dim * i + j) * size + p, 3 * i + j
            copy(pointer(table, (_H + row) * _RUN), pointer(particles.H, entry), count)
            copy(pointer(table, (_T + row) * _RUN), pointer(particles.T, entry), count)


@threaded(grain=64 * _RUN)
def _apply(
    lo: int, hi: int, axes: tuple[int, ...], particles: Particles, shift: int, traces: Array, probe: float | None
) -> None:
    prefer_wide_vectors()
    for first in range(lo, hi, _RUN):
        _carry(fixed_len(axes), particles, shift + first, min(_RUN, hi - first), traces, first, probe)


@threaded(grain=24 * _RUN)
def _advect(
    lo: int, hi: int, axes: tuple[int, ...], particles: Particles, step: tracer.Step, probe: float | None
) -> None:
    """Tracing and transport in one pass, so that the Jacobians never leave the cache."""
    prefer_wide_vectors()
    dim, size, rows = fixed_len(axes), len(particles.phi), len(axes) * (1 + len(axes))
    x, traces = np.empty((dim, _RUN)), np.empty((1 if probe is None else 1 + dim, rows, _RUN))
    work = np.empty(tracer.room(step, rows))
    for first in range(lo, hi, _RUN):
        count = min(_RUN, hi - first)
        for k in range(len(traces)):
            for a in range(dim):
                source, shift = pointer(particles.x, a * size + first), 0.0
                if probe is not None:
                    shift = probe * (a == k - 1)
                for q in range(count):
                    x[a, q] = source[q] + shift
            tracer.trace(signed(0), count, step, x, traces[k], work)
        _carry(dim, particles, first, count, traces, signed(0), probe)


def advect(particles: Particles, flow: Flow, t: float, dt: float, probe: float | None) -> None:
    """Move the particles over a step, in place.

    Given a ``probe`` distance, the Hessian also gets the grad T term that the paper drops: the step's second
    derivatives, from differences of its Jacobian over that distance, contracted with the new gradient.
    """
    dim, count, distance = len(particles.x), len(particles.phi), float(probe) if probe else None
    if step := tracer.compiled_step(flow, dim, t, dt):
        return _advect(count, (0,) * dim, particles, step, distance)
    shifts = (distance or 0.0) * np.eye(1 + dim if probe else 1, dim, -1)
    for batch in batches(count, 1 << 16):
        x = particles.x[:, batch]
        traces = np.empty((len(shifts), dim + dim * dim, x.shape[1]))
        for trace, shift in zip(traces, shifts, strict=True):
            moved, F = flow.trace_with_jacobian((x + shift[:, None]).T, t, dt)
            trace[:dim], trace[dim:] = moved.T, F.reshape(-1, dim * dim).T
        _apply(x.shape[1], (0,) * dim, particles, batch.start, traces, distance)
