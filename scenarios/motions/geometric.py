"""Geometric motion: the interface moves along its normal at V = speed - curvature * kappa."""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from annotated_types import Ge

from lsbench.core import Array, Field, Flow, Grid, InputError, Motion, Shape
from lsbench.core.motion import Sample, finite
from lsbench.kernels.geometry.front import REACH, Front, advanced, curvature_at, find_front
from lsbench.kernels.tracing.band_flow import BandFlow, added
from lsbench.kernels.tracing.exact import ExactSolution
from lsbench.kernels.walls import wall_points, walls_of, wrapped
from lsbench.scenarios.flows import Rotation, Translation
from lsbench.scenarios.flows.formula import ScalarFormula
from lsbench.scenarios.flows.periodic import check_seams, periodic_flow
from lsbench.scenarios.motions.evolved import evolved, within_walls
from lsbench.scenarios.motions.speeds import Rays, SampledSpeed, check_speed_seams, steep_means

Speed = Callable[[Array, float], Array]
"""``(m,)`` speeds at ``(m, dim)`` points and a time."""

COURANT = 0.5
"""The most cells that the front moves in a step."""

DIFFUSION = 0.3
"""The most that curvature * dt / h² may be, summed over the tangents. Fourth-order differences are stable to 3/8."""

_MOMENTS = np.array([0.0, 0.3, 0.62, 1.0])
"""Where in an interval the speed is looked at. Uneven, so that a periodic one is not zero at them all."""

_PULSE_SAMPLES = 12
"""How often in one step the speed is looked at, for a pulse."""


def _read(text: str) -> float | Speed:
    """A formula such as 1/3 is a number, which may have an exact solution."""
    formula = ScalarFormula(text, "speed")
    if not formula.is_constant:
        return formula
    if not math.isfinite(value := float(formula(np.zeros((1, 2)), 0.0)[0])):
        raise InputError(f"speed: {text.strip()[:80]} is not finite")
    return value


def _into_box(grid: Grid, points: Array) -> Array:
    return np.clip(wrapped(grid, points), grid.origin, grid.upper)


class Geometric(Motion):
    """Each node of a band takes the velocity of its closest point on the front, half a step ahead.

    A node on a medial axis takes one side's, not their mean. So a front passes it on time, and corners and collisions
    follow the viscosity solution. ``speed`` is a number, a formula or a function; ``flow`` carries the front as well.
    In a periodic box both must be periodic, and are read in the box alone.
    """

    def __init__(
        self, speed: float | str | Speed = 0.0, curvature: Annotated[float, Ge(0)] = 0.0, flow: Flow | None = None
    ) -> None:
        if not 0 <= curvature < math.inf:
            raise InputError(f"curvature must be 0 or more, not {curvature}: a negative one makes any ripple explode")
        self.speed = _read(speed) if isinstance(speed, str) else speed
        self.curvature, self.carrier = curvature, flow
        self.dim = self.speed.dim if isinstance(self.speed, ScalarFormula) else None
        if flow is not None and flow.dim is not None:
            if self.dim not in (None, flow.dim):
                raise InputError("speed uses z, but the flow is 2D")
            self.dim = flow.dim
        self._front: Front | None = None

    def start(self, grid: Grid, sample: Sample) -> None:
        self.grid, phi = grid, grid.sample(sample).ravel()
        self._front = find_front(grid, phi)
        self._values = np.where(phi < 0, -REACH, REACH) * grid.cell_size
        """Distances in the band. Beyond it, only the signs are current."""

    def resume(self, other: "Geometric") -> None:
        """Instead of `start`, take over from a motion that has made the last step."""
        self.grid, self._front, self._values = other.grid, other._front, other._values

    def _speeds(self, points: Array, t: float) -> Array:
        speeds = np.asarray(self.speed(points, t) if callable(self.speed) else self.speed, dtype=float)
        if speeds.shape not in ((), (len(points),)):
            raise InputError(f"speed must give one number a point, not shape {speeds.shape} for {len(points)} points")
        return np.broadcast_to(speeds, len(points))

    def _speeds_in_box(self, points: Array, t: float) -> Array:
        """Where the front may be next. A function need have no value beyond the walls."""
        return self._speeds(_into_box(self.grid, points), t)

    def _curvature_speed(self, front: Front) -> Array | float:
        """What curvature adds to the speed."""
        return -self.curvature * curvature_at(self.grid, self._values, front.feet) if self.curvature else 0.0

    def _half_a_step_on(self, front: Front, t: float, dt: float) -> tuple[Front, Array]:
        """The front, and its normal speeds."""
        feet, bending = wrapped(self.grid, front.feet), self._curvature_speed(front)
        own = finite(self._speeds(feet, t), feet, t)
        if not (callable(self.speed) or self.curvature or self.carrier is not None):
            return front, own  # the normals do not turn
        carried = np.zeros_like(feet) if self.carrier is None else self.carrier.velocity(feet, t)
        steep, means = np.empty(0, int), np.empty(0)
        if callable(self.speed):
            rays = Rays(feet, front.normal, carried + np.reshape(bending, (-1, 1)) * front.normal)
            steep, means = steep_means(self._speeds_in_box, rays, own, t, dt, self.grid.cell_size)
        own = own.copy()
        own[steep] = means
        travel = dt / 2 * (own + bending + np.einsum("mi,mi->m", carried, front.normal))
        front = advanced(self.grid, self._values, front, travel)
        feet = wrapped(self.grid, front.feet)
        own = finite(self._speeds(feet, t + dt / 2), feet, t + dt / 2).copy()
        own[steep] = means
        return front, own + self._curvature_speed(front)

    def flow(self, sample: Sample, t: float, dt: float) -> Flow:
        assert self._front is not None
        grid, values, band = self.grid, self._values, self._front.nodes
        values[band] = finite(sample(self._front.points), self._front.points, t, "phi")
        front = self._front = find_front(grid, values, band)
        values[band] = np.where(values[band] < 0, -REACH, REACH) * grid.cell_size
        values[front.nodes] = front.distance
        front, speeds = self._half_a_step_on(front, t, dt)
        own = BandFlow(grid, front.nodes, speeds[:, None] * front.normal)
        if self.carrier is None:
            return own
        total = added(own, periodic_flow(self.carrier, grid.seams, grid.upper, [t + dt / 2]))
        total.seams = own.seams
        return total

    def _total_speeds(self, points: Array, t: float) -> Array:
        carried = 0.0 if self.carrier is None else np.linalg.norm(self.carrier.velocity(points, t), axis=1)
        return np.abs(self._speeds(points, t)) + carried

    def _typical_speed(self, grid: Grid, times: Array) -> float:
        """Before the front is known. It need not be the greatest, since a step that is too long is divided."""
        probes = Grid.covering(grid.origin, grid.upper, 16).nodes
        speeds = np.concatenate([self._total_speeds(probes, time) for time in times])
        return float(np.quantile(speeds[np.isfinite(speeds)], 0.9)) if np.isfinite(speeds).any() else 0.0

    def _longest_step(self, grid: Grid, fastest: float) -> float:
        h = grid.cell_size
        rate = fastest / (COURANT * h) + self.curvature * (grid.dim - 1) / (DIFFUSION * h**2)
        return float(1 / rate) if rate else math.inf

    def _check_seams(self, grid: Grid, times: list[float]) -> None:
        if callable(self.speed) and not isinstance(self.speed, SampledSpeed):
            check_speed_seams(self._speeds, grid, times)
        if self.carrier is not None:
            check_seams(self.carrier, grid.seams, grid.upper, times, "the motion's flow")

    def stable_dt(self, grid: Grid, t: float, end: float) -> float:
        times, h = t + (end - t) * _MOMENTS, grid.cell_size
        if grid.is_periodic:
            self._check_seams(grid, times.tolist() if self._front is None else [float(times[1])])
        if self._front is None:
            return self._longest_step(grid, self._typical_speed(grid, times))
        if not callable(self.speed) and self.carrier is None:
            return self._longest_step(grid, abs(self.speed))
        near = np.abs(self._front.distance) < h
        feet, normals = wrapped(grid, self._front.feet[near]), self._front.normal[near]
        fastest = max(finite(self._total_speeds(feet, time), feet, time).max(initial=0.0) for time in times)
        if callable(self.speed):
            fastest = max(
                fastest, self._fastest_nearby(grid, feet, normals, t, min(self._longest_step(grid, fastest), end - t))
            )
        return self._longest_step(grid, fastest)

    def _fastest_nearby(self, grid: Grid, feet: Array, normals: Array, t: float, dt: float) -> float:
        """The speed may be far higher a little way on, or for part of the step. The feet are up to a step behind."""
        reach = np.arange(-2, 3)[:, None, None] * COURANT * grid.cell_size * normals
        places = _into_box(grid, (feet + reach).reshape(-1, grid.dim))
        speeds = [self._total_speeds(places, t), self._total_speeds(places, t + dt)]
        if not isinstance(self.speed, SampledSpeed):
            speeds += [
                self._total_speeds(feet[:: len(feet) // 32 + 1], t + dt * k / _PULSE_SAMPLES)
                for k in range(1, _PULSE_SAMPLES)
            ]
        return max(float(part.max(where=np.isfinite(part), initial=0.0)) for part in speeds)

    def duration(self, grid: Grid) -> float:
        """Long enough to change a shape of a third of the box, and short enough to leave some of it."""
        side = min(grid.shape) * grid.cell_size
        rate = self._typical_speed(grid, _MOMENTS) / (0.1 * side) + self.curvature * (grid.dim - 1) / (0.007 * side**2)
        return 1 / rate if rate else math.inf

    def _free_solution(self, grid: Grid, shape: Shape, t: float) -> Field | None:
        """Without walls. Geometry does not see a rigid flow, so that can be applied afterwards."""
        if callable(self.speed) or not isinstance(self.carrier, Rotation | Translation | None):
            return None
        if isinstance(self.carrier, Rotation) and any(grid.periodic[:2]):
            return None
        later = evolved(shape, self.speed, self.curvature, t)
        return None if later is None else ExactSolution(grid, later, self.carrier, t)

    def solution(self, grid: Grid, shape: Shape, t: float) -> Field | None:
        """A front may grow out of the box. But curvature bends it to a wall, and what a flow takes out is lost."""
        if not within_walls(grid, shape) or (found := self._free_solution(grid, shape, t)) is None:
            return None
        if walls_of(grid) and (self.curvature or self.carrier is not None):
            coarse = Grid.covering(grid.origin, grid.upper, 48)
            walls = np.concatenate([wall_points(coarse, *wall) for wall in walls_of(grid)])
            earlier = (self._free_solution(grid, shape, time) for time in np.linspace(0, t, 33))
            if any(field is None or field.sample(walls).min() < 0 for field in earlier):
                return None
        return found

    def check_times(self, end: float) -> None:
        if self.carrier is not None:
            self.carrier.check_times(end)

    def memory(self, grid: Grid, interface_cells: float) -> float:
        return 8.0 * (11 * grid.size + 4 * REACH * interface_cells * (12 + 10 * grid.dim))
