"""The semi-Lagrangian step with Lagrange interpolation, which most methods spend their time in."""

import numpy as np

from lsbench.compiler.intrinsics import copy, pointer, prefer_wide_vectors, signed
from lsbench.compiler.jit import inline, threaded
from lsbench.compiler.simd import lanes_in
from lsbench.core.flow import Flow
from lsbench.core.grid import Array, Frame, Grid, Seams, columns
from lsbench.kernels.fields import interpolation
from lsbench.kernels.tracing import tracer
from lsbench.kernels.walls import unrolled, wrap_run, wrapped

_RUN = 4 * tracer.BLOCK


@inline
def trace_nodes(first: int, count: int, step: tracer.Step, nodes: Array, x: Array, out: Array, work: Array) -> None:
    """Copy a run of nodes to the start of ``x``, and trace them to ``out``."""
    for a in range(len(x)):
        copy(pointer(nodes, a * nodes.shape[1] + first), pointer(x, a * x.shape[1]), count)
    tracer.trace(signed(0), count, step, x, out, work)


@threaded(grain=24 * _RUN)
def _pull_back(
    lo: int,
    hi: int,
    frame: Frame,
    seams: Seams,
    stencil: interpolation.Stencil,
    step: tracer.Step,
    arrays: tuple[Array, Array, Array],
    displaced: bool,
) -> None:
    prefer_wide_vectors()
    nodes, values, out = arrays
    dim, together = len(frame.shape), lanes_in(stencil[0])
    x, origins, read = np.empty((dim, _RUN)), np.empty((dim, _RUN)), np.empty((len(values) * together, _RUN))
    work = np.empty(tracer.room(step, len(x)))
    for first in range(lo, hi, _RUN):
        count = min(_RUN, hi - first)
        trace_nodes(first, count, step, nodes, x, origins, work)
        wrap_run(seams, count, origins, x)
        interpolation.read(signed(0), count, frame, stencil, values, origins, read)
        for channel in range(len(read)):
            for i in range(count if displaced else 0):
                read[channel, i] = read[channel, i] + origins[channel, i] - x[channel, i]
            target = pointer(out, channel * (out.shape[1] if together == 1 else 1) + first * together)
            for i in range(count):
                target[i * together] = read[channel, i]


def pull_back(
    grid: Grid,
    values: Array,
    flow: Flow,
    t: float,
    dt: float,
    width: int = 2,
    displaced: bool = False,
    seams: Seams | None = None,
) -> Array:
    """``(channels, size)`` values at ``t + dt``: each node reads where it was at ``t``.

    If ``displaced``, the values are a backward map's displacement, and the step's own is added to them.
    ``seams`` are those of a periodic box within ``grid``, for a caller that keeps ghost cells of its own.
    For a compiled flow, tracing and reading are one pass, and the origins never leave the cache.
    """
    seams = seams or grid.seams
    if min(grid.shape) < width or not (step := tracer.compiled_step(flow, grid.dim, t + dt, -dt)):
        origins = flow.trace(grid.nodes, t + dt, -dt)
        read = interpolation.lagrange(grid, values, wrapped(seams, origins), width)
        out = np.empty_like(values, float)
        out[:] = read + origins.T - grid.nodes.T if displaced else read
        return out
    wide, values = unrolled(grid, values, (width + 1) // 2)
    stencil, memory = interpolation.stencil_and_memory(values, width)
    out = np.empty((len(memory), grid.size * len(values) // len(memory)))
    _pull_back(grid.size, wide.frame, seams, stencil, step, (columns(grid.nodes), memory, out), displaced)
    return out if len(out) == len(values) else out.reshape(-1, len(values)).T
