"""Redistancing a NumPy array, without a run."""

import numbers
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lsbench.core import Array, Grid, InputError
from lsbench.core.errors import unknown
from lsbench.methods.redistance.grid_schemes import HFMM, GridRedistancer, HNewton

_SCHEMES: dict[str, Callable[[], GridRedistancer]] = {
    "hnewton": partial(HNewton, beyond="closest_points"),
    "hfmm": HFMM,
}


def redistance(phi: ArrayLike, cell_size: float = 1.0, method: str = "hnewton") -> Array:
    """The signed distance to the zero set of a 2D or 3D array, as a new array with the same signs.

    ``hnewton`` is fourth-order accurate within two cells of a smooth interface, and hands its closest points
    outward; ``hfmm`` is first-order fast
    marching. A field without an interface gives the box's diagonal, with its sign.
    """
    if method == "particle_newton":
        raise InputError("particle_newton needs a PFM-LS run's particles; an array takes hnewton or hfmm")
    if method not in _SCHEMES:
        raise unknown("method", method, _SCHEMES)
    field = np.asarray(phi)
    if field.dtype.kind not in "fiu" or not np.isfinite(field).all() or np.ma.is_masked(phi):
        raise InputError("phi must hold finite real numbers, negative inside, with none masked")
    if not isinstance(cell_size, numbers.Real):
        raise InputError(f"cell_size must be one number, since cells are square, not {cell_size!r}")
    grid = Grid((0.0,) * field.ndim, cell_size, field.shape)
    values = field.astype(float).ravel()
    # A power of two brings any magnitude into range without changing a sign or a ratio.
    np.ldexp(values, -np.frexp(max(values.max(), -values.min()))[1], out=values)
    return _SCHEMES[method]().solve(grid, values, None)[0].reshape(grid.shape)
