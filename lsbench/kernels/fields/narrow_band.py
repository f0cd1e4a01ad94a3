"""Level sets that hold real values only near the interface, and some placeholder beyond."""

import itertools

import numpy as np
from scipy import ndimage

from lsbench.core.grid import Array, strides_of
from lsbench.kernels.walls import Axes, dilate, seam_widths, with_ghosts, without_ghosts

_REACH = 3
"""The widest interpolant reads this many samples to each side."""

_MOST_PLACEHOLDERS = 4
"""A field with more flat levels than this is stepped, not a band."""

_CLIPPED = 1.1
"""A placeholder up to this many times the band's largest value is the level at which a field was clipped."""

_TINY = np.finfo(float).tiny


def flat(values: Array) -> Array:
    """The samples that equal all their neighbours along the axes."""
    same = np.ones(values.shape, bool)
    for a in range(values.ndim):
        along, kept = values.swapaxes(0, a), same.swapaxes(0, a)
        equal = along[1:] == along[:-1]
        kept[1:] &= equal
        kept[:-1] &= equal
    return same


def beyond_band(values: Array) -> Array | None:
    """The samples that hold a placeholder: a constant of any size, infinity or NaN. None if it is not a band."""
    blank = ~np.isfinite(values)
    placeholders = np.unique(np.abs(values[flat(values) & ~blank]))
    if len(placeholders) > _MOST_PLACEHOLDERS or not (len(placeholders) or blank.any()):
        return None
    far = blank | np.isin(np.abs(values), placeholders)
    if not (blank.any() or far[tuple(slice(1, -1) if n > 4 else slice(None) for n in far.shape)].any()):
        return None  # the distance to a side that lies along the border is level there
    band = values[~far]
    if not ((band < 0).any() and (band > 0).any()):
        return None
    # NaN that is scarce, or lies at the interface, comes from a solver that broke down.
    at_interface = dilate(~far & (values < 0)) & dilate(~far & (values >= 0))
    if blank.any() and (blank.mean() < 0.1 or (blank & at_interface).sum() > 0.25 * (~far & at_interface).sum()):
        return None
    return far


def _sides(values: Array, far: Array) -> Array:
    """Each sample's sign. A placeholder that is the same on both sides takes it from the band around it."""
    signs = np.sign(values)
    if (signs[far] > 0).any() and (signs[far] < 0).any():
        return signs
    parts, count = ndimage.label(far)
    touches = []
    for side in (~far & (values > 0), ~far & (values < 0)):
        touches.append(np.bincount(parts[ndimage.binary_dilation(side)], minlength=count + 1) > 0)
    verdict = (touches[0].astype(np.int8) - touches[1])[parts]
    return np.where(far & (verdict != 0), verdict, signs)


def _half_width(values: Array, far: Array) -> float:
    """A size that every value beyond the band must have had: the level at which it is clipped, or the band's edge."""
    sizes = np.abs(values)
    edge = float(sizes[ndimage.binary_dilation(far) & ~far].min())
    clip = float(np.fmin.reduce(sizes[far]))
    return max(clip, edge) if clip <= _CLIPPED * sizes[~far].max() else edge


def clipped(values: Array, far: Array) -> Array:
    """The band, with the value at its edge beyond it."""
    return np.where(far, _sides(values, far) * _half_width(values, far), values)


def continued(values: Array, far: Array, periodic: Axes = ()) -> Array:
    """The band, continued along straight lines as far as an interpolant reads, and level from there on.

    No line leads back toward zero, and none ends in a cliff: an interpolant would find an interface in either.
    A sample whose side nothing tells stays as it was.
    """
    signs, least = _sides(values, far), _half_width(values, far)
    if not any(periodic):
        return _extrapolated(values, far, signs, least)
    widths = seam_widths(periodic, 2 * (_REACH + values.ndim))
    values, far, signs = (with_ghosts(part.copy(), widths, "clamp", periodic) for part in (values, far, signs))
    return np.ascontiguousarray(without_ghosts(_extrapolated(values, far, signs, least), widths))


def _extrapolated(values: Array, far: Array, signs: Array, least: float) -> Array:
    """`continued` between walls. No new value is smaller in size than ``least``."""
    wide = with_ghosts(np.where(far, np.nan, values), 2, "nan")
    phi, sides, reached = wide.ravel(), with_ghosts(signs, 2, "zeros").ravel(), ~far
    # A clipped value beside a sign change is no placeholder: the interface was found with it.
    beside = dilate(signs < 0) & dilate(signs > 0)
    is_real = far & beside & (signs * values > 0) & (np.abs(values) <= _CLIPPED * np.abs(values[~far]).max())
    phi[with_ghosts(is_real, 2, "zeros").ravel()] = values[is_real]
    for _ in range(_REACH + values.ndim):
        reached = dilate(reached)
        layer = np.flatnonzero(with_ghosts(reached, 2, "zeros").ravel() & np.isnan(phi))
        total, count = np.zeros(len(layer)), np.zeros(len(layer))
        for stride, way in itertools.product(strides_of(wide.shape), (1, -1)):
            guess = 2 * phi[layer + way * stride] - phi[layer + 2 * way * stride]
            sound = guess * sides[layer] > 0
            total, count = total + np.where(sound, guess, 0), count + sound
        phi[layer[count > 0]] = (sides[layer] * np.maximum(np.abs(total) / np.maximum(count, 1), least))[count > 0]
    inner = without_ghosts(wide, 2)
    unknown = np.isnan(inner)
    nearest = ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True)
    return np.where(unknown, signs * np.maximum(np.abs(inner[tuple(nearest)]), least or _TINY), inner)
