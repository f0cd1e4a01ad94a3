"""Members of `Staggered` that `Staggered.flattened` has replaced."""

from typing import Any

import numpy as np

from lsbench.core import Array
from lsbench.kernels.fields.staggered import Staggered


def laid(self: Staggered, values: Array) -> Array:
    return self.flattened(values)


def with_ghosts(self: Staggered, values: Array, **how: Any) -> Array:
    """``how`` is the keywords of ``np.pad``."""
    widths = [(self.ghosts, m - n - self.ghosts) for m, n in zip(self.padded, self.shape, strict=True)]
    return np.pad(values, widths, **how).ravel()


def mirrored_cells(self: Staggered, values: Array) -> Array:
    return self.flattened(values, "mirror")
