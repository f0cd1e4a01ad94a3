"""What a user's array of numbers means. Shape files, ``score``, `Tracker` and `redistance` all ask here."""

import math
import numbers
import warnings
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from lsbench.core.errors import InputError, InputWarning
from lsbench.core.grid import Array
from lsbench.kernels.fields import narrow_band
from lsbench.kernels.fields.periodic_interface import check_interface_joins
from lsbench.kernels.walls import Axes, seam_widths, with_ghosts

Inside = Literal["negative", "positive", "dark", "light"]
"""The side of the contour that is the shape. ``dark`` is ``negative``, the lower values; ``light`` is ``positive``."""

Kind = Literal["level set", "narrow band", "volume fractions", "mask", "labels"]

_OVERSHOOT = 0.1
"""How far a solver's volume fractions may leave [0, 1]."""

_ROUNDING = 1e-6


class Reading(NamedTuple):
    phi: Array
    """Negative inside."""
    kind: Kind
    assumed: str
    """A sentence for the user."""


def plain_array(given: ArrayLike, what: str) -> Array:
    """Real numbers, without converting them. NumPy itself would drop a mask in silence."""
    try:
        array: Array = np.ma.asanyarray(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{what} holds {array.dtype}, not real numbers")
    if hidden := int(np.ma.count_masked(array)) if np.ma.is_masked(array) else 0:
        raise InputError(
            f"{what} is a masked array, and its mask hides {hidden} values; say what they are with .filled(value)"
        )
    return np.asarray(array)


def faces(values: Array) -> Array:
    """The samples on an array's border."""
    return np.concatenate([values.take(end, axis=a).ravel() for a in range(values.ndim) for end in (0, -1)])


def largest_step(values: Array, periodic: Axes = ()) -> float:
    """Between any two neighbours."""
    if any(periodic):
        values = with_ghosts(values, seam_widths(periodic, 1), "clamp", periodic)
    return max(float(np.abs(np.diff(values, axis=a)).max()) for a in range(values.ndim))


def _two_phase_level(values: Array, low: float, high: float, periodic: Axes) -> float | None:
    """The level between two phases, if the field is about constant in each and changes only between them."""
    span, below = high - low, values < (low + high) / 2
    lower, upper = values[below], values[~below]
    floor, ceiling = float(np.median(lower)), float(np.median(upper))
    has_floor, has_ceiling = abs(floor) < 0.1 * span, high - ceiling < 0.1 * span
    are_fractions = -_OVERSHOOT <= low < _OVERSHOOT and 0.5 < high <= 1 + _OVERSHOOT
    if low >= 0:
        if are_fractions and (has_floor or has_ceiling):
            return 0.5
        return (low + high) / 2 if has_floor and has_ceiling else None
    # With negative values it could be a small shape in a steep level set, or in a band whose far value is high.
    scale = 1.0 if are_fractions else 100.0 if abs(high / 100 - 1) < _OVERSHOOT else math.nan
    if not (low >= -_OVERSHOOT * scale and has_floor and (has_ceiling or largest_step(values, periodic) > 0.4 * span)):
        return None
    spread = np.abs(lower)
    is_band = ceiling == high and spread.max() > _ROUNDING * scale and np.median(spread) > 0.25 * spread.max()
    return None if is_band else scale / 2


def _label_level(values: Array, low: float, high: float) -> float | None:
    """The level between the background and its faintest label, if there are labels that half way would lose."""
    if low < 0 or (values != np.round(values)).any():
        return None
    names, counts = np.unique(values, return_counts=True)
    pairs = [(along[1:], along[:-1]) for along in (values.swapaxes(0, a) for a in range(values.ndim))]
    if counts[0] > 0.25 * values.size and all(((a == b) | (a == low) | (b == low)).all() for a, b in pairs):
        return (low + names[1]) / 2  # no two touch, however small they are
    level = narrow_band.flat(values)
    tones, areas = np.unique(values[level], return_counts=True)
    if low not in tones:
        return None
    tones = tones[areas >= 0.1 * counts[np.searchsorted(names, tones)]]
    # Labels meet without a blur. Where they do not, as in a picture, a tone counts only if it stands out.
    if (high < 16 and len(names) <= 8) or np.isin(values[~level], tones).mean() > 0.9:
        return (low + names[1]) / 2
    faint = tones[(tones - low > 0.15 * (high - low)) & (tones - low < 0.6 * (high - low))]
    is_blur = len(tones[tones - low > 0.15 * (high - low)]) > 16
    return (low + faint[0]) / 2 if len(faint) and not is_blur else None


def _recognise(values: Array, periodic: Axes) -> tuple[Kind, float]:
    """The kind of field, and the level of its interface."""
    low, high = float(values.min()), float(values.max())
    if low == high or high <= 0:
        return "level set", 0.0
    if ((values == low) | (values == high)).all():
        return ("mask", (low + high) / 2) if low >= 0 else ("level set", 0.0)
    if low < -2 * _OVERSHOOT * high:
        return "level set", 0.0
    if (level := _label_level(values, low, high)) is not None:
        return "labels", level
    if (level := _two_phase_level(values, low, high, periodic)) is not None:
        return "volume fractions", level
    return "level set", 0.0


def read_level_set(
    given: ArrayLike, inside: str | None = None, level: float | None = None, what: str = "phi", periodic: Axes = ()
) -> Reading:
    """Any 2D or 3D field as a level set. It may have no interface.

    By default a level set is negative inside, and in the other kinds the high values are inside.
    """
    values = plain_array(given, what).astype(float)
    if values.ndim not in (2, 3) or min(values.shape) < 2:
        raise InputError(f"{what} has shape {values.shape}, and must have 2 or 3 axes of at least 2 values")
    if inside not in (None, *get_args(Inside)):
        raise InputError(f"inside is one of {', '.join(get_args(Inside))}, not {inside!r}")
    if level is not None and not (isinstance(level, numbers.Real) and math.isfinite(level)):
        raise InputError(f"level must be a finite number, not {level!r}")
    if len(periodic) not in (0, values.ndim):
        raise InputError(f"{what} has shape {values.shape}, and the grid {len(periodic)} axes")

    kind, usual = _recognise(values, periodic) if np.isfinite(values).all() else ("level set", 0.0)
    contour = usual if level is None else float(level)
    if inside is not None:
        high_inside = inside in ("positive", "light")
    elif kind == "level set":  # a field without signs, such as a scan, has its background at the border
        border = values if any(periodic) else faces(values)  # a seam could lie anywhere
        high_inside = bool(contour and not (values < 0).any() and np.mean(border < contour) > 0.5)
    else:
        high_inside = True
    phi, detail = values - contour, ""
    if kind == "level set" and (far := narrow_band.beyond_band(phi)) is not None:
        placeholders = " or ".join(f"{value:g}" for value in np.unique(values[far]))
        if any(periodic):  # before the continuation hides a jump
            check_interface_joins(narrow_band.clipped(phi, far), periodic, what)
        phi = narrow_band.continued(phi, far, periodic)
        kind, detail = "narrow band", f" with {placeholders} beyond it"
    elif kind == "level set" and phi.min() < 0 < phi.max() and np.isin(phi, (phi.min(), phi.max())).all():
        phi = np.sign(phi)  # only signs, whose sizes say nothing
    elif kind == "labels":
        # Whatever a label's number, its edge is half way to the next sample.
        margin = usual - float(values.min())
        phi = np.clip(phi, -margin, margin) if level is None else np.where(phi > 0, margin, -margin)
    if not np.isfinite(phi).all():
        count = np.count_nonzero(~np.isfinite(values))
        raise InputError(f"{what} has {count} NaN or infinite values, and is not a narrow band; it must be finite")
    name = kind if kind in ("volume fractions", "labels") else f"a {kind}"
    assumed = f"read as {name}{detail}, with values {'above' if high_inside else 'below'} {contour:g} inside"
    return Reading(-phi if high_inside else phi, kind, assumed)


def announce(reading: Reading, what: str, stacklevel: int) -> None:
    """Tell a Python caller about any reading but the plain one."""
    if reading.kind != "level set":
        warnings.warn(f"{what} is {reading.assumed}; level= and inside= set that", InputWarning, stacklevel + 1)
