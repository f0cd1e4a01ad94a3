"""Flows given by values on a lattice, or by a function."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.ndimage import spline_filter1d

from lsbench.core import Array, Flow, Grid, InputError
from lsbench.core.grid import Seams, strides_of
from lsbench.kernels.fields.continuity import SINGLE_PRECISION, check_periodic
from lsbench.kernels.fields.level_sets import plain_array
from lsbench.kernels.tracing.splines import Lattice, SplineFlow, cubic_velocity
from lsbench.kernels.walls import Axes, renew_ghosts, seam_widths, with_ghosts, without_ghosts

_GHOSTS = 2
_MARGIN = 12  # of reflected values, over which the spline's own boundary condition fades


class Component(NamedTuple):
    """One velocity component: values ``(frames, nx, ny[, nz])`` at ascending coordinates."""

    values: Array
    axes: Sequence[Array]


def _evenly_spaced(component: Component, periods: Sequence[float]) -> Component:
    """The values, and their splines' knots. Along a periodic axis there is one more knot, a period from the first."""
    values, knots = component.values, []
    for a, (axis, period) in enumerate(zip(component.axes, periods, strict=True), start=1):
        if period:
            axis = np.append(axis, axis[0] + period)
        even = np.linspace(axis[0], axis[-1], len(axis))
        if np.abs(axis - even).max() > 1e-3 * (even[1] - even[0]):
            even = np.linspace(axis[0], axis[-1], min(round(np.ptp(axis) / np.diff(axis).min()) + 1, 4 * len(axis)))
            if period:
                values = CubicSpline(axis, values.take(range(len(axis)), a, mode="wrap"), a, "periodic")(even[:-1])
            else:
                values = CubicSpline(axis, values, axis=a)(even)
        knots.append(even)
    return Component(values, knots)


def _fit(values: Array, periodic: Axes, out: Array) -> None:
    """The coefficients of the cubic spline through one frame's values, with `_GHOSTS` more at each end."""
    fitted = with_ghosts(np.asarray(values, dtype=float), [0 if flag else _MARGIN for flag in periodic], "odd")
    for a, is_periodic in enumerate(periodic):
        spline_filter1d(fitted, axis=a, output=fitted, mode="grid-wrap" if is_periodic else "nearest")
    known = without_ghosts(fitted, [0 if flag else _MARGIN - _GHOSTS for flag in periodic])
    without_ghosts(out, seam_widths(periodic, _GHOSTS))[...] = known
    renew_ghosts(out, _GHOSTS, periodic)


def one_period(components: Sequence[Component], periods: Sequence[float], within: float) -> list[Component]:
    """Without the last samples where they lie a period from the first. Values that do not repeat are refused.

    Those last samples must equal the first, ``within`` this share of the velocity's largest value.
    """
    scale, result = size_of(components), []
    for name, (values, given) in zip("uvw", components, strict=False):
        axes = list(given)
        for a, period in enumerate(periods):
            if period and spans(axes[a], period):
                layers = values.swapaxes(0, a + 1)
                if (jump := np.abs(layers[-1] - layers[0]).max()) > within * scale:
                    raise InputError(
                        f"{name} is not periodic along {'xyz'[a]}: it jumps by {jump:.3g} between its first and last "
                        "values, which both lie on the seam and must be equal; close that axis, or make them so"
                    )
                values, axes[a] = layers[:-1].swapaxes(0, a + 1), axes[a][:-1]
        periodic = [period > 0 and len(axis) > 1 for period, axis in zip(periods, axes, strict=True)]
        for frame in values:
            check_periodic(frame, periodic, name, scale)
        result.append(Component(values, axes))
    return result


def size_of(components: Sequence[Component]) -> float:
    """The largest of any component's values, whatever its sign."""
    return max(float(max(values.max(), -values.min())) for values, _ in components)


def spans(axis: Array, period: float) -> bool:
    """Whether the last coordinate is a period from the first, as far as rounded coordinates can tell."""
    return bool(abs(axis[-1] - axis[0] - period) < 0.1 * (axis[-1] - axis[-2]))


class SampledFlow(SplineFlow):
    """Cubic splines in space, which keep the velocity's gradient continuous, and linear in time.

    Along the periodic axes of ``seams``, each component holds `one_period`.
    """

    tolerance = 1e-6

    def __init__(
        self,
        components: Sequence[Component],
        times: Array | None = None,
        source: str = "the velocity",
        seams: Seams | None = None,
    ) -> None:
        self.times, self.source = np.zeros(1) if times is None else times - times[0], source
        periods = seams.periods if seams else [0.0] * len(components)
        components = [_evenly_spaced(component, periods) for component in components]
        lattices, blocks, size = [], [], 0
        for values, knots in components:
            shape = [n + 2 * _GHOSTS for n in values.shape[1:]]
            strides, frame_size = strides_of(shape), math.prod(shape)
            origin, spacing, cells = zip(*((x[0], x[1] - x[0], len(x) - 1) for x in knots), strict=True)
            lattices.append(Lattice(origin, spacing, cells, strides, size + _GHOSTS * sum(strides), frame_size))
            blocks += [(frame, size + k * frame_size, shape) for k, frame in enumerate(values)]
            size += len(values) * frame_size
        super().__init__(cubic_velocity, lattices, size, seams, self.times)
        periodic = [period > 0 for period in periods]
        for frame, start, shape in blocks:
            _fit(frame, periodic, self.coefficients[start : start + math.prod(shape)].reshape(shape))

    @classmethod
    def on_grid(cls, grid: Grid, velocity: Sequence[ArrayLike] | Array) -> "SampledFlow":
        """A steady flow from one array per axis: at cell centres, or staggered on the faces normal to that axis.

        A staggered array has the faces at both ends, which along a periodic axis must be equal.
        """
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
        if not grid.is_periodic:
            return cls(components)
        return cls(one_period(components, grid.seams.periods, SINGLE_PRECISION), seams=grid.seams)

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
