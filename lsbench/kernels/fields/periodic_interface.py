"""Whether the interface in an array meets itself across the seams, whatever the values do far from it."""

import numpy as np

from lsbench.core import Array, InputError
from lsbench.kernels.walls import Axes, dilate

_STEEPER = 3
"""How many times its neighbours' size makes a step a jump. A circle's outermost layer is 2.4 times the next one's."""

_MISMATCH = 0.25
"""In cells: how far the interface's two ends may miss each other."""

_RASTER = 2
"""In cells: how much of a curved outline can look straight in a mask, at each of its ends."""

_STENCIL = 4
"""In cells: how far from the interface redistancing reads values."""


def _steps_within(layer: Array) -> Array:
    """At each node of a layer, the largest step to a neighbour in it."""
    largest = np.zeros(layer.shape)
    for a in range(layer.ndim):
        steps, found = np.abs(np.diff(layer.swapaxes(0, a), axis=0)), largest.swapaxes(0, a)
        np.maximum(found[1:], steps, out=found[1:])
        np.maximum(found[:-1], steps, out=found[:-1])
    return largest


def _seam_steps(layers: Array) -> tuple[Array, Array, Array]:
    """For each grid line along the first axis: its step across the seam, its largest step inside the box, and the
    largest step from one of its ends to another line."""
    sideways = np.maximum(_steps_within(layers[0]), _steps_within(layers[-1]))
    return np.abs(layers[0] - layers[-1]), np.abs(np.diff(layers, axis=0)).max(axis=0), sideways


def _jumps_at_interface(layers: Array) -> Array:
    """The grid lines beside the interface whose step across the seam is out of scale with their steps inside."""
    seam, along, sideways = _seam_steps(layers)
    first, last = layers[0] < 0, layers[-1] < 0
    is_beside = dilate(first | last) & dilate(~(first & last))
    return is_beside & (seam > _STEEPER * along + _MISMATCH * sideways)


def _cut_face(layers: Array) -> Array:
    """The grid lines that cross a flat face on the seam, unless the shape has such faces elsewhere.

    In a mask every step is a jump, so only the outline can tell a drop that is cut off from a stripe or a block.
    """
    inside = layers < 0
    beside = np.maximum(np.abs(layers[1] - layers[0]), np.abs(layers[-1] - layers[-2]))
    face = (inside[0] != inside[-1]) & (np.abs(layers[0] - layers[-1]) > _STEEPER * beside)
    # The interface's area between each layer and the one before, and how much of that no curved outline explains.
    areas = np.array([np.count_nonzero(face), *map(np.count_nonzero, np.diff(inside, axis=0))])
    flat = areas - _STEEPER * np.maximum(np.roll(areas, 1), np.roll(areas, -1))
    outline = sum(np.count_nonzero(np.diff(inside[[0, -1]], axis=a)) for a in range(1, inside.ndim))
    is_cut = areas[0] > _STEEPER * areas[1:].max() or flat[0] > max(_RASTER * outline, _STEEPER * flat[1:].max())
    return face & is_cut


def check_interface_joins(phi: Array, periodic: Axes, name: str = "phi") -> None:
    """Refuse a level set whose interface leaves by one end of a periodic axis and does not enter by the other."""
    for axis in np.flatnonzero(periodic):
        layers = np.moveaxis(phi, axis, 0)
        if (broken := _jumps_at_interface(layers) | _cut_face(layers)).any():
            raise InputError(
                f"{name} is not periodic along {'xyz'[axis]}: its interface does not meet itself, for on "
                f"{np.count_nonzero(broken)} grid lines beside it {name} jumps by up to "
                f"{np.abs(layers[0] - layers[-1])[broken].max():.3g} from the last cell to the first; "
                "close that axis, or continue the shape at the other end"
            )


def continued_across_seams(phi: Array, periodic: Axes) -> Array:
    """A level set with the same signs, where the end nearer to the interface goes on across each jump at a seam.

    The plain distance to a drop has such jumps. A stencil that read one would misplace an interface nearby.
    """
    phi = phi.copy() if any(periodic) else phi
    for axis in np.flatnonzero(periodic):
        layers = np.moveaxis(phi, axis, 0)
        seam, along, sideways = _seam_steps(layers)
        jumps = (seam > _STEEPER * np.maximum(along, sideways)) & (np.sign(layers[0]) * np.sign(layers[-1]) > 0)
        for near in (layers, layers[::-1]):
            lines = jumps & (np.abs(near[0]) < np.abs(near[-1]))
            size, slope = np.abs(near[0][lines]), np.abs(near[1] - near[0])[lines]
            for k in range(1, min(_STENCIL, len(near) // 2) + 1):
                near[-k][lines] = np.clip(near[-k][lines], -size - k * slope, size + k * slope)
    return phi
