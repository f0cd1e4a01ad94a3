"""Two-phase flow as a motion, and as a scenario."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from annotated_types import MinLen

from lsbench.core import Array, Field, Flow, Grid, InputError, RunError, Scenario, Shape
from lsbench.core.fluid_motion import Benchmark, FluidMotion
from lsbench.core.grid import Periodic, periodic_axes
from lsbench.core.motion import Sample, finite
from lsbench.core.params import Count, Positive
from lsbench.core.scenario import Box, check_box
from lsbench.kernels.fields.components import components
from lsbench.kernels.geometry.front import REACH
from lsbench.kernels.solvers.krylov import dot
from lsbench.kernels.tracing.exact import ExactSolution
from lsbench.kernels.tracing.face_flow import FaceFlow
from lsbench.scenarios.motions.fluids import benchmarks
from lsbench.scenarios.motions.fluids.phases import crossed_faces, gravity_on, medium_of
from lsbench.scenarios.motions.fluids.properties import TESTED_RATIO, Fluids
from lsbench.scenarios.motions.fluids.solver import Medium, NavierStokes, NotConverged
from lsbench.scenarios.motions.fluids.transport import crossing_rate

COURANT = 0.7
"""The most cells that the flow crosses in a step, summed over the axes."""

STIFFEST = 50
"""The most that nu dt / h² may be: 200 times an explicit scheme's limit. The pressure lags by about as many steps."""

_BLOWN_UP = 10
"""A run has blown up when its kinetic energy is this many times what gravity and surface tension can give."""


class TwoPhase(FluidMotion):
    """The fluids start at rest. Nothing corrects the volume, since keeping it is the method's task."""

    def __init__(self, fluids: Mapping[str, Any]) -> None:
        self.fluids = Fluids.read(fluids)
        self.dim = self.fluids.dim
        self._solver: NavierStokes | None = None

    @property
    def solver(self) -> NavierStokes:
        assert self._solver is not None
        return self._solver

    def _medium(self, sample: Sample, t: float) -> Medium:
        phi = finite(np.asarray(sample(self.grid.nodes), dtype=float), self.grid.nodes, t, "phi")
        self._inside = (phi < 0).reshape(self.grid.shape)
        return medium_of(self.fluids, self.grid, self.solver.layout, phi)

    def start(self, grid: Grid, sample: Sample) -> None:
        self.grid, self._solver = grid, NavierStokes(grid, self.fluids.sticky(grid.dim))
        medium = self._medium(sample, 0.0)
        self._first_regions = self._regions()
        self._available_energy = self._stored_energy()
        self.solver.start(medium)

    def _regions(self) -> int:
        return sum(components(side, self.grid.periodic)[1] for side in (self._inside, ~self._inside))

    def _stored_energy(self) -> float:
        """A bound on what can become kinetic, per cell volume, with room for the pressure solve's error."""
        grid, fluids, inside = self.grid, self.fluids, self._inside
        fall = np.abs(fluids.pull(grid.dim)) @ grid.shape * grid.cell_size
        moved = np.ptp(fluids.densities) * min(inside.sum(), (~inside).sum()) + 1e-6 * max(fluids.densities) * grid.size
        faces = np.count_nonzero(crossed_faces(self.solver.layout, self.solver.layout.flattened(inside)))
        return float(fall * moved + fluids.sigma * faces / grid.cell_size)

    def _gravity_power(self, medium: Medium) -> float:
        """Per cell volume, along the periodic axes. A fall there has no end, so no stored energy bounds its work."""
        layout, gravity = self.solver.layout, self.fluids.periodic_gravity(self.grid.periodic)
        if not gravity.any():
            return 0.0
        acceleration = gravity_on(self.fluids, layout, medium.density)
        return sum(dot(medium.density[a] * acceleration[a], self.solver.velocity[a]) for a in np.flatnonzero(gravity))

    def _failure(self, what: object, t: float) -> RunError:
        if (regions := self._regions()) > 2 * self._first_regions + 2:
            cause = f"the interface has shattered into {regions} regions; try another method, or redistance more often"
        elif self.fluids.ratio > TESTED_RATIO:
            cause = f"the density ratio of {self.fluids.ratio:g} is over {TESTED_RATIO:g}"
        else:
            cause = "the interface is rough or too fine for the grid; raise resolution, or redistance more often"
        return RunError(f"{what} at t = {t:g}. The likely cause: {cause}")

    def flow(self, sample: Sample, t: float, dt: float) -> Flow:
        solver, medium = self.solver, self._medium(sample, t)
        try:
            solver.step(medium, dt)
        except NotConverged as error:
            raise self._failure(error, t) from None
        self._available_energy += dt * abs(self._gravity_power(medium))
        kinetic_energy = np.einsum("ai,ai,ai->", medium.density, solver.velocity, solver.velocity) / 2
        if not kinetic_energy <= _BLOWN_UP * self._available_energy:
            raise self._failure("the flow has blown up, with more energy than gravity and surface tension hold", t)
        return FaceFlow(self.grid, solver.layout, solver.velocity)

    def stable_dt(self, grid: Grid, t: float, end: float) -> float:
        """The shortest capillary and gravity waves must be resolved in time, as must the flow's own speed."""
        fluids, h = self.fluids, grid.cell_size
        gravity = float(np.linalg.norm(fluids.pull(grid.dim)))
        waves = math.sqrt(2 * math.pi * fluids.sigma / (sum(fluids.densities) * h**3) + 4 * gravity / h)
        diffusion = max(np.divide(fluids.viscosities, fluids.densities)) / (STIFFEST * h**2)
        rate = max(waves, diffusion, crossing_rate(self._solver.velocity) / (COURANT * h) if self._solver else 0.0)
        return float(1 / rate) if rate else math.inf

    def duration(self, grid: Grid) -> float:
        """Long enough for a shape of a third of the box to rise or fall through it, or to swing a few times."""
        side, fluids = min(grid.shape) * grid.cell_size, self.fluids
        buoyancy = np.linalg.norm(fluids.pull(grid.dim)) * np.ptp(fluids.densities) / side
        rate = math.sqrt((buoyancy + 30 * fluids.sigma / side**3) / sum(fluids.densities))
        return 2 / rate if rate else math.inf

    def present_flow(self) -> Flow:
        return FaceFlow(self.grid, self.solver.layout, self.solver.present_velocity())

    def upward(self) -> Array:
        pull = self.fluids.pull(self.grid.dim)
        return -pull / np.linalg.norm(pull) if pull.any() else np.eye(self.grid.dim)[1]

    def _on_both_faces(self) -> Array:
        """``(2, dim, *shape)``: the present velocity on each cell's lower and upper faces."""
        layout = self.solver.layout
        lower = layout.renew_halo(self.solver.present_velocity())
        upper = [np.roll(part, -stride) for part, stride in zip(lower, layout.strides, strict=True)]
        return layout.cells(np.stack([lower, upper]))

    def top_speed(self) -> float:
        """From each cell's faster face along each axis, so that a current one cell wide is not averaged away."""
        return float(np.sqrt((self._on_both_faces() ** 2).max(axis=0).sum(axis=0).max()))

    def fields(self) -> Mapping[str, Array]:
        velocity = np.moveaxis(self._on_both_faces().mean(axis=0), 0, -1)
        return {"velocity": velocity, "pressure": self.solver.layout.cells(self.solver.pressure).copy()}

    def solution(self, grid: Grid, shape: Shape, t: float) -> Field | None:
        return ExactSolution(grid, shape, None, 0.0) if benchmarks.is_at_rest(self.fluids, grid, shape) else None

    def benchmark(self, shape: Shape) -> Benchmark | None:
        return benchmarks.matching(self.fluids, self.grid, shape, self.top_speed)

    def counters(self) -> Mapping[str, float]:
        return self.solver.counters

    def cautions(self) -> Sequence[str]:
        beyond = f"the solver is tested up to a density ratio of {TESTED_RATIO:g}, and this is {self.fluids.ratio:g}"
        return [beyond] if self.fluids.ratio > TESTED_RATIO else []

    def memory(self, grid: Grid, interface_cells: float) -> float:
        cells = math.prod(n + 5 for n in grid.shape)
        return 8.0 * (
            cells * (12 + 26 * grid.dim + 2 * grid.dim**2) + 2 * REACH * interface_cells * (12 + 10 * grid.dim)
        )


def in_fluids(
    shape: Shape,
    fluids: dict[str, Any],
    box: Box,
    resolution: Count,
    checkpoints: Annotated[Sequence[Positive], MinLen(1)] | None = None,
    dt: Positive | None = None,
    periodic: Periodic = False,
) -> Scenario:
    """A shape of one fluid in a box of another."""
    check_box(box)
    motion, dim = TwoPhase(fluids), len(box[0])
    if motion.dim not in (None, dim):
        raise InputError(f"scenario.fluids has {motion.dim} axes in its gravity or walls, but the box is {dim}D")
    if not checkpoints:
        end = float(f"{motion.duration(Grid.covering(box[0], box[1], 64)):.1g}")
        checkpoints = [end / 2, end] if end < math.inf else [0.5, 1.0]
    scenario = Scenario(shape, None, box, resolution, dt, checkpoints, motion, periodic)
    axes = periodic_axes(periodic, dim)
    scenario.notes += [f"fluids: {motion.fluids.spell(dim, axes)}", *motion.fluids.gravity_notes(axes)]
    return scenario
