"""Scattered nodes by their indices, which may lie beyond the box."""

from typing import Literal

import numpy as np

from lsbench.core.grid import Array
from lsbench.kernels.walls import Axes


def values_at(values: Array, index: Array, periodic: Axes = ()) -> Array:
    """Values at ``(..., dim)`` indices: clamped at a wall, and wrapped at a seam. The grid's axes are the first."""
    dim = index.shape[-1]
    modes: list[Literal["wrap", "clip"]] = ["wrap" if flag else "clip" for flag in periodic or (False,) * dim]
    nodes = np.ravel_multi_index(tuple(np.moveaxis(index, -1, 0)), values.shape[:dim], mode=tuple(modes))
    return np.asarray(values.reshape(-1, *values.shape[dim:])[nodes])


def changes_along(mask: Array, axis: int, periodic: Axes = ()) -> Array:
    """The ``(m, dim)`` indices of the nodes that differ from the next one up an axis, which may be across a seam."""
    if any(periodic) and periodic[axis]:
        return np.argwhere(mask != np.roll(mask, -1, axis))
    return np.argwhere(np.diff(mask, axis=axis))
