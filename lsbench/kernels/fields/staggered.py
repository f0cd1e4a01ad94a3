"""The flat, padded layout of a staggered grid's fields.

Cells, faces and edges share one index: a face or edge has that of the cell whose lower side it is. A stencil is then
a few constant offsets, and one loop over the whole array serves 2D and 3D.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lsbench.compiler.intrinsics import unsigned
from lsbench.core.grid import Array, strides_of
from lsbench.kernels.walls import Axes, Rule, dilate, renew_ghosts, with_ghosts


class Staggered:
    """``ghosts`` layers lie beyond each wall or seam. Every stride is odd, so an index's parity colours a chessboard.

    A seam's face is that of the first cell. The last cell's upper face is a ghost of it.
    """

    def __init__(self, shape: Sequence[int], ghosts: int = 2, periodic: Axes = ()) -> None:
        self.periodic = tuple(periodic) or (False,) * len(shape)
        self.shape, self.ghosts, self.dim = tuple(shape), ghosts, len(shape)
        self.padded = tuple(n + 2 * ghosts | 1 for n in shape)
        self.size, self.strides = math.prod(self.padded), strides_of(self.padded)
        self.first = ghosts * sum(self.strides)
        self.count = sum((n - 1) * stride for n, stride in zip(shape, self.strides, strict=True)) + 1
        """From the ``first`` cell to the last, with the ghosts between them."""
        self.steps = tuple(unsigned(stride) for stride in self.strides)
        """The strides, for kernels."""
        self._widths = [(ghosts, m - n - ghosts) for m, n in zip(self.padded, self.shape, strict=True)]

    def cells(self, values: Array, *staggered: int) -> Array:
        """A view of ``(..., size)`` values in the box. Along the ``staggered`` axes it includes both walls."""
        spans: list[Any] = [slice(self.ghosts, self.ghosts + n + (a in staggered)) for a, n in enumerate(self.shape)]
        return values.reshape(*values.shape[:-1], *self.padded)[(..., *spans)]

    def flattened(self, values: Array, rule: Rule = "zeros") -> Array:
        """Values in the grid's shape as ``(size,)``, with their ghosts."""
        return with_ghosts(values, self._widths, rule, self.periodic).ravel()

    def renew_ghosts(self, values: Array) -> Array:
        """Fill the ghosts of ``(..., size)`` cell or face values along the periodic axes, in place."""
        renew_ghosts(values.T.reshape(*self.padded, *values.shape[-2::-1]), self._widths, self.periodic)
        return values

    @cached_property
    def in_box(self) -> Array:
        """``(size,)``: whether a cell is no ghost."""
        return with_ghosts(np.ones(self.shape, bool), self._widths, "zeros").ravel()

    @cached_property
    def open_faces(self) -> Array:
        """``(dim, size)``: whether a face lies between two cells of the box. Of a seam's two, the lower counts."""
        cells = self.flattened(np.ones(self.shape, bool))
        return np.stack([self.in_box & np.roll(cells, stride) for stride in self.strides])

    @cached_property
    def halo(self) -> tuple[Array, Array]:
        """The first layer of ghosts across the seams, corners included; and the cell that each stands for."""
        sources = self.flattened(self.cells(np.arange(self.size)))
        ghosts = np.flatnonzero(dilate(self.in_box.reshape(self.padded)).ravel() & ~self.in_box & (sources > 0))
        return ghosts, sources[ghosts]

    def renew_halo(self, values: Array) -> Array:
        """`renew_ghosts` for the `halo` alone, which is quick enough for every iteration of a solve."""
        if any(self.periodic):
            ghosts, sources = self.halo
            for row in values.reshape(-1, self.size):
                row[ghosts] = row[sources]
        return values

    def differences(self, values: Array) -> Array:
        """``(dim, size)``: each cell's value less that of the cell below it, across seams too."""
        if any(self.periodic):
            values = self.renew_halo(values.copy())
        result = np.zeros((self.dim, self.size))
        for row, stride in zip(result, self.strides, strict=True):
            np.subtract(values[stride:], values[:-stride], out=row[stride:])
        return result

    def outflow(self, faces: Array) -> Array:
        """``(size,)``: what leaves each cell through its ``(dim, size)`` faces."""
        if any(self.periodic):
            faces = self.renew_halo(faces.copy())
        result = -faces.sum(axis=0)
        for row, stride in zip(faces, self.strides, strict=True):
            result[:-stride] += row[stride:]
        return result * self.in_box if any(self.periodic) else result

    @cached_property
    def _images(self) -> tuple[Array, Array, Array]:
        ghosts, sources, signs = [], [], []
        for a in range(self.dim):
            places = []
            for b, (m, n) in enumerate(zip(self.padded, self.shape, strict=True)):
                place = (np.arange(m) - self.ghosts) % (n if self.periodic[b] else 2 * n)
                places.append(np.minimum(place, 2 * n - (a != b) - place) + self.ghosts)
            source = np.ravel_multi_index(np.ix_(*places), self.padded).ravel()
            ghost = np.flatnonzero(source != np.arange(self.size))
            along = ghost // self.strides[a] % self.padded[a] - self.ghosts
            ghosts.append(ghost + a * self.size)
            sources.append(source[ghost] + a * self.size)
            is_reflected = (along % (2 * self.shape[a]) > self.shape[a]) & (not self.periodic[a])
            signs.append(np.where(is_reflected, -1.0, 1.0))
        return np.concatenate(ghosts), np.concatenate(sources), np.concatenate(signs)

    def mirror(self, faces: Array, is_velocity: bool = True) -> Array:
        """Fill the ghosts of ``(dim, size)`` face values: their mirror image at a wall, and the far end at a seam.

        A velocity's ghosts add no divergence.
        """
        ghosts, sources, signs = self._images
        flat = faces.reshape(-1)
        flat[ghosts] = signs * flat[sources] if is_velocity else flat[sources]
        return faces
