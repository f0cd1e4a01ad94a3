"""Redistancing a NumPy array, without a run."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lsbench.core import Array, Grid, InputError
from lsbench.core.errors import unknown
from lsbench.core.grid import corner_views
from lsbench.kernels.fields.level_sets import Inside, Reading, announce, faces, plain_array, read_level_set
from lsbench.methods.redistance.grid_schemes import HFMM, GridRedistancer, HNewton

_SCHEMES: dict[str, Callable[[], GridRedistancer]] = {
    "hnewton": partial(HNewton, beyond="closest_points"),
    "hfmm": HFMM,
}


def _cell_sides(cell_size: ArrayLike, dim: int) -> Array:
    sides = plain_array(cell_size, "cell_size").astype(float)
    if sides.shape not in ((), (dim,)):
        raise InputError(f"cell_size must be one number, or one for each of the {dim} axes, not {cell_size!r}")
    if not ((sides > 0) & np.isfinite(sides)).all():
        raise InputError(f"cell_size must be positive and finite, not {cell_size!r}")
    return np.broadcast_to(sides, dim)


def _marks_sources(values: Array) -> bool:
    """Whether a mask's zeros are what to measure from, rather than its background: points, curves, or enclosed."""
    zeros = values == 0
    is_thin = not np.all(corner_views(zeros), axis=0).any()
    return values.dtype.kind != "b" and bool(zeros.any()) and (is_thin or not faces(zeros).any())


def signed_distance(phi: Array, sides: Array, method: str = "hnewton") -> Array:
    """The distance to the zero set of finite floats, whose cells have these sides."""
    h, scheme = float(sides.max()), _SCHEMES[method]()
    scheme.aspect = None if (sides == h).all() else sides / h
    # A power of two brings any magnitude into range without changing a sign or a ratio.
    values = np.ldexp(phi.ravel(), -np.frexp(max(phi.max(), -phi.min()))[1])
    return scheme.solve(Grid((0.0,) * phi.ndim, h, phi.shape), values, None)[0].reshape(phi.shape)


def redistance(
    phi: ArrayLike,
    cell_size: ArrayLike = 1.0,
    method: str = "hnewton",
    *,
    level: float | None = None,
    inside: Inside | None = None,
) -> Array:
    """The signed distance to the interface in a 2D or 3D array, as a new array that is negative inside.

    A level set keeps its signs. Narrow bands, volume fractions, masks and labels are recognised, with an
    `InputWarning` unless ``level`` or ``inside`` is given. ``cell_size`` is one number, or one for each axis.

    ``hnewton`` is fourth-order accurate within two cells of a smooth interface, and hands its closest points
    outward; ``hfmm`` is first-order fast marching. Without an interface the result is the signed diagonal of the box.
    """
    if method == "particle_newton":
        raise InputError("particle_newton needs a PFM-LS run's particles; an array takes hnewton or hfmm")
    if method not in _SCHEMES:
        raise unknown("method", method, _SCHEMES)
    values = plain_array(phi, "phi")
    reading = read_level_set(values, inside, level)
    sides = _cell_sides(cell_size, values.ndim)
    if level is None and inside is None:
        if reading.kind == "mask" and _marks_sources(values):
            reading = Reading(values.astype(float), "mask", "read as zeros to measure from, with nothing inside")
        announce(reading, "phi", 2)
    return signed_distance(reading.phi, sides, method)
