"""Values at the nodes of a periodic box.

Some codes write the sample on a seam at both ends of the axis. Spectral codes write it once, as
``numpy.linspace(endpoint=False)`` does. Here the second kind is made into the first.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from lsbench.core import Array
from lsbench.core.scenario import Box
from lsbench.kernels.fields.continuity import SINGLE_PRECISION
from lsbench.kernels.walls import Axes, with_ghosts, without_ghosts
from lsbench.readers.fields.samples import Samples
from lsbench.readers.guard import Tell

_SAME_SAMPLE = 0.01
"""Two layers are one if they differ by under this share of what neighbouring layers do."""


def _upper_layer(periodic: Axes) -> list[tuple[int, int]]:
    return [(0, int(is_periodic)) for is_periodic in periodic]


def with_endpoints(values: Array, periodic: Axes) -> Array:
    return with_ghosts(values, _upper_layer(periodic), "zeros", periodic)


def without_endpoints(values: Array, periodic: Axes) -> Array:
    return without_ghosts(values, _upper_layer(periodic))


def ends_agree(values: Array, axis: int) -> bool:
    """Whether the last layer along this axis repeats the first."""
    first, second, last = (values.take(k, axis=axis) for k in (0, 1, -1))
    allowed = _SAME_SAMPLE * np.abs(second - first).max() + SINGLE_PRECISION * np.abs(first).max()
    return bool(np.abs(last - first).max() <= allowed)


def _named(axes: Sequence[int] | Array) -> str:
    return " and ".join("xyz"[a] for a in axes)


def completed_by_coordinates(samples: Samples, box: Box, periodic: Axes, tell: Tell) -> Samples:
    """With the seam's sample at both ends, along each periodic axis whose coordinates put it at one end only."""
    values, axes, completed = samples.values, list(samples.axes or []), []
    for a, (axis, low, high) in enumerate(zip(axes, *box, strict=False)):
        if not periodic[a] or len(axis) < 2:
            continue
        gaps = np.array([axis[0] - low, high - axis[-1]]) / np.diff(axis)[[0, -1]]
        if abs(gaps.min()) < 0.24 and 0.5 < gaps.max() < 1.5:  # in cells: one end is on the seam, and one a cell short
            lacks_upper, only = gaps[1] > gaps[0], [b == a for b in range(len(axes))]
            widths = [((0, 1) if lacks_upper else (1, 0)) if own else (0, 0) for own in only]
            values = with_ghosts(values, widths, "zeros", only)
            axes[a] = np.r_[axis, axis[0] + (high - low)] if lacks_upper else np.r_[axis[-1] - (high - low), axis]
            completed.append(a)
    if not completed:
        return samples
    tell(f"its coordinates put its values at nodes, with the sample on the seam only once along {_named(completed)}")
    return dataclasses.replace(samples, values=values, axes=axes)


def _lacks_endpoints(values: Array, steps: Array | None, box: Box, periodic: Axes) -> bool:
    """By its spacing if it has one; else by the box's proportions; else by whether its two ends differ."""
    sides, cells = np.ptp(box, axis=0), np.array(values.shape) - 1
    scales = [sides / ((cells + extra) * (1 if steps is None else steps)) for extra in (0, np.array(periodic))]
    spanning = [steps is not None and np.allclose(scale, 1, rtol=1e-5, atol=0) for scale in scales]
    proportioned = [np.allclose(scale, scale[0], rtol=1e-5, atol=0) for scale in scales]
    for fits_with, fits_without in (spanning, proportioned):
        if fits_with != fits_without:
            return bool(fits_without)
    return not all(ends_agree(values, a) for a in map(int, np.flatnonzero(periodic)))


def completed_nodes(samples: Samples, box: Box, periodic: Axes, endpoint: bool | None, tell: Tell) -> Samples:
    """The same for values at nodes that have no coordinates, or only a spacing. ``endpoint`` is the user's word."""
    if not any(periodic):
        return samples
    steps = np.array([axis[1] - axis[0] for axis in samples.axes]) if samples.axes else None
    if endpoint is None:
        is_numbered = steps is None or bool((steps == 1).all())
        endpoint = not _lacks_endpoints(samples.values, None if is_numbered else steps, box, periodic)
        reading = "to repeat its first" if endpoint else "to lie a cell short of the seam"
        tell(
            f"along {_named(np.flatnonzero(periodic))} its last sample is taken {reading}; "
            f"if not, say endpoint={str(not endpoint).lower()}"
        )
    if endpoint:
        return samples
    values = with_endpoints(samples.values, periodic)
    axes = None if steps is None else [h * np.arange(n) for h, n in zip(steps, values.shape, strict=True)]
    return dataclasses.replace(samples, values=values, axes=axes)
