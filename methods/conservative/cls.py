"""The conservative level set (Olsson and Kreiss 2005), in the form of Desjardins, Moureau and Pitsch (2008).

The state is psi = 1 / (1 + exp(phi / epsilon)). Only fluxes between cells change it, so its integral is kept.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, NamedTuple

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
from lsbench.methods.eulerian.runge_kutta import Stage, tvd_rk3
from lsbench.methods.eulerian.substeps import divergence_share, parts_needed
from lsbench.methods.redistance.fast_marching import fast_march

Steps = tuple[int, ...]

_REACH = 10
"""In units of epsilon: how far from the interface the profile is restored, and phi can be read from it."""

_DIFFUSION = 0.25
"""The most that epsilon times a pseudo-time step may be, in square cells. Diffusion along one direction allows 0.5."""

_TAIL = expit(-_REACH)
"""psi at that distance outside."""


class _Band(NamedTuple):
    """The faces through which the profile is reinitialised."""

    axes: Array
    above: Array
    below: Array
    """The cells on either side. Those of a seam's face are at opposite ends of the box."""
    normals: Array
    """``(faces, dim)``."""
    bernoulli: Array
    """Bernoulli's function z / (exp(z) - 1), of each of the normal's components over the profile's width."""


@inline
def _flux(psi: Array, i: int, step: int, courant: float) -> float:
    """Through a cell's lower face, by the fifth-order upstream central scheme."""
    two, three = step + step, step + step + step
    centred = 37 * (psi[i] + psi[i - step]) - 8 * (psi[i + step] + psi[i - two]) + psi[i + two] + psi[i - three]
    bias = 10 * (psi[i - step] - psi[i]) + 5 * (psi[i + step] - psi[i - two]) + psi[i - three] - psi[i + two]
    return (courant * centred + abs(courant) * bias) / 60


@threaded(grain=32768)
def _stage(
    lo: int,
    hi: int,
    steps: Steps,
    first: int,
    stage: Stage,
    courant: Array,
    is_compressible: bool,
    start: Array,
    psi: Array,
    out: Array,
) -> None:
    """One Runge-Kutta stage of psi_t = -div(u psi). In a compressible flow, psi div u is added to that.

    ``courant`` is ``(dim, size)``: the signed Courant number u dt / h of each cell's lower faces.
    """
    prefer_wide_vectors()
    dilation_weight = 1.0 if is_compressible else 0.0
    for i in range(unsigned(first + lo), unsigned(first + hi)):
        out[i] = psi[i] + stage.start_weight * (start[i] - psi[i])
    for a in range(len(steps)):
        step, c = steps[a], courant[a]
        for i in range(unsigned(first + lo), unsigned(first + hi)):
            gained = _flux(psi, i, step, c[i]) - _flux(psi, i + step, step, c[i + step])
            out[i] += stage.euler_weight * (gained + dilation_weight * psi[i] * (c[i + step] - c[i]))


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
def _face_normals(lo: int, hi: int, steps: Steps, phi: Array, width: float, band: _Band) -> None:
    """Fill in the band's ``normals`` and ``bernoulli``."""
    normals = band.normals
    for k in range(lo, hi):
        i, own, squared = band.above[k], steps[band.axes[k]], 1e-300
        for b in range(len(steps)):
            normals[k, b] = _face_slope(phi, i, own, steps[b])
            squared += normals[k, b] ** 2
        for b in range(len(steps)):
            normals[k, b] /= np.sqrt(squared)
            z = normals[k, b] / width
            band.bernoulli[k, b] = z / np.expm1(z) if z else 1.0


@inline
def _residual(psi: Array, i: int, step: int, z: float, bernoulli: float) -> float:
    """-(dpsi/dx + z psi (1 - psi)) below node i, as Scharfetter and Gummel difference it: 0 in the exact profile."""
    return bernoulli * (psi[i - step] - psi[i]) - z * psi[i] * (1 - psi[i - step])


@threaded(grain=16384)
def _restoring_fluxes(lo: int, hi: int, steps: Steps, psi: Array, band: _Band, width: float, out: Array) -> None:
    """Compression against the normal, less diffusion along it. They balance in the profile of this width."""
    for k in range(lo, hi):
        i, own, total = band.above[k], steps[band.axes[k]], 0.0
        for b in range(len(steps)):
            step, z, bernoulli = steps[b], band.normals[k, b] / width, band.bernoulli[k, b]
            residual = _residual(psi, i, step, z, bernoulli)
            if step != own:
                residual += _residual(psi, i + step, step, z, bernoulli) + _residual(psi, i - own, step, z, bernoulli)
                residual = (residual + _residual(psi, i + step - own, step, z, bernoulli)) / 4
            total += band.normals[k, b] * residual
        out[k] = width * band.normals[k, band.axes[k]] * total


@kernel
def _apply_fluxes(band: _Band, fluxes: Array, pseudo_dt: float, psi: Array) -> None:
    for k in range(len(fluxes)):
        psi[band.above[k]] += pseudo_dt * fluxes[k]
        psi[band.below[k]] -= pseudo_dt * fluxes[k]


@dataclass(eq=False)
class CLS(Method):
    """Moves the profile psi = 1 / (1 + exp(phi / epsilon)) by fluxes: psi_t + div(u psi) = psi div u.

    The fluxes are of fifth order, and the steps are TVD Runge-Kutta 3. After each step the profile is reinitialised
    in a pseudo-time tau: psi_tau = div((epsilon grad psi . n + psi (1 - psi)) n), where n is the outward normal. In a
    flow without divergence the sum of psi is kept to rounding; the volume within psi = 1/2 is not.

    ``epsilon`` is the profile's width, in cells. ``restoring`` is the pseudo-time of each reinitialisation, per
    distance that the interface's fastest point has moved in the step; 0 is none. ``cfl`` is the largest Courant number
    dt (|u| + |v| + |w|) / h of a substep: a longer step is divided.
    """

    epsilon: Annotated[float, Interval(ge=0.5, le=2)] = 0.5
    restoring: Annotated[float, Interval(ge=0, le=10)] = 1.0
    cfl: Annotated[float, Interval(gt=0, le=1.4)] = 0.9

    order = 1.0
    handles_periodic = True

    def start(self, grid: Grid, shape: Shape, rng: np.random.Generator) -> None:
        self.grid, self._substeps = grid, 0
        self._courant_rate = 0.0
        """The last substep's Courant number per unit time, which is the first guess at the next one's."""
        layout = self._layout = Staggered(grid.shape, 3, grid.periodic)
        corners = [x + grid.cell_size * np.arange(n + 1) for x, n in zip(grid.origin, grid.shape, strict=True)]
        self._centres = [mesh([*grid.axes[:a], corners[a], *grid.axes[a + 1 :]]) for a in range(grid.dim)]
        self._psi = layout.flattened(expit(grid.sample(shape.phi) / (-self.epsilon * grid.cell_size)))
        self._owners = layout.flattened(layout.cells(np.arange(layout.size, dtype=np.uint32)), "clamp")
        """``(size,)``: the cell of the box whose value each cell has."""
        self._ghosts = np.flatnonzero(~layout.in_box)
        self._ghost_owners = self._owners[self._ghosts].astype(np.intp)
        self._first_sum = self.psi.sum()
        self._read_phi()

    @property
    def psi(self) -> Array:
        """The profile, in the grid's shape."""
        return self._layout.cells(self._psi)

    def _read_phi(self) -> None:
        """Most cells are in the tails, where phi is flat and needs no logarithm."""
        psi, scale = np.ascontiguousarray(self.psi), -self.epsilon * self.grid.cell_size
        is_empty, is_full = psi <= _TAIL, psi >= 1 - _TAIL
        self.phi = np.where(is_full, logit(1 - _TAIL) * scale, logit(_TAIL) * scale)
        in_profile = ~(is_empty | is_full)
        self.phi[in_profile] = logit(psi[in_profile]) * scale

    def _filled_ghosts(self, values: Array) -> Array:
        values[self._ghosts] = values[self._ghost_owners]
        return values

    def _speeds(self, flow: Flow, t: float) -> Array:
        """In cells per unit time, through each face."""
        speeds = np.zeros((self.grid.dim, self._layout.size))
        for a, points in enumerate(self._centres):
            faces = self._layout.cells(speeds[a], a)
            np.divide(np.reshape(flow.velocity(points, t)[:, a], faces.shape), self.grid.cell_size, out=faces)
            if self.grid.periodic[a]:  # the two ends are one face
                faces.swapaxes(0, a)[-1] = faces.swapaxes(0, a)[0]
            else:
                for end in (0, -1):  # a wall is closed to the tails and their noise, and open to the shape
                    faces.swapaxes(0, a)[end] *= self.psi.swapaxes(0, a)[end] > _TAIL
        return speeds

    def _take_stage(self, courant: Array, is_compressible: bool, stage: Stage, start: Array, psi: Array) -> Array:
        layout, out = self._layout, np.empty_like(psi)
        _stage(layout.count, layout.steps, layout.first, stage, courant, is_compressible, start, psi, out)
        return self._filled_ghosts(out)

    def _advect(self, flow: Flow, t: float, remaining: float, is_compressible: bool) -> None:
        """Each substep has one velocity, that of its middle. One that turns out too long is tried again, shorter."""
        while remaining:
            count = parts_needed(self._courant_rate * abs(remaining) / self.cfl)
            dt = remaining / count
            speeds = self._speeds(flow, t + dt / 2)
            self._courant_rate = _fastest(self._layout.steps, speeds)
            if parts_needed(self._courant_rate * abs(remaining) / self.cfl) <= count:
                take_stage = partial(self._take_stage, np.multiply(speeds, dt, out=speeds), is_compressible)
                self._psi = tvd_rk3(self._filled_ghosts(self._psi), take_stage)
                t, remaining = t + dt, remaining - dt
                self._substeps += 1

    def _band(self, distance: Array) -> _Band:
        """The faces near the zero set of this distance, which is in cells, with their normals."""
        layout = self._layout
        phi = layout.flattened(distance, "mirror")
        chosen = layout.open_faces & (np.abs(phi) < _REACH * self.epsilon)
        axes, above = np.divmod(np.flatnonzero(chosen), layout.size)
        below = self._owners[above - np.take(layout.strides, axes)]
        band = _Band(axes.view(np.uint64), above.view(np.uint64), below, *np.empty((2, len(axes), layout.dim)))
        _face_normals(len(axes), layout.steps, phi, self.epsilon, band)
        return band

    def _reinitialise(self, flow: Flow, t: float, dt: float) -> None:
        """The normals are those of a distance to the contour psi = 1/2, and so do not see ripples in the tails."""
        grid, steps = self.grid, self._layout.steps
        distance = fast_march(self.phi / grid.cell_size, 1.0, _REACH * self.epsilon + 2, periodic=grid.periodic)
        near = np.flatnonzero(np.abs(distance) < 1)
        speed = np.linalg.norm(flow.velocity(grid.centres(near), t + dt / 2), axis=1).max(initial=0.0)
        pseudo_time = self.restoring * abs(dt) * speed / grid.cell_size
        band = self._band(distance)
        fluxes = np.empty(len(band.axes))
        count = parts_needed(pseudo_time * self.epsilon / _DIFFUSION)
        for _ in range(count):
            _restoring_fluxes(len(fluxes), steps, self._filled_ghosts(self._psi), band, self.epsilon, fluxes)
            _apply_fluxes(band, fluxes, pseudo_time / count, self._psi)

    def step(self, flow: Flow, t: float, dt: float) -> None:
        near = self.grid.centres(np.flatnonzero(self.phi < self.grid.cell_size))
        self._advect(flow, t, dt, divergence_share(flow, near, t + dt / 2) > 0)
        self._read_phi()
        self._reinitialise(flow, t, dt)
        self._read_phi()

    def sample(self, points: Array) -> Array:
        return lagrange(self.grid, self.phi.reshape(1, -1), points)[0]

    def signs(self) -> Array:
        return stencil_signs(self.phi, 1, 0.0, self.grid.periodic)

    def memory(self, grid: Grid, interface_cells: float) -> float:
        return (
            8.0 * (10 + 4 * grid.dim + grid.dim**2) * grid.padded(4).size + 8.0 * 400 * self.epsilon * interface_cells
        )

    def counters(self) -> Mapping[str, float]:
        drift = self.psi.sum() / self._first_sum - 1 if self._first_sum else 0.0
        return {"substeps": self._substeps, "integral_drift": drift}
