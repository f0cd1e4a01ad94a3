"""Redistancing a NumPy array, without a run."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lsbench.core import Array, Grid, InputError
from lsbench.core.errors import unknown
from lsbench.core.grid import Periodic, corner_views, periodic_axes
from lsbench.kernels.fields.level_sets import Inside, Reading, announce, plain_array, read_level_set
from lsbench.kernels.fields.periodic_interface import check_interface_joins, continued_across_seams
from lsbench.kernels.walls import Axes, seam_widths, with_ghosts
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


def _is_enclosed(mask: Array, periodic: Axes) -> bool:
    """Whether it is clear of the walls, and of some layer along each periodic axis."""
    for axis, is_periodic in enumerate(periodic):
        touched = np.array([layer.any() for layer in np.moveaxis(mask, axis, 0)])
        if touched.all() if is_periodic else touched[0] or touched[-1]:
            return False
    return True


def _marks_sources(values: Array, periodic: Axes) -> bool:
    """Whether a mask's zeros are what to measure from, rather than its background: points, curves, or enclosed."""
    zeros = values == 0
    is_thin = not np.all(corner_views(with_ghosts(zeros, seam_widths(periodic, 1), "zeros", periodic)), axis=0).any()
    return values.dtype.kind != "b" and bool(zeros.any()) and (is_thin or _is_enclosed(zeros, periodic))


def signed_distance(phi: Array, sides: Array, method: str = "hnewton", periodic: Periodic = False) -> Array:
    """The distance to the zero set of finite floats, whose cells have these sides."""
    h, scheme = float(sides.max()), _SCHEMES[method]()
    scheme.aspect = None if (sides == h).all() else sides / h
    # A power of two brings any magnitude into range without changing a sign or a ratio.
    values = np.ldexp(phi.ravel(), -np.frexp(max(phi.max(), -phi.min()))[1])
    return scheme.solve(Grid((0.0,) * phi.ndim, h, phi.shape, periodic), values, None)[0].reshape(phi.shape)


def redistance(
    phi: ArrayLike,
    cell_size: ArrayLike = 1.0,
    method: str = "hnewton",
    *,
    level: float | None = None,
    inside: Inside | None = None,
    periodic: Periodic = False,
) -> Array:
    """The signed distance to the interface in a 2D or 3D array, as a new array that is negative inside.

    A level set keeps its signs. Narrow bands, volume fractions, masks and labels are recognised, with an
    `InputWarning` unless ``level`` or ``inside`` is given. ``cell_size`` is one number, or one for each axis.

    ``hnewton`` is fourth-order accurate within two cells of a smooth interface, and hands its closest points
    outward; ``hfmm`` is first-order fast marching. Without an interface the result is the signed diagonal of the box.

    Distances cross the seams of the ``periodic`` axes: a boolean, or one for each axis. The interface must meet itself
    there, but the values need not, so this turns the plain distance to a drop into the periodic one.
    """
    if method == "particle_newton":
        raise InputError("particle_newton needs a PFM-LS run's particles; an array takes hnewton or hfmm")
    if method not in _SCHEMES:
        raise unknown("method", method, _SCHEMES)
    values = plain_array(phi, "phi")
    axes = periodic_axes(periodic, values.ndim) if values.ndim in (2, 3) else ()
    reading = read_level_set(values, inside, level, periodic=axes)
    sides = _cell_sides(cell_size, values.ndim)
    if level is None and inside is None:
        if reading.kind == "mask" and _marks_sources(values, axes):
            reading = Reading(values.astype(float), "mask", "read as zeros to measure from, with nothing inside")
        announce(reading, "phi", 2)
    check_interface_joins(reading.phi, axes)
    return signed_distance(continued_across_seams(reading.phi, axes), sides, method, axes)
