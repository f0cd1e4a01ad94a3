"""Samples that a file lists one by one, in any order, put back on the lattice that they came from."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.guard import check_count

_ROUNDING = 2e-4
"""Two copies of a coordinate differ by less than this share of its size, if they have five digits or more."""


class Lattice(NamedTuple):
    lines: list[Array]
    """The distinct coordinates along each axis, ascending."""
    indices: Array
    """Each point's place among them."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(line) for line in self.lines)


def _line(values: Array, extent: float) -> tuple[Array, Array]:
    """Coordinates that differ only by rounding are one. Such gaps are tiny, and far below the next larger gap."""
    distinct, index = np.unique(values, return_inverse=True)
    gaps, size = np.diff(distinct), np.abs(distinct).max()
    if np.ptp(distinct) <= max(1e-7 * extent, min(1e-6 * size, 1e-3 * extent)):
        return distinct[:1], np.zeros_like(index)
    ranked = np.unique(gaps)
    is_noise = (ranked[:-1] <= min(_ROUNDING * size, 0.02 * ranked[-1])) & (ranked[1:] > 10 * ranked[:-1])
    group = np.concatenate([[0], np.cumsum(gaps > ranked[:-1][is_noise].max(initial=0))])
    return np.bincount(group, distinct) / np.bincount(group), group[index]


def lattice_of(points: Array) -> Lattice:
    """The coarsest lattice along the axes that has all these ``(m, dim)`` points."""
    with np.errstate(invalid="ignore"):  # a damaged file has signalling NaNs
        points = points.astype(float)
    if not (np.abs(points) < 1e100).all():
        raise InputError("some of its coordinates are empty, NaN or infinite")
    extent = float(np.ptp(points, axis=0).max())
    lines, indices = zip(*(_line(column, extent) for column in points.T), strict=True)
    return Lattice(list(lines), np.stack(indices, axis=1))


def spell_shape(shape: Sequence[int]) -> str:
    return " x ".join(str(n) for n in shape if n > 1) or "1"


def gathered(values: Array, indices: Array, shape: Sequence[int]) -> Array:
    """The values at their indices, masked where there is none. A place may be listed twice, with one value."""
    check_count(shape)
    places = np.ravel_multi_index(tuple(indices.T), tuple(shape))
    result, absent = np.zeros(math.prod(shape)), np.ones(math.prod(shape), bool)
    result[places], absent[places] = values, False
    finite = np.abs(values[np.isfinite(values)])
    slack = _ROUNDING * float(np.median(finite)) if finite.size else 0.0
    if clashes := np.count_nonzero(~np.isclose(result[places], values, _ROUNDING, slack, equal_nan=True)):
        raise InputError(
            f"{clashes} of its samples lie where another does, with a different value; "
            "save one field at one time, with coordinates of enough digits"
        )
    return np.ma.masked_array(result, absent).reshape(shape)
