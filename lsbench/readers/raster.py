"""Shapes on a lattice: images, masks, volume fractions and level sets. Each becomes its contour."""

import numpy as np
from skimage.measure import find_contours, marching_cubes

from lsbench.core import Array, InputError
from lsbench.kernels.fields.level_sets import faces
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.walls import with_ghosts
from lsbench.readers.fields.images import Picture
from lsbench.readers.fields.samples import Samples
from lsbench.readers.guard import Tell, untold
from lsbench.readers.outlines.outline import polygon

_SLIVER = 1e-6
"""In samples. It keeps every element from having no size."""


def _contour(phi: Array) -> Surface:
    """The zero set in index coordinates. A shape that reaches the edge is closed half a sample beyond it."""
    continued = with_ghosts(phi, 1, "clamp")
    padded = with_ghosts(np.abs(continued), 1, "clamp")
    padded[(slice(1, -1),) * phi.ndim] = continued
    scale = np.abs(phi[phi < 0]).max()
    padded = np.clip(padded, None, 1e12 * scale) / scale  # marching cubes works in single precision
    padded[padded == 0] = 1e-6
    if phi.ndim == 2:
        return polygon([_squared_off(loop - 2, phi.shape) for loop in find_contours(padded, 0.0)], check=False)
    vertices, triangles, _, _ = marching_cubes(padded, 0.0)
    return Surface(_squared_off(vertices.astype(float) - 2, phi.shape), triangles)


def _squared_off(indices: Array, shape: tuple[int, ...]) -> Array:
    """Press what lies beyond the continued layer flat against it. A contour cuts corners, and would leave voids."""
    columns = []
    for index, n in zip(indices.T, shape, strict=True):
        ends = [-0.5, -0.5 + _SLIVER, 0, n - 1, n - 0.5 - _SLIVER, n - 0.5]
        columns.append(np.interp(index, [-1.5, -1, 0, n - 1, n, n + 0.5], ends))
    return np.stack(columns, axis=1)


def _located(indices: Array, samples: Samples) -> Array:
    if samples.axes is None:
        return indices
    columns = []
    for index, axis in zip(indices.T, samples.axes, strict=True):
        columns.append(np.interp(index, np.arange(-1, len(axis) + 1), with_ghosts(axis, 1, "odd")))
    points = np.stack(columns, axis=1)
    return points if samples.rotation is None else points @ samples.rotation.T


def contour_of(samples: Samples, inside: str | None, level: float | None, tell: Tell = untold) -> list[Surface]:
    """The interface in the file's own coordinates; in samples if it has none."""
    is_array = not isinstance(samples, Picture)
    reading = samples.level_set(inside, level)
    if (
        is_array
        and reading.kind == "mask"
        and inside == "negative"
        and level is None
        and (faces(reading.phi) < 0).all()
    ):
        reading = samples.level_set(None, None)  # a mask has no negative part, and its background is not the shape
    if not (reading.phi < 0).any() or not (reading.phi >= 0).any():
        span = f"{np.nanmin(samples.values):g} to {np.nanmax(samples.values):g}"
        raise InputError(f"the field has no interface: its values, {span}, were {reading.assumed}; set scenario.level")
    if inside is None and (faces(reading.phi) < 0).all():
        raise InputError(
            f"{reading.assumed}, its whole border is inside; "
            "confirm that or take the other side, with scenario.inside=negative (below) or positive (above)"
        )
    tell(reading.assumed)
    surface = _contour(reading.phi)
    return [Surface(_located(surface.vertices, samples), surface.elements)]
