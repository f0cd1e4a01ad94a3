"""The semi-Lagrangian step with Lagrange interpolation, which most methods spend their time in."""

import numpy as np

from lsbench.compiler.jit import threaded
from lsbench.core.flow import Flow
from lsbench.core.grid import Array, Frame, Grid, columns
from lsbench.kernels import interpolation, tracer

_RUN = 16 * tracer.BLOCK
_trace, _interpolate = tracer.integrate.kernel, interpolation.interpolate.kernel  # type: ignore[attr-defined]


@threaded(grain=6 * _RUN)
def _pull_back(
    lo: int,
    hi: int,
    frame: Frame,
    stencil: tuple[int, ...],
    step: tracer.Step,
    arrays: tuple[Array, Array, Array],
    displaced: bool,
) -> None:
    nodes, values, out = arrays
    dim = len(frame.shape)
    x, origins, read = np.empty((dim, _RUN)), np.empty((dim, _RUN)), np.empty((len(values), _RUN))
    for first in range(lo, hi, _RUN):
        count = min(_RUN, hi - first)
        for a in range(dim):
            source = nodes[a, first : first + count]
            for i in range(count):
                x[a, i] = source[i]
        _trace(np.int64(0), count, step[0], step[1], step[2], x, origins)
        _interpolate(np.int64(0), count, frame, stencil, values, origins, read)
        for channel in range(len(values)):
            target = out[channel, first : first + count]
            for i in range(count):
                target[i] = read[channel, i]
            for i in range(count if displaced else 0):
                target[i] = target[i] + origins[channel, i] - x[channel, i]


def pull_back(
    grid: Grid, values: Array, flow: Flow, t: float, dt: float, width: int = 2, displaced: bool = False
) -> Array:
    """``(channels, size)`` values at ``t + dt``: each node reads where it was at ``t``.

    If ``displaced``, the values are a backward map's displacement, and the step's own is added to them.
    For a compiled flow, tracing and reading are one pass, and the origins never leave the cache.
    """
    if not (step := tracer.compiled_step(flow, grid.dim, t + dt, -dt)):
        origins = flow.trace(grid.nodes, t + dt, -dt)
        read = interpolation.lagrange(grid, values, origins, width)
        return read + origins.T - grid.nodes.T if displaced else read
    values, out = np.ascontiguousarray(values), np.empty(values.shape)
    _pull_back(grid.size, grid.frame, (0,) * width, step, (columns(grid.nodes), values, out), displaced)
    return out
