"""Jiang and Peng's fifth-order WENO derivatives for Hamilton-Jacobi equations."""

from lsbench.compiler.jit import inline


@inline
def upwind_derivative(v1: float, v2: float, v3: float, v4: float, v5: float) -> float:
    """The upwind derivative from five successive differences, listed from the upwind side."""
    s1 = 13 / 12 * (v1 - 2 * v2 + v3) ** 2 + (v1 - 4 * v2 + 3 * v3) ** 2 / 4
    s2 = 13 / 12 * (v2 - 2 * v3 + v4) ** 2 + (v2 - v4) ** 2 / 4
    s3 = 13 / 12 * (v3 - 2 * v4 + v5) ** 2 + (3 * v3 - 4 * v4 + v5) ** 2 / 4
    epsilon = 1e-6 * max(v1 * v1, v2 * v2, v3 * v3, v4 * v4, v5 * v5) + 1e-60
    q1, q2, q3 = (s1 + epsilon) ** 2, (s2 + epsilon) ** 2, (s3 + epsilon) ** 2
    a1, a2, a3 = q2 * q3, 6 * q1 * q3, 3 * q1 * q2  # (1, 6, 3) / q, over a common denominator
    candidates = a1 * (2 * v1 - 7 * v2 + 11 * v3) + a2 * (-v2 + 5 * v3 + 2 * v4) + a3 * (2 * v3 + 5 * v4 - v5)
    return candidates / (6 * (a1 + a2 + a3))
