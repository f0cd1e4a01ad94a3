"""Fields with values that their file marks as invalid: outside the mesh, blanked, or fill values."""

import numpy as np
from scipy import ndimage

from lsbench.core import Array, InputError
from lsbench.core.grid import strides_of
from lsbench.kernels.fields import narrow_band
from lsbench.kernels.fields.level_sets import Reading, read_level_set
from lsbench.kernels.walls import with_ghosts

_REACH = 2
"""How many samples deep a level set is continued into the mask: as far as a cubic interpolant reads."""


def nearest_filled(values: Array) -> tuple[Array, Array]:
    """A masked array with each hidden value taken from the nearest valid one; and how many samples away that is."""
    depth, nearest = ndimage.distance_transform_edt(np.ma.getmaskarray(values), return_indices=True)
    return np.ma.getdata(values)[tuple(nearest)], depth


def _mean(guesses: list[Array]) -> Array:
    return np.ma.masked_invalid(guesses).mean(axis=0).filled(np.nan)


def _continued(phi: Array, hidden: Array) -> Array:
    """A level set interpolated across narrow gaps. Into wider ones it runs along straight lines, and then level."""
    wide = with_ghosts(np.where(hidden, np.nan, phi), 2, "nan")
    flat, known, strides = wide.ravel(), ~hidden, strides_of(wide.shape)
    for _ in range(_REACH):
        known = ndimage.binary_dilation(known)
        at = np.flatnonzero(with_ghosts(known, 2, "zeros").ravel() & np.isnan(flat))
        cubic = [(4 * (flat[at - s] + flat[at + s]) - flat[at - 2 * s] - flat[at + 2 * s]) / 6 for s in strides]
        linear = [(flat[at - s] + flat[at + s]) / 2 for s in strides]
        straight = [2 * flat[at + way * s] - flat[at + 2 * way * s] for s in strides for way in (1, -1)]
        for guesses in (cubic, linear, straight):
            flat[at] = np.where(np.isnan(flat[at]), _mean(guesses), flat[at])
    return nearest_filled(np.ma.masked_invalid(wide[(slice(2, -2),) * phi.ndim]))[0]


def _beside_interface(phi: Array) -> Array:
    return ndimage.binary_dilation(phi < 0) & ndimage.binary_dilation(phi >= 0)


def read_masked(values: Array, masked_by: str, inside: str | None, level: float | None) -> Reading:
    """`read_level_set` with the hidden values filled in, unless that would make up a part of the interface."""
    hidden = np.ma.getmaskarray(values)
    if hidden.all():
        raise InputError(f"all its values are invalid, by {masked_by}")
    filled, depth = nearest_filled(values)
    reading = read_level_set(filled, inside, level, "the field")
    if reading.kind == "narrow band" and not (narrow_band.flat(filled) & ~hidden).any():
        # Only the filling is flat, as it is off a corner of the valid part. A slight slope tells it from a band.
        reading = read_level_set(filled * (1 + 1e-9 * depth), inside, level, "the field")
    is_smooth = reading.kind != "labels" and len(np.unique(reading.phi)) > 2
    phi = _continued(reading.phi, hidden) if is_smooth else reading.phi
    crossed, count = _beside_interface(phi) & hidden, np.count_nonzero(hidden)
    if (depth[crossed] > _REACH + 1).any():
        raise InputError(
            f"its interface runs into the {count} values that are invalid by {masked_by}, so its course there is "
            "unknown; give those a value on the side that they belong to, and save it without the mask"
        )
    guessed = f", {np.count_nonzero(crossed)} of them at the interface" if crossed.any() else ""
    note = f"{count} values that are invalid by {masked_by} are filled in from their neighbours{guessed}"
    return Reading(phi, reading.kind, f"{reading.assumed} ({note})")
