"""Preconditioned conjugate gradients on flat arrays. SciPy's sums by BLAS, whose rounding follows its threads."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsbench.compiler.intrinsics import vector
from lsbench.compiler.jit import kernel, threaded
from lsbench.core.grid import Array

Operator = Callable[[Array], Array]
"""Its result may be a buffer that its next call overwrites."""


class Convergence(NamedTuple):
    iterations: int
    reached: bool


@kernel
def dot(a: Array, b: Array) -> float:
    sums, whole = vector(8), len(a) // 8 * 8
    for k in range(8):
        sums[k] = 0.0
    for i in range(0, whole, 8):
        for k in range(8):
            sums[k] += a[np.uint64(i + k)] * b[np.uint64(i + k)]
    total = 0.0
    for k in range(8):
        total += sums[k] + (a[whole + k] * b[whole + k] if whole + k < len(a) else 0.0)
    return total


def norm(values: Array) -> float:
    return math.sqrt(dot(values.reshape(-1), values.reshape(-1)))


@threaded(grain=1 << 17)
def _combine(lo: int, hi: int, own_weight: float, out: Array, weight: float, other: Array) -> None:
    for i in range(np.uint64(lo), np.uint64(hi)):
        out[i] = own_weight * out[i] + weight * other[i]


def conjugate_gradients(
    operator: Operator, preconditioner: Operator, b: Array, x: Array, tolerance: float, most: int
) -> Convergence:
    """Improve ``x`` in place until the 2-norm of ``b - operator(x)`` is within the tolerance.

    It gives up after ``most`` iterations.
    """
    if not tolerance and not b.any():
        x[:] = 0.0
    residual, direction, previous = b - operator(x), np.zeros_like(x), 1.0
    for iteration in range(most):
        if not (residual_norm := norm(residual)) > tolerance:
            return Convergence(iteration, residual_norm <= tolerance)
        z = preconditioner(residual)
        current = dot(residual, z)
        _combine(len(x), current / previous, direction, 1.0, z)
        image = operator(direction)
        if not (curvature := dot(direction, image)) > 0 or not current > 0:
            return Convergence(iteration, False)
        _combine(len(x), 1.0, x, current / curvature, direction)
        _combine(len(x), 1.0, residual, -current / curvature, image)
        previous = current
    return Convergence(most, norm(residual) <= tolerance)
