"""The conservative level set (Olsson and Kreiss 2005), in the form of Desjardins, Moureau and Pitsch (2008).

The state is psi = 1 / (1 + exp(phi / epsilon)). Only fluxes between cells change it, so its integral is kept.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval
from scipy.special import expit, logit

from lsbench.compiler.intrinsics import prefer_wide_vectors, unsigned
from lsbench.compiler.jit import inline, kernel, threaded
from lsbench.core import Array, Flow, Grid, Method, Shape
from lsbench.core.grid import mesh
from lsbench.kernels.fields.interpolation import lagrange
from lsbench.kernels.fields.screening import stencil_signs
from lsbench.kernels.fields.staggered import Staggered
from lsbench.methods.eulerian.substeps import divergence_share, parts_needed
from lsbench.methods.redistance.fast_marching import fast_march

Steps = tuple[int, ...]

_REACH = 10
"""In units of epsilon: how far from the interface the profile is restored, and phi can be read from it."""

_DIFFUSION = 0.25
"""The most that epsilon times a pseudo-time step may be, in square cells. Diffusion along one direction allows 0.5."""

_TAIL = expit(-_REACH)


@inline
def _flux(psi: Array, i: int, step: int, travel: float) -> float:
    """Through a cell's lower face, by the fifth-order upstream central scheme."""
    two, three = step + step, step + step + step
    centred = 37 * (psi[i] + psi[i - step]) - 8 * (psi[i + step] + psi[i - two]) + psi[i + two] + psi[i - three]
    bias = 10 * (psi[i - step] - psi[i]) + 5 * (psi[i + step] - psi[i - two]) + psi[i - three] - psi[i + two]
    return (travel * centred + abs(travel) * bias) / 60


@threaded(grain=32768)
def _stage(
    lo: int, hi: int, steps: Steps, first: int, fields: tuple[Array, ...], travel: Array, weights: tuple[float, float]
) -> None:
    """One Runge-Kutta stage, as in ``weno5``. With ``swells`` at 1, psi moves with a flow that changes volumes."""
    prefer_wide_vectors()
    (start, psi, out), (keep, swells) = fields, weights
    for i in range(unsigned(first + lo), unsigned(first + hi)):
        out[i] = psi[i] + keep * (start[i] - psi[i])
    for a in range(len(steps)):
        step, c = steps[a], travel[a]
        for i in range(unsigned(first + lo), unsigned(first + hi)):
            gained = _flux(psi, i, step, c[i]) - _flux(psi, i + step, step, c[i + step])
            out[i] += (1 - keep) * (gained + swells * psi[i] * (c[i + step] - c[i]))


@kernel
def _fastest(steps: Steps, speeds: Array) -> float:
    """The largest sum over the axes of a cell's faster face. NaN if any speed is."""
    fastest, total = 0.0, 0.0
    for i in range(unsigned(speeds.shape[1]) - steps[0]):
        speed = 0.0
        for a in range(len(steps)):
            speed, total = speed + max(abs(speeds[a, i]), abs(speeds[a, i + steps[a]])), total + 0.0 * speeds[a, i]
        fastest = max(fastest, speed)
    return fastest + total


@inline
def _face_slope(values: Array, i: int, own: int, step: int) -> float:
    if step == own:
        return values[i] - values[i - own]
    return (values[i + step] + values[i + step - own] - values[i - step] - values[i - step - own]) / 4


@threaded(grain=8192)
def _face_normals(lo: int, hi: int, steps: Steps, phi: Array, faces: Array, width: float, normals: Array) -> None:
    """``faces`` rows are a cell and an axis. Each gets the normal, and Bernoulli's function of it over the width."""
    for k in range(lo, hi):
        i, axis, squared = faces[k, 0], faces[k, 1], 1e-300
        for b in range(len(steps)):
            normals[k, 0, b] = _face_slope(phi, i, steps[axis], steps[b])
            squared += normals[k, 0, b] ** 2
        for b in range(len(steps)):
            normals[k, 0, b] /= np.sqrt(squared)
            z = normals[k, 0, b] / width
            normals[k, 1, b] = z / np.expm1(z) if z else 1.0


@inline
def _defect(psi: Array, i: int, step: int, z: float, bernoulli: float) -> float:
    """-(dpsi/dx + z psi (1 - psi)) below node i, as Scharfetter and Gummel difference it: 0 in the exact profile."""
    return bernoulli * (psi[i - step] - psi[i]) - z * psi[i] * (1 - psi[i - step])


@threaded(grain=16384)
def _restoring_fluxes(
    lo: int, hi: int, steps: Steps, psi: Array, band: tuple[Array, Array], width: float, out: Array
) -> None:
    """Compression against the normal, less diffusion along it. They balance in the profile of this width."""
    faces, normals = band
    for k in range(lo, hi):
        i, own, total = faces[k, 0], steps[faces[k, 1]], 0.0
        for b in range(len(steps)):
            step, z, bernoulli = steps[b], normals[k, 0, b] / width, normals[k, 1, b]
            defect = _defect(psi, i, step, z, bernoulli)
            if step != own:
                defect += _defect(psi, i + step, step, z, bernoulli) + _defect(psi, i - own, step, z, bernoulli)
                defect = (defect + _defect(psi, i + step - own, step, z, bernoulli)) / 4
            total += normals[k, 0, b] * defect
        out[k] = width * normals[k, 0, faces[k, 1]] * total


@kernel
def _exchange(steps: Steps, faces: Array, fluxes: Array, span: float, psi: Array) -> None:
    for k in range(len(faces)):
        psi[faces[k, 0]] += span * fluxes[k]
        psi[faces[k, 0] - steps[faces[k, 1]]] -= span * fluxes[k]


@dataclass(eq=False)
class CLS(Method):
    """``epsilon`` is in cells. ``restoring`` is the pseudo-time of the reinitialisation, per distance moved."""

    epsilon: Annotated[float, Interval(ge=0.5, le=2)] = 0.5
    restoring: Annotated[float, Interval(ge=0, le=10)] = 1.0
    cfl: Annotated[float, Interval(gt=0, le=1.4)] = 0.9

    order = 1.0

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        self.grid, self._substeps, self._pace = grid, 0, 0.0
        layout = self._layout = Staggered(grid.shape, 3)
        corners = [x + grid.cell_size * np.arange(n + 1) for x, n in zip(grid.origin, grid.shape, strict=True)]
        self._centres = [mesh([*grid.axes[:a], corners[a], *grid.axes[a + 1 :]]) for a in range(grid.dim)]
        self._psi = layout.flattened(expit(grid.sample(shape.phi) / (-self.epsilon * grid.cell_size)))
        sources = layout.flattened(layout.cells(np.arange(layout.size)), "clamp")
        self._ghosts = np.flatnonzero(~layout.in_box)
        self._sources, self._first_sum = sources[self._ghosts], self.psi.sum()
        self._read_phi()

    @property
    def psi(self) -> Array:
        """The profile, in the grid's shape."""
        return self._layout.cells(self._psi)

    def _read_phi(self) -> None:
        self.phi = logit(np.clip(self.psi, _TAIL, 1 - _TAIL)) * (-self.epsilon * self.grid.cell_size)

    def _clamped(self, values: Array) -> Array:
        values[self._ghosts] = values[self._sources]
        return values

    def _speeds(self, flow: Flow, t: float) -> Array:
        """In cells per unit time, through each face."""
        speeds = np.zeros((self.grid.dim, self._layout.size))
        for a, points in enumerate(self._centres):
            faces = self._layout.cells(speeds[a], a)
            np.divide(np.reshape(flow.velocity(points, t)[:, a], faces.shape), self.grid.cell_size, out=faces)
            for end in (0, -1):  # a wall is closed to the tails and their noise, and open to the shape
                faces.swapaxes(0, a)[end] *= self.psi.swapaxes(0, a)[end] > _TAIL
        return speeds

    def _advect(self, flow: Flow, t: float, left: float, swells: float) -> None:
        layout = self._layout

        def stage(psi: Array, keep: float) -> Array:
            out = np.empty_like(psi)
            _stage(layout.count, layout.steps, layout.first, (self._psi, psi, out), travel, (keep, swells))
            return self._clamped(out)

        while left:
            count = parts_needed(self._pace * abs(left) / self.cfl)
            travel = self._speeds(flow, t + left / count / 2)
            self._pace = _fastest(layout.steps, travel)
            if parts_needed(self._pace * abs(left) / self.cfl) <= count:
                travel *= left / count
                self._psi = stage(stage(stage(self._clamped(self._psi), 0.0), 3 / 4), 1 / 3)
                t, left, self._substeps = t + left / count, left - left / count, self._substeps + 1

    def _restore(self, flow: Flow, t: float, dt: float) -> None:
        """The normals are those of a distance to the contour psi = 1/2, and so do not see ripples in the tails."""
        grid, layout, reach = self.grid, self._layout, _REACH * self.epsilon
        distance = fast_march(self.phi / grid.cell_size, 1.0, reach + 2)
        near = np.flatnonzero(np.abs(distance) < 1)
        speed = np.linalg.norm(flow.velocity(grid.centres(near), t + dt / 2), axis=1).max(initial=0.0)
        span = self.restoring * abs(dt) * speed / grid.cell_size
        phi = layout.flattened(distance, "mirror")
        axes, cells = np.divmod(np.flatnonzero(layout.open_faces & (np.abs(phi) < reach)), layout.size)
        faces = np.stack([cells, axes], axis=1).astype(np.uint64)
        normals, fluxes = np.empty((len(faces), 2, grid.dim)), np.empty(len(faces))
        _face_normals(len(faces), layout.steps, phi, faces, self.epsilon, normals)
        count = parts_needed(span * self.epsilon / _DIFFUSION)
        for _ in range(count):
            _restoring_fluxes(
                len(faces), layout.steps, self._clamped(self._psi), (faces, normals), self.epsilon, fluxes
            )
            _exchange(layout.steps, faces, fluxes, span / count, self._psi)

    def step(self, flow: Flow, t: float, dt: float) -> None:
        near = self.grid.centres(np.flatnonzero(self.phi < self.grid.cell_size))
        self._advect(flow, t, dt, float(divergence_share(flow, near, t + dt / 2) > 0))
        self._read_phi()
        self._restore(flow, t, dt)
        self._read_phi()

    def sample(self, points: Array) -> Array:
        return lagrange(self.grid, self.phi.reshape(1, -1), points)[0]

    def signs(self) -> Array:
        return stencil_signs(self.phi, 1, 0.0)

    def memory(self, grid: Grid, interface_cells: float) -> float:
        return (
            8.0 * (10 + 4 * grid.dim + grid.dim**2) * grid.padded(4).size + 8.0 * 400 * self.epsilon * interface_cells
        )

    def counters(self) -> Mapping[str, float]:
        drift = self.psi.sum() / self._first_sum - 1 if self._first_sum else 0.0
        return {"substeps": self._substeps, "integral_drift": drift}
