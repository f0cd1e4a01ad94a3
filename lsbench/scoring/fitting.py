"""From a file's own coordinates to square cells that fill a scenario's box."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from lsbench.core import Array, Grid, InputError
from lsbench.core.grid import spell_point
from lsbench.core.scenario import Box
from lsbench.kernels.walls import Axes, extrapolated, seam_widths, with_ghosts
from lsbench.readers.fields.samples import Samples
from lsbench.readers.guard import Tell, check_count
from lsbench.scoring.endpoints import completed_by_coordinates, completed_nodes
from lsbench.scoring.external import Centring, joins_up

MOST_GHOSTS = 8
"""Layers beyond a wall. With more, or more than 0.3 of the box, the file is taken to be of another problem."""

_NEAR, _EXACT = 0.24, 0.02
"""In cells: how far a sample or an edge may be from the wall that it stands for, and what counts as rounding."""


def _between_walls(axis: Array, edges: Array | None, low: float, high: float) -> tuple[slice, Centring] | None:
    """The samples that span one side of the box, if its walls fall on samples or on the edges between them."""
    wide = extrapolated(axis, 1)
    options: list[tuple[Centring, Array]] = [("node", axis), ("cell", (wide[1:] + wide[:-1]) / 2)]
    if edges is not None:
        options.insert(0, ("cell", edges))
    for centring, marks in options:
        first, last = (int(np.abs(marks - wall).argmin()) for wall in (low, high))
        misses = np.abs(marks[[first, last]] - [low, high]) / np.gradient(marks)[[first, last]]
        ghosts = max(first, len(marks) - 1 - last)
        if last - first >= 2 and misses.max() < _NEAR and ghosts <= min(MOST_GHOSTS, 0.3 * (last - first)):
            return slice(first, last + (centring == "node")), centring
    return None


def _reaches_the_walls(box: Box, samples: Samples) -> bool:
    """Whether the first and last samples are as far apart as the walls. A spacing of 1 only numbers them."""
    if samples.axes is None or samples.axes[0][1] - samples.axes[0][0] == 1:
        return False
    return bool(np.allclose([np.ptp(axis) for axis in samples.axes], np.ptp(box, axis=0), rtol=1e-5, atol=0))


def _stretched_to(box: Box, samples: Samples, centring: Centring) -> list[Array] | None:
    """Coordinates for oblong voxels without an origin, if the whole has the box's proportions."""
    steps = np.array([axis[1] - axis[0] for axis in samples.axes or []])
    if samples.axes is None or np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        return None
    scales = np.ptp(box, axis=0) / (steps * (np.array(samples.values.shape) - (centring == "node")))
    if not np.allclose(scales, scales[0], rtol=1e-3, atol=0):
        raise InputError(f"its spacing {spell_point(steps)} does not give it the proportions of the scenario's box")
    sides = zip(box[0], samples.values.shape, steps * scales, strict=True)
    return [low + (np.arange(n) + 0.5 * (centring == "cell")) * h for low, n, h in sides]


def _square_grid(box: Box, axes: list[Array]) -> Grid:
    """Cells as fine as the file's finest, up to 4 times its mean, that fill the box exactly."""
    sides = np.ptp(box, axis=0)
    h = min(max(np.diff(axis).min(), np.diff(axis).mean() / 4) for axis in axes)
    least = round(sides.max() / h)
    for resolution in range(least, 2 * least + 1):
        grid = Grid.covering(box[0], box[1], resolution)
        if np.allclose(np.array(grid.shape) * grid.cell_size, sides, rtol=1e-7, atol=0):
            check_count(grid.shape)
            return grid
    raise InputError("its cells are not square, and no square cells fill the scenario's box")


def _resampled(values: Array, a: int, axis: Array, target: Array, width: int, period: float) -> Array:
    """Along axis ``a``, by a spline. If the samples span a ``period`` at most, it goes on through their images."""
    count = np.count_nonzero(axis < axis[0] + period - _NEAR * np.diff(axis).min())
    if period and count >= len(axis) - 1 and joins_up(own := values.take(range(count), axis=a), a):
        only = [b == a for b in range(values.ndim)]
        values = with_ghosts(own, seam_widths(only, MOST_GHOSTS), "zeros", only)
        laps, index = np.divmod(np.arange(-MOST_GHOSTS, count + MOST_GHOSTS), count)
        axis = axis[index] + laps * period
    return np.asarray(make_interp_spline(axis, values, k=min(width, len(axis)) - 1, axis=a)(target))


def _filling(values: Array, centring: Centring | None, periodic: Axes, tell: Tell) -> tuple[Array, Centring]:
    """Values without coordinates. Along a periodic axis there may be as many nodes as cells, so a guess is told."""
    if centring is None and any(periodic):
        tell("its values are taken as at cell centres; if the first lies on a seam, say centring=node")
    return values, centring or "cell"


def fit_to_box(
    samples: Samples,
    box: Box,
    centring: Centring | None,
    width: int,
    tell: Tell,
    periodic: Axes = (),
    endpoint: bool | None = None,
) -> tuple[Array, Centring]:
    """The values without ghost layers, resampled through ``width`` of them if need be; and where they sit.

    An array without coordinates, or with only VTK's default ones, is taken to fill the box. Values at nodes come
    back with a sample at both ends of each ``periodic`` axis; ``endpoint`` says whether such an array has both.
    """
    periodic = tuple(periodic) or (False,) * len(box[0])
    if samples.values.ndim != len(box[0]):
        raise InputError(f"a {samples.values.ndim}D field does not fill the scenario's {len(box[0])}D box")
    if samples.rotation is not None:
        raise InputError("its axes are turned against the scenario's box; resample it along x, y and z")
    given = samples
    if samples.axes is None or not samples.placed:
        if centring is None and _reaches_the_walls(box, samples):
            tell("it has no origin, and its spacing takes it from wall to wall, so its values are taken as at nodes")
            centring = "node"
        elif centring == "node":
            samples = completed_nodes(samples, box, periodic, endpoint, tell)
        axes = _stretched_to(box, samples, centring or "cell")
    else:
        if centring != "cell" and samples.edges is None and not endpoint:
            samples = completed_by_coordinates(samples, box, periodic, tell)
        axes = samples.axes
    values = samples.values
    if axes is None:
        return _filling(values, centring, periodic, tell)

    edges: Sequence[Array | None] = [None] * len(axes) if samples.edges is None else samples.edges
    sides = zip(axes, edges, box[0], box[1], strict=True)
    spans = [span for side in sides if (span := _between_walls(*side))]
    steps, ends = np.array([np.diff(axis).mean() for axis in axes]), np.array([axis[[0, -1]] for axis in axes]).T
    own = f"its coordinates, {spell_point(ends[0])} to {spell_point(ends[1])},"
    if len(spans) < len(axes) or (centring and {span[1] for span in spans} != {centring}):
        are_indices = all(axis[0] in (0, 0.5, 1) and (np.diff(axis) == 1).all() for axis in axes)
        is_shifted = bool((np.abs(ends - box) < 1.1 * steps).all())
        if not (are_indices or (centring and is_shifted)):
            raise InputError(
                f"{own} are those of another box than the scenario's, {spell_point(box[0])} to {spell_point(box[1])}"
                + "; if they are only off by half a cell, say centring=cell or node" * is_shifted
            )
        tell(f"{own} are set aside, and it is taken to fill the box")
        bare = Samples(given.values)
        bare = completed_nodes(bare, box, periodic, endpoint, tell) if centring == "node" else bare
        return _filling(bare.values, centring, periodic, tell)

    inner = tuple(span[0] for span in spans)
    cropped, centring = values[inner], spans[0][1]
    if cropped.shape != values.shape:
        tell(
            f"ghost layers cropped, from {' x '.join(map(str, values.shape))} to {' x '.join(map(str, cropped.shape))}"
        )
    spacings = np.ptp(box, axis=0) / (np.array(cropped.shape) - (centring == "node"))
    even = [
        low + (np.arange(n) + 0.5 * (centring == "cell")) * spacings[0]
        for low, n in zip(box[0], cropped.shape, strict=True)
    ]
    misses = [np.abs(axis[kept] - line).max() for axis, kept, line in zip(axes, inner, even, strict=True)]
    if max(misses) < _EXACT * spacings[0] and np.allclose(spacings, spacings[0], rtol=1e-6, atol=0):
        return cropped, centring
    grid = _square_grid(box, [axis[kept] for axis, kept in zip(axes, inner, strict=True)])
    for a, (axis, target) in enumerate(zip(axes, grid.axes, strict=True)):
        values = _resampled(values, a, axis, target, width, (box[1][a] - box[0][a]) * periodic[a])
    tell(f"its spacing is unequal, so it is resampled to {' x '.join(map(str, grid.shape))} square cells")
    return values, "cell"
