"""The built-in flows. Each is a velocity kernel for the compiled tracer and, where one exists, a closed form."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import carray

from lsbench.compiler.intrinsics import matrix, prefer_wide_vectors
from lsbench.compiler.jit import inline
from lsbench.core import Array
from lsbench.core.params import Positive, Vector
from lsbench.kernels.tracing.tracer import BLOCK, CompiledFlow
from lsbench.scenarios.flows.trig import harmonics

PI = math.pi
_COORDINATES = 3 * BLOCK


@inline
def _clear(pointer: Any, rows: int) -> None:
    for i in range(rows * BLOCK):
        pointer[i] = 0.0


def _translation(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    dim = int(parameters[0])
    u = carray(u_, (dim, BLOCK))
    for a in range(dim):
        u[a] = parameters[1 + a]
    if want_gradient:
        _clear(du_, dim * dim)


class Translation(CompiledFlow):
    """The same velocity everywhere."""

    def __init__(self, velocity: Vector) -> None:
        self._velocity = np.array(velocity, dtype=float)
        super().__init__(len(velocity), _translation, np.array([len(velocity), *velocity]))

    def backward_map(self, points: Array, t: float, steps: int) -> Array:
        return points - t * self._velocity


def _circling(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    """Motion on circles about an axis along z, at the angular velocity ``strength / (core + falloff * r)``."""
    dim, cx, cy = int(parameters[0]), parameters[1], parameters[2]
    strength, core, falloff = parameters[3], parameters[4], parameters[5]
    x, u, du = carray(x_, (dim, BLOCK)), carray(u_, (dim, BLOCK)), carray(du_, (dim * dim, BLOCK))
    if dim == 3:
        _clear(u_, dim)
        _clear(du_, 9 if want_gradient else 0)
    if falloff == 0.0 and not want_gradient:
        for i in range(BLOCK):
            u[0, i], u[1, i] = -strength / core * (x[1, i] - cy), strength / core * (x[0, i] - cx)
        return
    for i in range(BLOCK):
        dx, dy = x[0, i] - cx, x[1, i] - cy
        r = np.sqrt(dx * dx + dy * dy) + 1e-150
        denominator = core + falloff * r
        inverse = 1 / (denominator * r)
        omega = strength * r * inverse
        u[0, i], u[1, i] = -omega * dy, omega * dx
        if want_gradient:
            shear = -falloff * omega * inverse  # d(omega)/dr / r
            du[0, i], du[1, i] = -shear * dx * dy, -omega - shear * dy * dy
            du[dim, i], du[dim + 1, i] = omega + shear * dx * dx, shear * dx * dy


class _Circling(CompiledFlow):
    def __init__(self, center: Vector, strength: float, core: float, falloff: float) -> None:
        self._center, self._law = np.array(center[:2], dtype=float), (strength, core, falloff)
        super().__init__(len(center), _circling, np.array([len(center), *center[:2], *self._law]))

    def backward_map(self, points: Array, t: float, steps: int) -> Array:
        strength, core, falloff = self._law
        dx, dy = (points[:, :2] - self._center).T
        angle = -t * strength / (core + (falloff * np.sqrt(dx * dx + dy * dy) if falloff else 0.0))
        cos, sin = np.cos(angle), np.sin(angle)
        turned = self._center[0] + cos * dx - sin * dy, self._center[1] + sin * dx + cos * dy
        return np.stack([*turned, *points.T[2:]]).T


class Rotation(_Circling):
    """Rigid anticlockwise rotation about ``center`` (in 3D about the z axis through it), one turn per ``period``."""

    def __init__(self, center: Vector = (0.5, 0.5), period: Positive = 6.28) -> None:
        super().__init__(center, 2 * PI / period, 1.0, 0.0)
        self.period = period


class Swirl(_Circling):
    """Clockwise differential rotation, ``speed * (y, -x) / (r + core)`` about ``center``."""

    def __init__(self, center: Vector = (0.5, 0.5), speed: float = 0.4, core: Positive = 0.01) -> None:
        super().__init__(center, -speed, core, 1.0)


class _Reversing(CompiledFlow):
    """A steady field times ``speed * cos(pi t / period)``, which undoes its own work by ``t = period``."""

    period: float

    def __init__(self, period: Positive, speed: float = 1.0) -> None:
        self.period = period
        dim, field = self._field()
        super().__init__(dim, field, np.array([speed, PI / period]))
        self._steady = CompiledFlow(dim, field, np.array([speed, 0.0]))

    @abstractmethod
    def _field(self) -> tuple[int, Callable[..., None]]:
        """The dimension and the velocity kernel."""

    def backward_map(self, points: Array, t: float, steps: int) -> Array:
        # The time factor only reparametrises the steady field's paths.
        return self._steady.backward_map(points, self.period / PI * math.sin(PI * t / self.period), steps)


@inline
def _amplitude(parameters: Any, t: float) -> float:
    return parameters[0] * (1 - 2 * harmonics(parameters[1] * t / (2 * PI))[0])


@inline
def _tabulate(x: Any, count: int, scale: float, table: Array) -> None:
    """The first two `harmonics` of every coordinate. A loop that does more with them runs out of registers."""
    for i in range(count):
        table[0, i], table[1, i], _ = harmonics(scale * x[i])


@inline
def _looked_up(table: Array, i: int) -> tuple[float, float, float]:
    return table[0, i], table[1, i], 1 - 2 * table[0, i]


def _vortex(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    table, u, du = matrix(2, _COORDINATES), carray(u_, (2, BLOCK)), carray(du_, (2, 2, BLOCK))
    prefer_wide_vectors()
    c = _amplitude(parameters, t)
    _tabulate(x_, 2 * BLOCK, 1.0, table)
    for i in range(BLOCK):
        (qx, sx, _), (qy, sy, _) = _looked_up(table, i), _looked_up(table, BLOCK + i)
        u[0, i], u[1, i] = -c * qx * sy, c * sx * qy
    for i in range(BLOCK if want_gradient else 0):
        (qx, sx, cx), (qy, sy, cy) = _looked_up(table, i), _looked_up(table, BLOCK + i)
        du[0, 0, i], du[0, 1, i] = -PI * c * sx * sy, -2 * PI * c * qx * cy
        du[1, 0, i], du[1, 1, i] = 2 * PI * c * cx * qy, PI * c * sx * sy


class Vortex(_Reversing):
    """LeVeque's single vortex in the unit square."""

    def _field(self) -> tuple[int, Callable[..., None]]:
        return 2, _vortex


def _enright(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    table, u, du = matrix(2, _COORDINATES), carray(u_, (3, BLOCK)), carray(du_, (3, 3, BLOCK))
    prefer_wide_vectors()
    c = _amplitude(parameters, t)
    _tabulate(x_, 3 * BLOCK, 1.0, table)
    for i in range(BLOCK):
        (qx, sx, _), (qy, sy, _) = _looked_up(table, i), _looked_up(table, BLOCK + i)
        qz, sz, _ = _looked_up(table, 2 * BLOCK + i)
        u[0, i], u[1, i], u[2, i] = 2 * c * qx * sy * sz, -c * sx * qy * sz, -c * sx * sy * qz
    for i in range(BLOCK if want_gradient else 0):
        (qx, sx, cx), (qy, sy, cy) = _looked_up(table, i), _looked_up(table, BLOCK + i)
        qz, sz, cz = _looked_up(table, 2 * BLOCK + i)
        k, diagonal = 2 * PI * c, PI * c * sx * sy * sz
        du[0, 0, i], du[0, 1, i], du[0, 2, i] = 2 * diagonal, 2 * k * qx * cy * sz, 2 * k * qx * sy * cz
        du[1, 0, i], du[1, 1, i], du[1, 2, i] = -k * cx * qy * sz, -diagonal, -k * sx * qy * cz
        du[2, 0, i], du[2, 1, i], du[2, 2, i] = -k * cx * sy * qz, -k * sx * cy * qz, -diagonal


class Enright(_Reversing):
    """LeVeque's three-dimensional deformation in the unit cube, as Enright et al. used it."""

    def _field(self) -> tuple[int, Callable[..., None]]:
        return 3, _enright


def _sixteen_vortices(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    table, u, du = matrix(2, _COORDINATES), carray(u_, (2, BLOCK)), carray(du_, (2, 2, BLOCK))
    prefer_wide_vectors()
    c = _amplitude(parameters, t)
    _tabulate(x_, 2 * BLOCK, 2.0, table)
    for i in range(BLOCK):
        (_, sx, cx), (_, sy, cy) = _looked_up(table, i), _looked_up(table, BLOCK + i)
        u[0, i], u[1, i] = c * sx * sy, c * cx * cy
        if want_gradient:
            du[0, 0, i], du[0, 1, i] = 4 * PI * c * cx * sy, 4 * PI * c * sx * cy
            du[1, 0, i], du[1, 1, i] = -4 * PI * c * sx * cy, -4 * PI * c * cx * sy


class SixteenVortices(_Reversing):
    """Smolarkiewicz's deformation field, (sin 4 pi x sin 4 pi y, cos 4 pi x cos 4 pi y)."""

    def _field(self) -> tuple[int, Callable[..., None]]:
        return 2, _sixteen_vortices


def _double_gyre(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    x, u, du = carray(x_, (2, BLOCK)), carray(u_, (2, BLOCK)), carray(du_, (2, 2, BLOCK))
    prefer_wide_vectors()
    c, a = PI * parameters[0], parameters[1] * harmonics(t / parameters[2])[1]
    for i in range(BLOCK):
        f, slope = (a * x[0, i] + 1 - 2 * a) * x[0, i], 2 * a * x[0, i] + 1 - 2 * a
        _, sf, cf = harmonics(f / 2)
        _, sy, cy = harmonics(x[1, i] / 2)
        u[0, i], u[1, i] = -c * sf * cy, c * cf * sy * slope
        if want_gradient:
            du[0, 0, i], du[0, 1, i] = -PI * c * cf * cy * slope, PI * c * sf * sy
            du[1, 0, i], du[1, 1, i] = c * sy * (2 * a * cf - PI * sf * slope * slope), PI * c * cf * cy * slope


class DoubleGyre(CompiledFlow):
    """Two gyres in [0, 2] x [0, 1] whose border sways, which mixes chaotically (Shadden, Lekien and Marsden).

    The stream function is ``amplitude * sin(pi f) sin(pi y)``, with f = a x² + (1 - 2a) x and
    a = ``sway * sin(2 pi t / cycle)``.
    """

    def __init__(self, amplitude: float = 0.1, sway: float = 0.25, cycle: Positive = 10.0) -> None:
        super().__init__(2, _double_gyre, np.array([amplitude, sway, cycle]))


def _squeeze(x_: Any, t: float, parameters: Any, u_: Any, du_: Any, want_gradient: int) -> None:
    dim = int(parameters[0])
    x, u, du = carray(x_, (dim, BLOCK)), carray(u_, (dim, BLOCK)), carray(du_, (dim * dim, BLOCK))
    _clear(du_, dim * dim if want_gradient else 0)
    for a in range(dim):
        rate = parameters[1 + a]
        for i in range(BLOCK):
            _, sine, cosine = harmonics(x[a, i])
            u[a, i] = rate * sine / (2 * PI)
            if want_gradient:
                du[a * dim + a, i] = rate * cosine


class Squeeze(CompiledFlow):
    """A compressible flow, u_a = rate_a sin(2 pi x_a) / 2 pi: a positive rate gathers the unit box at its middle."""

    def __init__(self, rates: Vector) -> None:
        self._rates = np.array(rates, dtype=float)
        super().__init__(len(rates), _squeeze, np.array([len(rates), *rates]))

    def backward_map(self, points: Array, t: float, steps: int) -> Array:
        whole = np.rint(points)  # tan(pi x) grows as exp(rate t)
        return whole + np.arctan(np.tan(PI * (points - whole)) * np.exp(-t * self._rates)) / PI
