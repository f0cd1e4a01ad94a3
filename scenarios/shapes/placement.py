"""Putting a file's shape into the box."""

from collections.abc import Sequence

import numpy as np

from lsbench.core import InputError, Shape
from lsbench.core.grid import spell_point
from lsbench.core.scenario import Box
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.walls import Axes
from lsbench.scenarios.shapes import Union
from lsbench.scenarios.shapes.enclosed import Enclosed

OFFSET, RADIUS = 0.15, 0.28
"""In the box's shortest sides: a fitted shape sits this far above the middle, within this radius. So it stays
clear of the walls through a rotation about the middle."""


def default_center(box: Box) -> list[float]:
    center = np.mean(box, axis=0)
    center[1] += OFFSET * np.ptp(box, axis=0).min()
    return list(center)


def place(
    surfaces: list[Surface],
    box: Box,
    fit: bool,
    center: Sequence[float] | None,
    size: float | None,
    periodic: Axes = (),
) -> tuple[Shape, str]:
    """The shape, scaled evenly and moved but never turned; and a sentence that says how."""
    vertices = np.concatenate([surface.vertices for surface in surfaces])
    middle, extent = (vertices.min(axis=0) + vertices.max(axis=0)) / 2, np.ptp(vertices, axis=0)
    if center is not None and len(center) != len(middle):
        raise InputError(f"scenario.center has {len(center)} coordinates, and the shape is {len(middle)}D")
    fitted = RADIUS * np.ptp(box, axis=0).min() / np.linalg.norm(vertices - middle, axis=1).max()
    scale = size / extent.max() if size else fitted if fit else 1.0
    target = np.array(center if center is not None else default_center(box) if fit else middle)
    low, high = target - scale * extent / 2, target + scale * extent / 2
    note = f"scaled by {scale:.8g} to span {spell_point(low)} to {spell_point(high)}"
    if (((low < box[0]) | (high > box[1])) & np.logical_not(periodic or False)).any():
        note += "; it reaches outside the box, and only the part inside is measured"
    if any(periodic) and fit and center is None and size is None:
        note += "; if the file holds one period of the box, keep its coordinates with scenario.fit=false"
    parts = [Enclosed(Surface(target + scale * (s.vertices - middle), s.elements, s.wound)) for s in surfaces]
    return parts[0] if len(parts) == 1 else Union(parts), note
