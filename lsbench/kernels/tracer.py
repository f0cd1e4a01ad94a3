"""The compiled tracer: one Runge-Kutta kernel for every compiled flow.

Points move in blocks that fit the first-level cache, one row per coordinate, so that every loop vectorises.
A flow supplies a *velocity kernel* ``(x, t, parameters, u, du, want_gradient)``. Through raw pointers it reads
``x[dim, BLOCK]`` and writes ``u[dim, BLOCK]`` and, on request, ``du[dim, dim, BLOCK]``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lsbench.compiler.intrinsics import prefer_wide_vectors
from lsbench.compiler.jit import callback, inline, threaded
from lsbench.core.errors import InputError
from lsbench.core.flow import RK4, Flow, Tableau
from lsbench.core.grid import Array, columns

BLOCK = 64

Step = tuple[tuple[int, Array], Tableau, tuple[float, float, int]]
"""The velocity, the scheme and the clock, as `integrate` takes them."""

_POINTER = types.CPointer(types.float64)
_SIGNATURE = types.void(_POINTER, types.float64, _POINTER, _POINTER, _POINTER, types.int64)


@intrinsic
def call_velocity(
    typing_context: Any, address: Any, x: Any, t: Any, parameters: Any, u: Any, du: Any, gradient: Any
) -> Any:
    """Call the velocity kernel at ``address`` on these arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args[1:], args[1:], strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), values)

    return types.void(types.int64, x, types.float64, parameters, u, du, types.int64), generate


@inline
def _load(block: Array, x: Array, first: int, count: int) -> None:
    """Copy points into a block. A short block repeats its first point, so that kernels see valid input."""
    for a in range(x.shape[0]):
        source = x[a, first : first + count]
        for i in range(count):
            block[a * BLOCK + i] = source[i]
        for i in range(count, BLOCK):
            block[a * BLOCK + i] = source[0]


@inline
def _store(block: Array, out: Array, first: int, count: int) -> None:
    for row in range(out.shape[0]):
        target = out[row, first : first + count]
        for i in range(count):
            target[i] = block[row * BLOCK + i]


@inline
def _combine(out: Array, state: Array, slopes: Array, weights: Array, dt: float) -> None:
    started = False
    for stage in range(len(weights)):
        w = weights[stage] * dt
        if weights[stage] == 0.0:
            continue
        if started:
            for i in range(len(out)):
                out[i] += w * slopes[stage, i]
        else:
            for i in range(len(out)):
                out[i] = state[i] + w * slopes[stage, i]
        started = True


@inline
def _jacobian_slope(dim: int, du: Array, state: Array, slope: Array) -> None:
    """dF/dt = (grad u) F, with F in the rows after the coordinates."""
    for a in range(dim):
        for b in range(dim):
            for i in range(BLOCK):
                total = 0.0
                for c in range(dim):
                    total += du[(a * dim + c) * BLOCK + i] * state[(dim + c * dim + b) * BLOCK + i]
                slope[(dim + a * dim + b) * BLOCK + i] = total


@threaded(grain=64 * BLOCK)
def integrate(
    lo: int,
    hi: int,
    velocity: tuple[int, Array],
    scheme: Tableau,
    clock: tuple[float, float, int],
    x: Array,
    out: Array,
) -> None:
    prefer_wide_vectors()
    address, parameters = velocity
    t, dt, steps = clock
    dim, rows, stages = x.shape[0], out.shape[0], len(scheme.times)
    jacobian = 1 if rows > dim else 0
    memory = np.empty((stages + 5) * rows * BLOCK + 8)
    aligned = (-np.int64(memory.ctypes.data) // 8) % 8  # a vector that straddles two cache lines loads at half speed
    work = memory[aligned : aligned + len(memory) - 8].reshape(stages + 5, rows * BLOCK)
    state, trial, slopes, du = work[0], work[1], work[2 : 2 + stages], work[2 + stages :].reshape(-1)
    for first in range(lo, hi, BLOCK):
        count = min(BLOCK, hi - first)
        _load(state, x, first, count)
        for row in range(dim, rows):
            entry = 1.0 if (row - dim) % (dim + 1) == 0 else 0.0
            for i in range(BLOCK):
                state[row * BLOCK + i] = entry
        for step in range(steps):
            for stage in range(stages):
                if stage:
                    _combine(trial, state, slopes, scheme.weights[stage], dt)
                at, slope = trial if stage else state, slopes[stage]
                call_velocity(address, at, t + (step + scheme.times[stage]) * dt, parameters, slope, du, jacobian)
                if jacobian and dim == 2:  # a literal dimension unrolls the product
                    _jacobian_slope(2, du, at, slope)
                elif jacobian:
                    _jacobian_slope(3, du, at, slope)
            _combine(trial, state, slopes, scheme.weights[stages], dt)
            state, trial = trial, state
        _store(state, out, first, count)


@threaded(grain=1024 * BLOCK)
def _evaluate(lo: int, hi: int, velocity: tuple[int, Array], t: float, x: Array, out: Array) -> None:
    """The velocity or, if ``out`` has more rows than ``x``, its gradient."""
    dim = x.shape[0]
    gradient = 1 if out.shape[0] > dim else 0
    block, u, du = np.empty(dim * BLOCK), np.empty(dim * BLOCK), np.empty(dim * dim * BLOCK)
    for first in range(lo, hi, BLOCK):
        count = min(BLOCK, hi - first)
        _load(block, x, first, count)
        call_velocity(velocity[0], block, t, velocity[1], u, du, gradient)
        _store(du if gradient else u, out, first, count)


class CompiledFlow(Flow):
    """A flow given by a velocity kernel and its parameters."""

    dim: int

    def __init__(self, dim: int, velocity_kernel: Callable[..., None], parameters: Array) -> None:
        self.dim = dim
        self._kernel = velocity_kernel
        self._parameters = np.ascontiguousarray(parameters, dtype=np.float64)

    @property
    def compiled_velocity(self) -> tuple[int, Array]:
        """The velocity kernel's address and its parameters, as `integrate` takes them."""
        return callback(self._kernel, _SIGNATURE).address, self._parameters

    def _run(self, run: Callable[..., None], points: Array, rows: int, *args: Any) -> Array:
        x = columns(points)
        if x.ndim != 2 or len(x) != self.dim:
            raise InputError(f"this flow moves points of shape (m, {self.dim}), not {x.T.shape}")
        out = np.empty((rows, x.shape[1]))
        run(x.shape[1], self.compiled_velocity, *args, x, out)
        return out.T

    def velocity(self, points: Array, t: float) -> Array:
        return self._run(_evaluate, points, self.dim, float(t))

    def velocity_gradient(self, points: Array, t: float) -> Array:
        return self._run(_evaluate, points, self.dim**2, float(t)).reshape(-1, self.dim, self.dim)

    def _integrate(self, points: Array, t: float, dt: float, steps: int, scheme: Tableau, jacobian: bool) -> Array:
        rows = self.dim + (self.dim**2 if jacobian else 0)
        return self._run(integrate, points, rows, scheme, (float(t), float(dt), steps))


def compiled_step(flow: Flow, dim: int, t: float, dt: float) -> Step | None:
    """One step of `Flow.trace`, for kernels that call `integrate` themselves; None if only the flow can take it."""
    own = type(flow).trace is not Flow.trace or type(flow).trace_with_jacobian is not Flow.trace_with_jacobian
    if not isinstance(flow, CompiledFlow) or flow.dim != dim or own:
        return None
    return flow.compiled_velocity, RK4, (float(t), float(dt), 1)
