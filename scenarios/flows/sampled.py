"""Flows given by values on a lattice, or by a function."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import carray
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.ndimage import spline_filter

from lsbench.compiler.intrinsics import indices, matrix
from lsbench.compiler.jit import inline
from lsbench.core import Array, Flow, Grid, InputError
from lsbench.core.grid import strides_of
from lsbench.kernels.fields.level_sets import plain_array
from lsbench.kernels.tracing.tracer import BLOCK, CompiledFlow
from lsbench.kernels.walls import extrapolated

_GHOSTS = 3
_MARGIN = 12  # of reflected values, over which the spline's own boundary condition fades

# The kernel's parameters: dim, the number of frames, a description of each component, the times, the coefficients.
_START, _FRAME_SIZE, _FIRST, _SPACING, _COUNT, _STRIDE, _DESCRIPTION = 0, 1, 2, 5, 8, 11, 14


@inline
def _basis(description: Any, at: int, a: int, x: float, weights: Array, slopes: Array) -> int:
    """B-spline weights along an axis, and their first coefficient's offset. Half a spacing out, it turns flat."""
    spacing, count = description[at + _SPACING + a], description[at + _COUNT + a]
    free = (x - description[at + _FIRST + a]) / spacing
    u = min(free, count - 0.5) if free > -0.5 else -0.5
    node = np.floor(u)
    s, r, scale = u - node, 1 - u + node, (1 / spacing if u == free else 0.0)
    weights[a, 0], weights[a, 1] = r * r * r / 6, 2 / 3 - s * s * (1 - s / 2)
    weights[a, 2], weights[a, 3] = 2 / 3 - r * r * (1 - r / 2), s * s * s / 6
    slopes[a, 0], slopes[a, 1] = -r * r / 2 * scale, s * (1.5 * s - 2) * scale
    slopes[a, 2], slopes[a, 3] = r * (2 - 1.5 * r) * scale, s * s / 2 * scale
    return int((node - 1 + _GHOSTS) * description[at + _STRIDE + a])


@inline
def _add_frame(dim: int, parameters: Any, frame: int, share: float, x: Array, u: Array, du: Array) -> None:
    w, slope, strides = matrix(3, 4), matrix(3, 4), indices(1, 2)
    for c in range(dim):
        at = 2 + c * _DESCRIPTION
        strides[0, 0], strides[0, 1] = parameters[at + _STRIDE], parameters[at + _STRIDE + 1]
        for p in range(BLOCK):
            first = int(parameters[at + _START] + frame * parameters[at + _FRAME_SIZE])
            for a in range(dim):
                first += _basis(parameters, at, a, x[a, p], w, slope)
            f = fx = fy = fz = 0.0
            for i in range(4):
                g = gy = gz = 0.0
                for j in range(4):
                    line = line_z = 0.0
                    for k in range(4 if dim == 3 else 1):
                        value = parameters[first + i * strides[0, 0] + j * strides[0, 1] + k]
                        line += value * w[2, k] if dim == 3 else value
                        line_z += value * slope[2, k] if dim == 3 else 0.0
                    g, gy, gz = g + w[1, j] * line, gy + slope[1, j] * line, gz + w[1, j] * line_z
                f, fx, fy, fz = f + w[0, i] * g, fx + slope[0, i] * g, fy + w[0, i] * gy, fz + w[0, i] * gz
            u[c, p] += share * f
            du[c, 0, p] += share * fx
            du[c, 1, p] += share * fy
            if dim == 3:
                du[c, 2, p] += share * fz


def _sampled(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    dim, frames = int(parameters[0]), int(parameters[1])
    x, u, du = carray(x_, (dim, BLOCK)), carray(u_, (dim, BLOCK)), carray(du_, (dim, dim, BLOCK))
    u[:], du[:] = 0.0, 0.0
    times, frame, later = 2 + dim * _DESCRIPTION, 0, 0.0
    if frames > 1:
        while frame < frames - 2 and parameters[times + frame + 1] <= t:
            frame += 1
        later = min(
            max((t - parameters[times + frame]) / (parameters[times + frame + 1] - parameters[times + frame]), 0.0), 1.0
        )
    for k in range(2 if later > 0.0 else 1):
        if dim == 2:  # a literal dimension unrolls the sums
            _add_frame(2, parameters, frame + k, later if k else 1 - later, x, u, du)
        else:
            _add_frame(3, parameters, frame + k, later if k else 1 - later, x, u, du)


class Component(NamedTuple):
    """One velocity component: values ``(frames, nx, ny[, nz])`` at ascending coordinates."""

    values: Array
    axes: Sequence[Array]


def _evenly_spaced(component: Component) -> Component:
    values, axes = component.values, list(component.axes)
    for a, axis in enumerate(axes):
        even = np.linspace(axis[0], axis[-1], len(axis))
        if np.abs(axis - even).max() > 1e-3 * (even[1] - even[0]):
            even = np.linspace(axis[0], axis[-1], min(round(np.ptp(axis) / np.diff(axis).min()) + 1, 4 * len(axis)))
            values = CubicSpline(axis, values, axis=a + 1)(even)
        axes[a] = even
    return Component(values, axes)


def _coefficients(frame: Array) -> Array:
    padded = spline_filter(extrapolated(frame, _MARGIN), mode="nearest")
    return padded[(slice(_MARGIN - _GHOSTS, _GHOSTS - _MARGIN),) * frame.ndim]


class SampledFlow(CompiledFlow):
    """Cubic splines in space, which keep the velocity's gradient continuous, and linear in time."""

    tolerance = 1e-6

    def __init__(
        self, components: Sequence[Component], times: Array | None = None, source: str = "the velocity"
    ) -> None:
        dim = len(components)
        self.times, self.source = np.zeros(1) if times is None else times - times[0], source
        descriptions, data = np.zeros((dim, _DESCRIPTION)), []
        start = 2 + descriptions.size + len(self.times)
        for description, (values, axes) in zip(descriptions, map(_evenly_spaced, components), strict=True):
            data.append(np.stack([_coefficients(frame) for frame in values]))
            description[_START], description[_FRAME_SIZE] = start, data[-1][0].size
            for a, (axis, stride) in enumerate(zip(axes, strides_of(data[-1].shape[1:]), strict=True)):
                description[np.add([_FIRST, _SPACING, _COUNT, _STRIDE], a)] = (
                    axis[0],
                    axis[1] - axis[0],
                    len(axis),
                    stride,
                )
            start += data[-1].size
        parts = [[dim, len(self.times)], descriptions, self.times, *data]
        super().__init__(dim, _sampled, np.concatenate(parts, axis=None))

    @classmethod
    def on_grid(cls, grid: Grid, velocity: Sequence[ArrayLike] | Array) -> "SampledFlow":
        """A steady flow from one array per axis: at cell centres, or staggered on the faces normal to that axis."""
        if len(velocity) != grid.dim:
            raise InputError(f"give {grid.dim} velocity arrays, one per axis, not {len(velocity)}")
        components = []
        for a, given in enumerate(velocity):
            values, axes = plain_array(given, "uvw"[a]).astype(float), grid.axes
            staggered = tuple(n + (b == a) for b, n in enumerate(grid.shape))
            if values.shape not in (grid.shape, staggered):
                raise InputError(
                    f"{'uvw'[a]} has shape {values.shape}, not {grid.shape} (centred) or {staggered} (staggered)"
                )
            if not np.isfinite(values).all():
                raise InputError(f"{'uvw'[a]} has NaN or infinite values")
            if values.shape == staggered:
                axes[a] = grid.origin[a] + np.arange(staggered[a]) * grid.cell_size
            components.append(Component(values[None], axes))
        return cls(components)

    def misfit(self, components: Sequence[Component]) -> float:
        """How far it is from some of the values that it was made from, as a share of the largest of those."""
        rng, misses, sizes = np.random.default_rng(0), [], []
        for frame in {0, len(self.times) // 2, len(self.times) - 1}:
            for a, (values, axes) in enumerate(components):
                index = [rng.integers(len(axis), size=4096) for axis in axes]
                points = np.stack([axis[i] for axis, i in zip(axes, index, strict=True)], axis=1)
                given = values[frame][tuple(index)]
                misses.append(np.abs(self.velocity(points, self.times[frame])[:, a] - given).max())
                sizes.append(np.abs(given).max())
        return float(max(misses) / (max(sizes) or 1.0))

    def check_times(self, end: float) -> None:
        if len(self.times) > 1 and end > self.times[-1] * (1 + 1e-9):
            raise InputError(
                f"{self.source}: time {end:g} is outside the data, which ends {self.times[-1]:g} after its first frame"
            )


class FunctionFlow(Flow):
    """A user's function ``(points, t)``, whose every answer is checked."""

    def __init__(self, function: Callable[[Array, float], Array]) -> None:
        self.function = function

    def velocity(self, points: Array, t: float) -> Array:
        given = self.function(points, t)
        # A tuple is a component for each axis, even where there are as many points as axes.
        u = np.stack(np.broadcast_arrays(*given, points[:, 0])[:-1], axis=1) if isinstance(given, tuple) else given
        if np.shape(u) != points.shape:
            raise InputError(f"the velocity function must return the shape {points.shape}, not {np.shape(u)}")
        if not np.isfinite(u).all():
            raise InputError(f"the velocity function gives NaN or infinite values at t = {t:g}")
        return np.asarray(u, dtype=float)
