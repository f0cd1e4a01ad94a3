"""The time step of CLSVOF, and its sampling."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from lsbench.compiler.intrinsics import signed, vector
from lsbench.compiler.jit import kernel, threaded
from lsbench.core import Array, Flow, Grid, Method, Shape
from lsbench.core.grid import Frame, columns
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.walls import wall_points, walls_of
from lsbench.methods.conservative.clsvof.coupling import is_mixed, rebuild, truncate
from lsbench.methods.conservative.clsvof.heights import node_distance
from lsbench.methods.conservative.clsvof.state import FAR, OUTSIDE, REACH, TRACE, State, initial_fractions
from lsbench.methods.conservative.clsvof.sweeps import Faces, balance, enter, sweep
from lsbench.methods.eulerian.substeps import PROBES, divergence_share, parts_needed

_QUADRATURE = 0.05
"""The share of the gross flow through the interface up to which its net flow may be an error of the face values."""

_SWALLOWING = 0.1
"""From this share of divergence on, as under a normal speed, what no node sees is dropped. A collision's films would
else stay for ever. Sussman and Puckett always drop it, and so do not conserve to rounding."""

_ROUNDING = 1e-9


@kernel
def _face_centres(padded: Frame, band: Array, out: Array) -> None:
    """``out[:, a]`` gets the ``(dim, m)`` centres of the lower faces along axis a."""
    dim = len(padded.shape)
    for k in range(len(band)):
        left = float(band[k])  # exact, and divides faster than an integer
        for b in range(dim):
            index = np.floor((left + 0.5) / padded.strides[b])
            left -= index * padded.strides[b]
            for a in range(dim):
                out[b, a, k] = padded.origin[b] + (index + (0.0 if a == b else 0.5)) * padded.h


@threaded(grain=8192)
def _sample(lo: int, hi: int, frame: Frame, first: int, state: State, x: Array, out: Array) -> None:
    dim, offsets = len(frame.shape), vector(3)
    for p in range(lo, hi):
        i, is_node = first, True
        for a in range(dim):
            place = (x[a, p] - frame.origin[a]) / frame.h
            cell = min(signed(min(place, 1e9) if place > 0.0 else 0.0), frame.shape[a] - 1)
            i, offsets[a] = i + cell * signed(state.steps[a]), place - cell - 0.5
            is_node &= abs(offsets[a]) < _ROUNDING
        share, value = state.fractions[i], 0.0
        if is_mixed(share):
            value = state.planes[i, 3]
            for a in range(dim):
                value += state.planes[i, a] * offsets[a]
        else:
            for corner in range(1 << dim):
                at, weight = i, 1.0
                for a in range(dim):
                    away = min(abs(offsets[a]), 0.5)
                    at += signed(state.steps[a]) * (corner >> a & 1) * (1 if offsets[a] > 0.0 else -1)
                    weight *= away if corner >> a & 1 else 1 - away
                value += weight * state.phi[at]
        if is_node and abs(state.phi[i]) < FAR:
            value = node_distance(state, i, value)
        if not is_mixed(share):
            value = min(value, -TRACE) if share > 0.5 else max(value, TRACE)
        out[p] = value * frame.h


@dataclass(eq=False)
class CLSVOF(Method):
    """A fraction and a plane in each cell. A step is divided until no cell's inflow or outflow exceeds ``cfl``."""

    cfl: Annotated[float, Interval(gt=0, le=0.5)] = 0.5

    order = 2.0

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        self.grid, self._substeps, self._pace = grid, 0, 0.0
        layout = self._layout = Staggered(grid.shape, REACH + 1)
        self._padded = Grid(grid.padded(layout.ghosts).origin, grid.cell_size, layout.padded).frame
        phi, in_box = grid.sample(shape.phi), layout.in_box
        fractions = np.where(in_box, layout.flattened(initial_fractions(grid, shape, phi)), OUTSIDE)
        phi = layout.flattened(phi / grid.cell_size, "odd")
        self._state = State(layout.steps, in_box, fractions, phi, np.zeros((layout.size, 4)))
        self._sums = np.zeros((2, layout.size))
        self._faces = Faces(
            np.zeros(layout.size, np.int8), np.zeros((grid.dim, layout.size)), *np.zeros((2, layout.size))
        )
        self._band = rebuild(self._state, np.flatnonzero(in_box).view(np.uint64), self._sums)
        cells = layout.cells(np.arange(layout.size))
        self._walls = [(cells.take(min(side, 0), a).ravel(), wall_points(grid, a, side)) for a, side in walls_of(grid)]
        self._rim = np.concatenate([cells for cells, _ in self._walls])
        self._first_sum = self.fractions.sum()

    @property
    def fractions(self) -> Array:
        """The liquid's share of each cell, in the grid's shape."""
        return self._layout.cells(self._state.fractions)

    def _wall_outflow(self, flow: Flow, t: float) -> float:
        total = 0.0
        if self._state.fractions[self._rim].max() <= 0.5:
            return total
        for (axis, side), (cells, points) in zip(walls_of(self.grid), self._walls, strict=True):
            if (wet := self._state.fractions[cells] > 0.5).any():
                total -= side * np.sum(flow.velocity(points[wet], t)[:, axis])
        return total

    def _enter_flow(self, flow: Flow, t: float, left: float, keeps_volume: bool) -> float:
        """Set the band's faces to the flow over a stable part of the time that is left, and give that part.

        The values at the faces' centres have a small divergence where the flow has none. It would change the sum of
        the fractions by the net flow out of the wet cells alone, so that one number is brought to 0.
        """
        state, faces, band, (dim, h) = self._state, self._faces, self._band, (self.grid.dim, self.grid.cell_size)
        x, count = np.empty((dim, dim, len(band))), 0
        _face_centres(self._padded, band, x)
        while (needed := parts_needed(self._pace * abs(left) / self.cfl)) > count:
            count, dt = needed, left / needed
            velocity = np.asarray(flow.velocity(x.reshape(dim, -1).T, t + dt / 2), dtype=float)
            speeds = velocity.T.reshape(dim * dim, -1)[:: dim + 1].copy()  # each face's own component
            if not (is_finite := math.isfinite(speeds.sum())):  # a formula may have no value beyond the walls
                speeds = np.where(state.in_box[band] | np.isfinite(speeds), speeds, 0.0)
            courant, net, gross, crossings = enter(state, faces, band, speeds, dt / h)
            self._pace = courant / abs(dt) if is_finite or np.isfinite(speeds).all() else math.nan
        if keeps_volume and abs(net := net + self._wall_outflow(flow, t + dt / 2) * dt / h) < _QUADRATURE * gross:
            balance(state, faces, band, net / crossings)
        return dt

    def step(self, flow: Flow, t: float, dt: float) -> None:
        state, grid = self._state, self.grid
        probes = self._band[:: len(self._band) // PROBES + 1].view(np.int64)
        cells = np.array(np.unravel_index(probes[state.in_box[probes]], self._layout.padded))
        divergence = divergence_share(flow, self._padded.origin + (cells.T + 0.5) * grid.cell_size, t + dt / 2)
        while dt and len(band := self._band):
            taken = self._enter_flow(flow, t, dt, not divergence)
            sweep(state, self._faces, band, self._substeps % 2 == 1, not divergence)
            if divergence > _SWALLOWING:
                truncate(state, band)
            self._faces.sides[band] = 0
            self._band = rebuild(state, band, self._sums)
            t, dt, self._substeps = t + taken, dt - taken, self._substeps + 1

    def sample(self, points: Array) -> Array:
        """By the planes, so that a measure sees the fractions. Only at a node itself is it the smoother height's."""
        x, out = columns(points), np.empty(len(points))
        _sample(len(out), self.grid.frame, self._layout.first, self._state, x, out)
        return out

    def signs(self) -> Array:
        return (self.fractions <= TRACE).astype(np.int8) - (self.fractions >= 1 - TRACE)

    def is_finite(self) -> bool:
        return bool(np.isfinite(self._state.phi[self._band]).all())

    def memory(self, grid: Grid, interface_cells: float) -> float:
        return 8.0 * (14 + grid.dim) * grid.padded(REACH + 2).size + 8.0 * 20 * interface_cells * (grid.dim + 2) ** 2

    def counters(self) -> Mapping[str, float]:
        drift = self.fractions.sum() / self._first_sum - 1 if self._first_sum else 0.0
        return {"substeps": self._substeps, "fraction_drift": drift}
