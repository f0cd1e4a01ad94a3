"""The time step of CLSVOF, and its sampling."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Interval

from lsbench.compiler.intrinsics import signed, vector
from lsbench.compiler.jit import kernel, threaded
from lsbench.core import Array, Flow, Grid, Method, Shape
from lsbench.core.grid import Frame, columns
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.walls import wall_points, walls_of, wrapped
from lsbench.methods.conservative.clsvof.coupling import is_mixed, rebuild, truncate
from lsbench.methods.conservative.clsvof.heights import node_distance
from lsbench.methods.conservative.clsvof.state import (
    FAR,
    OFFSET,
    REACH,
    TRACE,
    State,
    initial_fractions,
    initial_state,
    owner,
)
from lsbench.methods.conservative.clsvof.sweeps import Faces, balance, enter, sweep
from lsbench.methods.eulerian.substeps import PROBES, divergence_share, parts_needed

_QUADRATURE = 0.05
"""The share of the gross flow through the interface up to which its net flow may be an error of the face values."""

_TRUNCATING = 0.1
"""From this share of divergence on, as under a normal speed, what no node sees is dropped. A collision's films would
else stay for ever. Sussman and Puckett always drop it, and so do not conserve to rounding."""

_ROUNDING = 1e-9
"""In cells: a point this near to a node is that node."""


class _Wall(NamedTuple):
    axis: int
    inward: int
    cells: Array
    face_centres: Array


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
            value = state.planes[i, OFFSET]
            for a in range(dim):
                value += state.planes[i, a] * offsets[a]
        else:
            for corner in range(1 << dim):
                at, weight = i, 1.0
                for a in range(dim):
                    away = min(abs(offsets[a]), 0.5)
                    at += signed(state.steps[a]) * (corner >> a & 1) * (1 if offsets[a] > 0.0 else -1)
                    weight *= away if corner >> a & 1 else 1 - away
                value += weight * state.phi[owner(state, at)]
        if is_node and abs(state.phi[i]) < FAR:
            value = node_distance(state, i, value)
        if not is_mixed(share):
            value = min(value, -TRACE) if share > 0.5 else max(value, TRACE)
        out[p] = value * frame.h


@dataclass(eq=False)
class CLSVOF(Method):
    """Each cell has a liquid fraction f and a plane: f_t + div(u f) = f div u, and phi_t + u . grad phi = 0.

    Both move one axis at a time. The flux of f through a face is the liquid that the upwind cell's plane cuts from
    the slab that crosses it. A plane's normal is that of phi, and its place is where it cuts off f; after each
    substep phi is rebuilt as the distance to the planes. In a flow without divergence the sum of f is kept to rounding.

    ``cfl`` is the largest share of a cell that may flow into it, or out of it, in a substep: a longer step is divided.
    Up to 0.5, f stays between 0 and 1.
    """

    cfl: Annotated[float, Interval(gt=0, le=0.5)] = 0.5

    order = 2.0
    handles_periodic = True

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        self.grid, self._substeps = grid, 0
        self._courant_rate = 0.0
        """The last substep's Courant number per unit time, which is the first guess at the next one's."""
        layout = self._layout = Staggered(grid.shape, REACH + 1, grid.periodic)
        self._padded = Grid(grid.padded(layout.ghosts).origin, grid.cell_size, layout.padded).frame
        phi = grid.sample(shape.phi)
        self._state = initial_state(layout, initial_fractions(grid, shape, phi), phi / grid.cell_size)
        self._sums = np.zeros((2, layout.size))
        self._faces = Faces(
            sides=np.zeros(layout.size, np.int8),
            travel=np.zeros((grid.dim, layout.size)),
            crossed=np.zeros(layout.size),
            moved=np.zeros(layout.size),
        )
        self._band = rebuild(self._state, np.flatnonzero(layout.in_box).view(np.uint64), self._sums)
        cells = layout.cells(np.arange(layout.size))
        self._walls = [
            _Wall(a, side, cells.take(min(side, 0), a).ravel(), wall_points(grid, a, side))
            for a, side in walls_of(grid)
        ]
        self._wall_cells = np.concatenate([np.empty(0, int), *(wall.cells for wall in self._walls)])
        self._first_sum = self.fractions.sum()

    @property
    def fractions(self) -> Array:
        """The liquid's share of each cell, in the grid's shape."""
        return self._layout.cells(self._state.fractions)

    def _wall_outflow(self, flow: Flow, t: float) -> float:
        total = 0.0
        if self._state.fractions[self._wall_cells].max(initial=0.0) <= 0.5:
            return total
        for wall in self._walls:
            if (wet := self._state.fractions[wall.cells] > 0.5).any():
                total -= wall.inward * np.sum(flow.velocity(wall.face_centres[wet], t)[:, wall.axis])
        return total

    def _set_face_velocities(self, flow: Flow, t: float, remaining: float, keeps_volume: bool) -> float:
        """Set the band's faces to the flow over a stable part of the time that is left, and give that part.

        The values at the faces' centres have a small divergence where the flow has none. It would change the sum of
        the fractions by the net flow out of the wet cells alone, so that one number is brought to 0.
        """
        state, faces, band = self._state, self._faces, self._band
        dim, h = self.grid.dim, self.grid.cell_size
        x, count = np.empty((dim, dim, len(band))), 0
        _face_centres(self._padded, band, x)
        while (needed := parts_needed(self._courant_rate * abs(remaining) / self.cfl)) > count:
            count, dt = needed, remaining / needed
            velocity = np.asarray(flow.velocity(x.reshape(dim, -1).T, t + dt / 2), dtype=float)
            speeds = velocity.T.reshape(dim * dim, -1)[:: dim + 1].copy()  # each face's own component
            if not (is_finite := math.isfinite(speeds.sum())):  # a formula may have no value beyond the walls
                speeds = np.where(state.in_box[band] | np.isfinite(speeds), speeds, 0.0)
            through = enter(state, faces, band, speeds, dt / h)
            self._courant_rate = through.courant / abs(dt) if is_finite or np.isfinite(speeds).all() else math.nan
        if keeps_volume:
            net = through.net + self._wall_outflow(flow, t + dt / 2) * dt / h
            if abs(net) < _QUADRATURE * through.gross:
                balance(state, faces, band, net / through.faces)
        return dt

    def step(self, flow: Flow, t: float, dt: float) -> None:
        state, grid = self._state, self.grid
        probes = self._band[:: len(self._band) // PROBES + 1].view(np.int64)
        cells = np.array(np.unravel_index(probes[state.in_box[probes]], self._layout.padded))
        divergence = divergence_share(flow, self._padded.origin + (cells.T + 0.5) * grid.cell_size, t + dt / 2)
        while dt and len(band := self._band):
            taken = self._set_face_velocities(flow, t, dt, not divergence)
            sweep(state, self._faces, band, self._substeps % 2 == 1, not divergence)
            if divergence > _TRUNCATING:
                truncate(state, band)
            self._faces.sides[band] = 0
            self._band = rebuild(state, band, self._sums)
            t, dt, self._substeps = t + taken, dt - taken, self._substeps + 1

    def sample(self, points: Array) -> Array:
        """By the planes, so that a measure sees the fractions. Only at a node itself is it the smoother height's."""
        x, out = columns(wrapped(self.grid, points)), np.empty(len(points))
        _sample(len(out), self.grid.frame, self._layout.first, self._state, x, out)
        return out

    def signs(self) -> Array:
        return (self.fractions <= TRACE).astype(np.int8) - (self.fractions >= 1 - TRACE)

    def is_finite(self) -> bool:
        return bool(np.isfinite(self._state.phi[self._band]).all())

    def memory(self, grid: Grid, interface_cells: float) -> float:
        per_cell = 8.0 * (14 + grid.dim + grid.is_periodic)
        return per_cell * grid.padded(REACH + 2).size + 8.0 * 20 * interface_cells * (grid.dim + 2) ** 2

    def counters(self) -> Mapping[str, float]:
        drift = self.fractions.sum() / self._first_sum - 1 if self._first_sum else 0.0
        return {"substeps": self._substeps, "fraction_drift": drift}
