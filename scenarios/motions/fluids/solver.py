"""The incompressible Navier-Stokes equations in a box with walls or seams, for a given density, viscosity and force."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, Grid, RunError
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.solvers.krylov import Convergence, dot, norm
from lsbench.kernels.solvers.multigrid import Poisson
from lsbench.scenarios.motions.fluids.transport import transported
from lsbench.scenarios.motions.fluids.viscosity import Viscosity

IMPLICIT = 0.75
"""The new velocity's share in the viscous stress. At Crank and Nicolson's 1/2, the stiffest modes would ring."""

TOLERANCE = 1e-8
"""The divergence that may be left, over the velocity before the projection per cell size."""


class Medium(NamedTuple):
    """The fluids at one time, on a `Staggered` layout. Density and viscosity have their ghosts, seams included."""

    density: Array
    """``(dim, size)``, at the faces."""
    viscosity: Array
    """``(dim, dim, size)``: for each component of the stress, at the cells for a normal one and else at the edges."""
    force: Array
    """``(dim, size)``: the acceleration at the faces."""


def _mean_by_mass(layout: Staggered, density: Array, values: Array) -> float:
    """Of ``(size,)`` values on the faces across a periodic axis."""
    mass = density * layout.in_box
    return dot(mass, values) / float(mass.sum())


class NotConverged(RunError):
    pass


class NavierStokes:
    """A projection method, with the velocity half a step behind the medium, as in a leapfrog.

    ``sticky[a]`` says whether the lower and the upper wall of axis a are no-slip. A periodic axis has neither.
    """

    def __init__(self, grid: Grid, sticky: Sequence[Sequence[bool]]) -> None:
        self.h, self.layout = grid.cell_size, Staggered(grid.shape, periodic=grid.periodic)
        self._poisson, self._viscosity = Poisson(self.layout), Viscosity(self.layout, self.h, sticky)
        self.velocity = np.zeros((grid.dim, self.layout.size))
        """0 on all but the layout's open faces."""
        self._advection, self._diffusion, self._forcing = np.zeros((3, *self.velocity.shape))
        """The last step's acceleration, in three parts: transport, viscosity, and the force with the pressure."""
        self.pressure = np.zeros(self.layout.size)
        self.lag = 0.0
        """How far the velocity is behind the present."""
        self.counters: Counter[str] = Counter()

    def present_velocity(self) -> Array:
        return self.velocity + self.lag * (self._advection + self._diffusion + self._forcing)

    def _count(self, what: str, result: Convergence) -> None:
        self.counters[f"{what}_iterations"] += result.iterations
        if not result.reached:
            raise NotConverged(f"the {what} solve did not converge in {result.iterations} iterations")

    def _project(self, medium: Medium, others: Array) -> Array:
        """The acceleration by the force, and by the pressure that leaves it and ``others`` without divergence."""
        layout = self.layout
        force, weights = medium.force * layout.open_faces, layout.open_faces / medium.density
        self._poisson.prepare(weights)
        predicted = self.h * (others + force)
        result = self._poisson.solve(-layout.outflow(predicted), self.pressure, TOLERANCE * norm(predicted))
        self._count("pressure", result)
        return force - weights * layout.differences(self.pressure) / self.h

    def _keep_momentum(self, medium: Medium, advection: Array, span: float) -> None:
        """Add the uniform acceleration along each periodic axis with which transport keeps the velocity's mean by mass.

        The method moves the interface, so the new density is not quite the transported one. No wall takes up the
        momentum that this makes, and the fluids as a whole would drift ever faster.
        """
        layout = self.layout
        for a in np.flatnonzero(layout.periodic):
            before = _mean_by_mass(layout, self._density[a], self.velocity[a])
            after = _mean_by_mass(layout, medium.density[a], self.velocity[a] + span * advection[a])
            advection[a] += (before - after) / span * layout.open_faces[a]

    def start(self, medium: Medium) -> None:
        """Find the pressure of the fluid at rest."""
        self._density, self._forcing = medium.density, self._project(medium, np.zeros_like(self.velocity))

    def step(self, medium: Medium, dt: float) -> None:
        """Take the velocity to half of ``dt`` after the present, which then moves on by ``dt``."""
        old, span = self.velocity, self.lag + dt / 2
        sources = self._diffusion + self._forcing
        last = self._advection + sources
        travel = (old + span / 2 * last) * (span / self.h)
        advection = transported(self.layout, self._density, old, travel, span / 2 * sources) / span
        self._keep_momentum(medium, advection, span)
        # The stress is that of the present velocity. The last step's accelerations stand in for those not yet known.
        implicit_dt = IMPLICIT * span
        known = old + (self.lag - implicit_dt) * last + implicit_dt * (advection + self._forcing)
        result = self._viscosity.solve(medium.density, medium.viscosity, known, implicit_dt, self._diffusion)
        self._count("viscous", result)
        others = old / span + advection + self._diffusion
        self._forcing = self._project(medium, others)
        self.velocity = span * (others + self._forcing)
        self._advection, self._density, self.lag = advection, medium.density, dt / 2
