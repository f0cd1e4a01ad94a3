"""The compiled tracer: one Runge-Kutta kernel for every compiled flow.

Points move in blocks that fit the first-level cache, one row per coordinate, so that every loop vectorises.
A flow supplies a *velocity kernel* ``(x, t, parameters, u, du, want_gradient)``. Through raw pointers it reads
``x[dim, BLOCK]`` and writes ``u[dim, BLOCK]`` and, on request, ``du[dim, dim, BLOCK]``.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lsbench.compiler.intrinsics import copy, pointer, prefer_wide_vectors, signed, vector
from lsbench.compiler.jit import callback, inline, threaded
from lsbench.compiler.simd import load, plus, store
from lsbench.core.errors import InputError
from lsbench.core.flow import RK4, Flow, Tableau
from lsbench.core.grid import Array, columns

BLOCK = 64
_WIDE = (0,) * 32

Step = tuple[tuple[int, Array], Tableau, tuple[float, float, int]]
"""The velocity, the scheme and the clock, as `integrate` takes them."""

_POINTER = types.CPointer(types.float64)
_SIGNATURE = types.void(_POINTER, types.float64, _POINTER, _POINTER, _POINTER, types.int64)
_MARCH = types.void(types.int64, _POINTER, _POINTER, _POINTER, _POINTER, _POINTER)
_SYMBOL = "lsbench_march"
_call_march = types.ExternalFunction(_SYMBOL, _MARCH)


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
def _load(block: Any, x: Array, first: int, count: int) -> None:
    """Copy points into a block. A short block repeats its first point, so that kernels see valid input."""
    for a in range(x.shape[0]):
        source, target = pointer(x, a * x.shape[1] + first), pointer(block, a * BLOCK)
        copy(source, target, count)
        for i in range(count, BLOCK):
            target[i] = source[0]


@inline
def _store(block: Any, out: Array, first: int, count: int) -> None:
    for row in range(out.shape[0]):
        copy(pointer(block, row * BLOCK), pointer(out, row * out.shape[1] + first), count)


@inline
def _combine(out: Any, state: Any, slopes: Any, size: int, weights: Any, stages: int, dt: float) -> None:
    """The state plus the weighted slopes of the first stages. ``out`` may be the state."""
    for first in range(0, size, len(_WIDE)):
        total = load(state, first, _WIDE)
        for stage in range(stages):
            if weights[stage] != 0.0:
                total = plus(total, weights[stage] * dt, load(slopes, stage * size + first, _WIDE))
        store(out, first, total)


@inline
def _jacobian_slope(axes: tuple[int, ...], du: Any, state: Any, slope: Any) -> None:
    """dF/dt = (grad u) F, with F in the rows after the coordinates."""
    dim = len(axes)
    for b in range(dim):
        for i in range(BLOCK):
            top, middle = state[(dim + b) * BLOCK + i], state[(2 * dim + b) * BLOCK + i]
            bottom = state[(3 * dim + b) * BLOCK + i] if dim == 3 else 0.0
            for a in range(dim):
                total = du[a * dim * BLOCK + i] * top
                total += du[(a * dim + 1) * BLOCK + i] * middle
                if dim == 3:
                    total += du[(a * dim + 2) * BLOCK + i] * bottom
                slope[(dim + a * dim + b) * BLOCK + i] = total


def _march(address: int, parameters: Any, weights: Any, times: Any, plan: Any, state: Any) -> None:
    """Take the block at ``state`` through its steps, in place. The memory after it is for the work between."""
    prefer_wide_vectors()
    t, dt, steps, stages, dim, rows = plan[0], plan[1], int(plan[2]), int(plan[3]), int(plan[4]), int(plan[5])
    size, jacobian = rows * BLOCK, signed(rows > dim)
    trial, slopes, du = pointer(state, size), pointer(state, 2 * size), pointer(state, (2 + stages) * size)
    for row in range(dim, rows):
        entry = 1.0 if (row - dim) % (dim + 1) == 0 else 0.0
        for i in range(BLOCK):
            state[row * BLOCK + i] = entry
    for step in range(steps):
        for stage in range(stages):
            at, slope, is_last = trial if stage else state, pointer(slopes, stage * size), stage == stages - 1
            call_velocity(address, at, t + (step + times[stage]) * dt, parameters, slope, du, jacobian)
            if jacobian and dim == 2:
                _jacobian_slope((0, 0), du, at, slope)
            elif jacobian:
                _jacobian_slope((0, 0, 0), du, at, slope)
            _combine(
                state if is_last else trial, state, slopes, size, pointer(weights, (stage + 1) * stages), stage + 1, dt
            )


@cache
def _link_march() -> None:
    """Kernels call `_march` by name. Compiled into each of them, it would double the time that they take to compile."""
    llvmlite.binding.add_symbol(_SYMBOL, callback(_march, _MARCH).address)


@cache
def _address(velocity_kernel: Callable[..., None]) -> int:
    _link_march()
    return int(callback(velocity_kernel, _SIGNATURE).address)


@inline
def room(step: Step, rows: int) -> int:
    """The length of the work array that `trace` needs. A velocity kernel may write its gradient unasked."""
    return ((len(step[1].times) + 2) * rows + 9) * BLOCK + 8


@inline
def trace(lo: int, hi: int, step: Step, x: Array, out: Array, work: Array) -> None:
    """Trace these columns of ``x`` to ``out``, whose further rows, if it has any, get the Jacobian."""
    (address, parameters), scheme, clock = step
    plan, zero = vector(6), signed(0)
    plan[0], plan[1], plan[2] = clock
    plan[3], plan[4], plan[5] = len(scheme.times), x.shape[0], out.shape[0]
    state = pointer(work, (-signed(work.ctypes.data) // 8) % 8)  # a vector across two cache lines loads at half speed
    weights, times = pointer(scheme.weights, zero), pointer(scheme.times, zero)
    for first in range(lo, hi, BLOCK):
        count = min(BLOCK, hi - first)
        _load(state, x, first, count)
        _call_march(address, pointer(parameters, zero), weights, times, pointer(plan, zero), state)
        _store(state, out, first, count)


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
    step = velocity, scheme, clock
    trace(lo, hi, step, x, out, np.empty(room(step, len(out))))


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
        return _address(self._kernel), self._parameters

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
        return self._run(
            integrate,
            points,
            rows,
            Tableau._make(np.ascontiguousarray(part, float) for part in scheme),
            (float(t), float(dt), steps),
        )


def compiled_step(flow: Flow, dim: int, t: float, dt: float) -> Step | None:
    """One step of `Flow.trace`, for kernels that call `trace` themselves; None if only the flow can take it."""
    own = type(flow).trace is not Flow.trace or type(flow).trace_with_jacobian is not Flow.trace_with_jacobian
    if not isinstance(flow, CompiledFlow) or flow.dim != dim or own:
        return None
    return flow.compiled_velocity, RK4, (float(t), float(dt), 1)
