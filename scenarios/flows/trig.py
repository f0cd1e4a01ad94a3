"""Branch-free sine and cosine. numba calls the C library's one value at a time; these polynomials vectorise."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from lsbench.compiler.jit import inline

_TERMS = 8


def _economised(parity: int) -> tuple[float, ...]:
    """Coefficients in r², highest first, of cos(pi r) or sin(pi r) / r for |r| <= 1/2, good to 3e-15."""
    taylor = Polynomial([(-1) ** k * math.pi ** (2 * k + parity) / math.factorial(2 * k + parity) for k in range(16)])
    short = taylor.convert(kind=Chebyshev, domain=[0, 0.25]).truncate(_TERMS).convert(kind=Polynomial)
    return tuple(float(c) for c in short.coef[::-1])


_COS, _SIN = _economised(0), _economised(1)


@inline
def harmonics(x: float) -> tuple[float, float, float]:
    """sin²(pi x), sin(2 pi x) and cos(2 pi x)."""
    r = x - np.rint(x)
    squared = r * r
    sine, cosine = _SIN[0], _COS[0]
    for k in range(1, _TERMS):
        sine = sine * squared + _SIN[k]
        cosine = cosine * squared + _COS[k]
    sine *= r
    return sine * sine, 2 * sine * cosine, 1 - 2 * sine * sine
