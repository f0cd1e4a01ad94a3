"""A plane in the unit cube: the volume behind it, and the inverse (after Scardovelli and Zaleski 2000).

The plane is n . x + d = 0, with x from the cube's centre and the liquid where that is negative. In 2D, nz is 0.
"""

import numpy as np

from lsbench.compiler.jit import inline

_NEWTON_STEPS = 12


@inline
def _ordered(nx: float, ny: float, nz: float) -> tuple[float, float, float, float]:
    """The components' sizes in rising order, as shares of their sum; and that sum."""
    x, y, z = abs(nx), abs(ny), abs(nz)
    low, high, total = min(x, y), max(x, y), x + y + z
    return min(low, z) / total, min(max(low, z), high) / total, max(high, z) / total, total


@inline
def _past_corners(m1: float, m2: float, m3: float, alpha: float) -> tuple[float, float]:
    """For m1 < alpha < m1 + m2: the volume within ``alpha`` of the lowest corner, and its derivative."""
    second, third, scale = max(alpha - m2, 0.0), max(alpha - m3, 0.0), 1 / (6 * m2 * m3)
    squares = (second * second / m1, third * third / m1) if second > 0.0 else (0.0, 0.0)
    volume = 3 * alpha * (alpha - m1) + m1 * m1 - second * squares[0] - third * squares[1]
    return scale * volume, 3 * scale * (2 * alpha - m1 - squares[0] - squares[1])


@inline
def fraction(nx: float, ny: float, nz: float, d: float) -> float:
    m1, m2, m3, total = _ordered(nx, ny, nz)
    alpha = 0.5 - abs(d) / total
    if not alpha > 0.0:
        smaller = 0.0
    elif alpha >= m1 + m2:
        smaller = (alpha - (m1 + m2) / 2) / m3
    elif alpha <= m1:
        smaller = alpha / m1 * alpha / m2 * alpha / (6 * m3)
    else:
        smaller = _past_corners(m1, m2, m3, alpha)[0]
    return smaller if d >= 0.0 else 1 - smaller


@inline
def offset_for(nx: float, ny: float, nz: float, share: float) -> float:
    """The d at which `fraction` is ``share``."""
    m1, m2, m3, total = _ordered(nx, ny, nz)
    smaller = min(share, 1 - share)
    if 2 * m3 * smaller >= m1 + m2 and m3 >= m1 + m2:
        alpha = smaller * m3 + (m1 + m2) / 2
    elif 6 * m2 * m3 * smaller <= m1 * m1:
        alpha = np.cbrt(6 * m1 * m2 * m3 * smaller)
    else:
        alpha = m1 / 2 + np.sqrt(2 * m2 * m3 * smaller - m1 * m1 / 12)
        for _ in range(_NEWTON_STEPS if alpha > m2 and m1 > 0.0 else 0):
            volume, slope = _past_corners(m1, m2, m3, alpha)
            alpha += (smaller - volume) / slope
            if abs(smaller - volume) < 1e-9 * slope:
                break
    return (0.5 - alpha) * total * (1.0 if share <= 0.5 else -1.0)
