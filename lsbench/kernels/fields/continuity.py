"""Whether an array of cell values joins up across the seams of a periodic box."""

import numpy as np

from lsbench.core import Array, InputError
from lsbench.kernels.walls import Axes

SINGLE_PRECISION = 1e-6
"""The share of an array's largest value by which two values may differ and still be one, stored in 32 bits."""

_STEEPER = 3
"""How many times the largest step inside a seam's step may be. A jump on the seam is one step, but its twin inside
may be split in two by a node, which makes 2. A ramp over n cells makes n - 1."""


def _stands_out(seam: Array, inside: Array, rounding: float) -> bool:
    """Given each grid line's step across the seam, and its largest step inside.

    One line alone proves nothing, since noise may happen to climb along it. Nor does a jump inside, such as a
    drop's edge, excuse a ramp in most of the lines.
    """
    allowed = _STEEPER * inside + rounding
    return bool(seam.max() > allowed.max() or np.mean(seam > allowed) > 0.5)


def check_periodic(values: Array, periodic: Axes, name: str, scale: float = 0.0) -> None:
    """Refuse values in a grid's shape whose step across a seam is out of scale with the steps between neighbours.

    Rounding is judged against the larger of the values and ``scale``, such as the size of a vector's other components.
    """
    for axis in np.flatnonzero(periodic):
        layers = np.moveaxis(np.asarray(values, dtype=float), axis, 0)
        seam = np.abs(layers[0] - layers[-1])
        beside = np.maximum(np.abs(layers[1] - layers[0]), np.abs(layers[-1] - layers[-2]))
        if not _stands_out(seam, beside, 0.0):  # which spares smooth values a pass over the whole array
            continue
        inside = np.abs(np.diff(layers, axis=0)).max(axis=0)
        if _stands_out(seam, inside, SINGLE_PRECISION * max(scale, np.abs(layers).max())):
            line = np.argmax(seam - _STEEPER * inside)
            raise InputError(
                f"{name} is not periodic along {'xyz'[axis]}: it jumps by {seam.flat[line]:.3g} from the last cell "
                f"to the first, where neighbours inside differ by at most {inside.flat[line]:.3g}; "
                "close that axis, or give values that repeat"
            )
