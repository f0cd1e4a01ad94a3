"""A velocity as tensor-product B-splines: the header that describes them, and the kernels that read them.

`BandFlow`, `FaceFlow` and `SampledFlow` each make coefficients from their own kind of data, and leave the rest here.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype
from numba.extending import intrinsic

from lsbench.compiler.intrinsics import indices, matrix, pointer, signed
from lsbench.compiler.jit import inline
from lsbench.compiler.simd import lane, load, nothing, plus
from lsbench.core.grid import Array, Seams
from lsbench.kernels.tracing.tracer import BLOCK, CompiledFlow
from lsbench.kernels.walls import neighbour_steps, shortest

NODE_SIZE, IS_ACTIVE = 4, 3
"""A band's node holds the three components' coefficients, and then whether any node around it has one."""

_FOUR = (0, 0, 0, 0)
_QUADRATIC, _CUBIC = 2, 3
_CELL, _FRACTION, _RATE = 0, 3, 6
"""The first rows, of one for each axis, that `_locate` fills."""


class Lattice(NamedTuple):
    """Where one component's knots are, along each axis, and where its coefficients are."""

    origin: Sequence[float]
    """The first knot."""
    spacing: Sequence[float]
    cells: Sequence[int]
    """The intervals between knots. Along a periodic axis they make one period."""
    strides: Sequence[int]
    first: int = 0
    """The coefficient that belongs to the first knot, or to the first cell where the spline is quadratic."""
    frame_size: int = 0
    """From one time's coefficients to the next's."""


_HEADER = np.dtype(
    [
        ("dim", np.int64),
        ("frames", np.int64),
        ("periodic", np.int64, 3),
        # Each component's `Lattice`:
        ("origin", np.float64, (3, 3)),
        ("spacing", np.float64, (3, 3)),
        ("cells", np.int64, (3, 3)),
        ("strides", np.int64, (3, 3)),
        ("first", np.int64, 3),
        ("frame_size", np.int64, 3),
    ],
    align=True,
)
_TIMES = _HEADER.itemsize // 8
"""A kernel's parameters are the header, each frame's time from here on, and then the coefficients."""


@intrinsic
def _header(typing_context: Any, parameters: Any) -> Any:
    """The record at the start of a kernel's parameters."""
    record = from_dtype(_HEADER)
    return record(parameters), lambda context, builder, _, args: builder.bitcast(
        args[0], context.get_value_type(record)
    )


@inline
def _locate(dim: int, header: Any, c: int, margin: float, is_mirrored: bool, x: Any, places: Array) -> None:
    """Each point's cell in a component's lattice, the fraction of it, and the rate at which that changes with x.

    Beyond a wall the spline is its mirror image, or else turns flat ``margin`` cells out. Any x, even NaN, gets a cell.
    """
    for a in range(dim):
        origin, scale, cells = header.origin[c, a], 1 / header.spacing[c, a], float(header.cells[c, a])
        is_periodic = header.periodic[a]
        low, high = (0.0, cells) if is_periodic else (-margin, cells + margin)
        last = np.ceil(high) - 1
        for p in range(BLOCK):
            place = (x[a * BLOCK + p] - origin) * scale
            rate = scale if (low <= place) & (place <= high) else -scale if is_mirrored else 0.0
            if is_periodic:
                place, rate = cells / 2 + shortest(place - cells / 2, cells), scale
            elif is_mirrored:
                place = cells - abs(cells - abs(place))
            place = place if place > low else low
            place = place if place < high else high
            cell = np.floor(place if place < last else last)
            places[_CELL + a, p], places[_FRACTION + a, p], places[_RATE + a, p] = cell, place - cell, rate


@inline
def _basis(degree: int, s: float, weights: Array, slopes: Array) -> None:
    """The four B-splines from the cell before, at the fraction s of a cell. A quadratic has only three."""
    r = 1 - s
    left, middle, right = r * r / 2, 0.5 + r * s, s * s / 2
    if degree == _QUADRATIC:
        weights[0], weights[1], weights[2], weights[3] = left, middle, right, 0.0
        slopes[0], slopes[1], slopes[2], slopes[3] = -r, r - s, s, 0.0
    else:
        weights[0], weights[1] = r * r * r / 6, 2 / 3 - s * s * (1 - s / 2)
        weights[2], weights[3] = 2 / 3 - r * r * (1 - r / 2), s * s * s / 6
        slopes[0], slopes[1], slopes[2], slopes[3] = -left, left - middle, middle - right, right


@inline
def _dot(line: Any, w: Array) -> float:
    return (lane(line, 0) * w[0] + lane(line, 1) * w[1]) + (lane(line, 2) * w[2] + lane(line, 3) * w[3])


@inline
def _frame_at(parameters: Any, frames: int, t: float) -> tuple[int, float]:
    """The frame before a time, and the next one's share."""
    if frames == 1:
        return 0, 0.0
    times, frame = pointer(parameters, signed(_TIMES)), 0
    while frame < frames - 2 and times[frame + 1] <= t:
        frame += 1
    return frame, min(max((t - times[frame]) / (times[frame + 1] - times[frame]), 0.0), 1.0)


@inline
def _component(
    dim: int, c: int, across: int, t: float, parameters: Any, places: Array, u: Any, du: Any, want_gradient: int
) -> None:
    """One that is cubic along its own axis and of the degree ``across`` along the others. It needs ghost coefficients.

    The last axis goes by vector lanes. A quadratic lies on a staggered grid's faces: it is steady, and mirrored.
    """
    header, w, slope, last = _header(parameters), matrix(3, 4), matrix(3, 4), dim - 1
    frame, later = _frame_at(parameters, header.frames, t) if across == _CUBIC else (0, 0.0)
    frame_size, strides = header.frame_size[c], (header.strides[c, 0], header.strides[c, 1], 1)
    start = header.first[c] + frame * frame_size
    for p in range(BLOCK):
        first = start
        for a in range(dim):
            _basis(_CUBIC if a == c else across, places[_FRACTION + a, p], w[a], slope[a])
            first += (signed(places[_CELL + a, p]) - 1) * strides[a]
        value = along_x = along_y = nothing(_FOUR)
        for i in range(1 + (_CUBIC if c == 0 else across)):
            plane = plane_along_y = nothing(_FOUR)
            for j in range(1 if dim == 2 else 1 + (_CUBIC if c == 1 else across)):
                at = first + i * strides[0] + j * strides[1]
                line = load(parameters, at, _FOUR)
                if later:
                    line = plus(plus(nothing(_FOUR), 1 - later, line), later, load(parameters, at + frame_size, _FOUR))
                plane = plus(plane, w[1, j], line) if dim == 3 else line
                plane_along_y = plus(plane_along_y, slope[1, j], line)
            value = plus(value, w[0, i], plane)
            along_x = plus(along_x, slope[0, i], plane)
            along_y = plus(along_y, w[0, i], plane_along_y)
        sign = -1.0 if across == _QUADRATIC and places[_RATE + c, p] < 0 else 1.0
        u[c * BLOCK + p] = sign * _dot(value, w[last])
        if want_gradient:
            du[c * dim * BLOCK + p] = sign * places[_RATE, p] * _dot(along_x, w[last])
            if dim == 3:
                du[(c * dim + 1) * BLOCK + p] = sign * places[_RATE + 1, p] * _dot(along_y, w[last])
            du[(c * dim + last) * BLOCK + p] = sign * places[_RATE + last, p] * _dot(value, slope[last])


@inline
def _staggered(dim: int, x: Any, parameters: Any, u: Any, du: Any, want_gradient: int) -> None:
    places = matrix(9, BLOCK)
    _locate(dim, _header(parameters), 0, 0.0, True, x, places)
    _component(dim, 0, _QUADRATIC, 0.0, parameters, places, u, du, want_gradient)
    _component(dim, 1, _QUADRATIC, 0.0, parameters, places, u, du, want_gradient)
    if dim == 3:
        _component(dim, 2, _QUADRATIC, 0.0, parameters, places, u, du, want_gradient)


@inline
def _cubic(dim: int, x: Any, t: float, parameters: Any, u: Any, du: Any, want_gradient: int) -> None:
    places = matrix(9, BLOCK)
    for c in range(dim):
        _locate(dim, _header(parameters), c, 0.5, False, x, places)
        _component(dim, c, _CUBIC, t, parameters, places, u, du, want_gradient)


@inline
def _banded(dim: int, x: Any, parameters: Any, u: Any, du: Any, want_gradient: int) -> None:
    """The components go by vector lanes. There are no ghost coefficients, which would cost more than the band does."""
    header, places, w, slope, at = _header(parameters), matrix(9, BLOCK), matrix(3, 4), matrix(3, 4), indices(3, 3)
    _locate(dim, header, 0, 0.0, False, x, places)
    for p in range(BLOCK):
        centre = header.first[0]
        for a in range(dim):
            centre += signed(places[_CELL + a, p]) * header.strides[0, a]
        value = along_x = along_y = along_z = nothing(_FOUR)
        if parameters[centre + IS_ACTIVE]:
            for a in range(dim):
                _basis(_QUADRATIC, places[_FRACTION + a, p], w[a], slope[a])
                up, down = neighbour_steps(signed(places[_CELL + a, p]), header.cells[0, a], header.periodic[a] != 0)
                at[a, 0], at[a, 1], at[a, 2] = down * header.strides[0, a], 0, up * header.strides[0, a]
            for i in range(3):
                plane = plane_along_y = plane_along_z = nothing(_FOUR)
                for j in range(3):
                    line = line_along_z = nothing(_FOUR)
                    for k in range(3 if dim == 3 else 1):
                        node = load(parameters, centre + at[0, i] + at[1, j] + (at[2, k] if dim == 3 else 0), _FOUR)
                        line = plus(line, w[2, k], node) if dim == 3 else node
                        line_along_z = plus(line_along_z, slope[2, k], node)
                    plane = plus(plane, w[1, j], line)
                    plane_along_y = plus(plane_along_y, slope[1, j], line)
                    plane_along_z = plus(plane_along_z, w[1, j], line_along_z)
                value = plus(value, w[0, i], plane)
                along_x = plus(along_x, slope[0, i], plane)
                along_y = plus(along_y, w[0, i], plane_along_y)
                along_z = plus(along_z, w[0, i], plane_along_z)
        for c in range(dim):
            u[c * BLOCK + p] = lane(value, c)
            for a in range(dim if want_gradient else 0):
                du[(c * dim + a) * BLOCK + p] = places[_RATE + a, p] * lane((along_x, along_y, along_z)[a], c)


# The velocity kernels. Literal arguments unroll the sums, and drop those of a gradient that is not wanted.


def cubic_velocity(x: Any, t: float, parameters: Any, u: Any, du: Any, want_gradient: int) -> None:
    """Cubic in space and linear in time, each component on its own lattice. Half a cell beyond a wall it turns flat."""
    if _header(parameters).dim == 2:
        _cubic(2, x, t, parameters, u, du, want_gradient)
    else:
        _cubic(3, x, t, parameters, u, du, want_gradient)


def staggered_velocity(x: Any, t: float, parameters: Any, u: Any, du: Any, want_gradient: int) -> None:
    """Each component is cubic along its own axis and quadratic across, on the same knots. The walls are mirrors."""
    dim = _header(parameters).dim
    if dim == 2 and want_gradient:
        _staggered(2, x, parameters, u, du, 1)
    elif dim == 2:
        _staggered(2, x, parameters, u, du, 0)
    elif want_gradient:
        _staggered(3, x, parameters, u, du, 1)
    else:
        _staggered(3, x, parameters, u, du, 0)


def banded_velocity(x: Any, t: float, parameters: Any, u: Any, du: Any, want_gradient: int) -> None:
    """Quadratic, on one lattice whose nodes are `NODE_SIZE` long and mostly inactive. Beyond a wall it is flat."""
    if _header(parameters).dim == 2:
        _banded(2, x, parameters, u, du, want_gradient)
    else:
        _banded(3, x, parameters, u, du, want_gradient)


class SplineFlow(CompiledFlow):
    """One of the velocity kernels here, on a lattice for each component. It repeats along the ``seams``' axes.

    A subclass fills the ``size`` zeros of ``coefficients``.
    """

    def __init__(
        self,
        velocity_kernel: Callable[..., None],
        lattices: Sequence[Lattice],
        size: int,
        seams: Seams | None,
        times: Sequence[float] | Array = (0.0,),
    ) -> None:
        dim, start = len(lattices), _TIMES + len(times)
        start += -start % NODE_SIZE
        parameters = np.zeros(start + size)
        header = parameters[:_TIMES].view(_HEADER)[0]
        header["dim"], header["frames"] = dim, len(times)
        for name, values in zip(Lattice._fields, zip(*lattices, strict=True), strict=True):
            header[name][(slice(dim),) * header[name].ndim] = values
        header["first"] += start
        if seams and any(seams.periods):
            self.seams = seams
            header["periodic"][:dim] = [period > 0 for period in seams.periods]
        parameters[_TIMES : _TIMES + len(times)] = times
        super().__init__(dim, velocity_kernel, parameters)
        self._start = start

    @property
    def coefficients(self) -> Array:
        return self._parameters[self._start :]
