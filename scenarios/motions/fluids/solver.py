"""The incompressible Navier-Stokes equations in a closed box, for a given distribution of matter."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, Grid, RunError
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.solvers.krylov import Convergence, norm
from lsbench.kernels.solvers.multigrid import Poisson
from lsbench.scenarios.motions.fluids.transport import transported
from lsbench.scenarios.motions.fluids.viscosity import Viscosity

IMPLICIT = 0.75
"""The new velocity's share in the viscous stress. At Crank and Nicolson's 1/2, the stiffest modes would ring."""

TOLERANCE = 1e-8
"""The divergence that may be left, over the velocity before the projection per cell size."""


class Medium(NamedTuple):
    """The matter at one time, on a `Staggered` layout."""

    density: Array
    """``(dim, size)``, at the faces."""
    viscosity: Array
    """``(dim, dim, size)``: for each component of the stress, at the cells for a normal one and else at the edges."""
    force: Array
    """``(dim, size)``: the acceleration at the faces."""


class NotConverged(RunError):
    pass


class NavierStokes:
    """A projection method, with the velocity half a step behind the matter, as in a leapfrog.

    ``sticky[a]`` says whether the lower and the upper wall of axis a are no-slip.
    """

    def __init__(self, grid: Grid, sticky: Sequence[Sequence[bool]]) -> None:
        self.h, self.layout = grid.cell_size, Staggered(grid.shape)
        self._poisson, self._viscosity = Poisson(self.layout), Viscosity(self.layout, self.h, sticky)
        self.velocity, self._advected, self._diffused, self._pushed = np.zeros((4, grid.dim, self.layout.size))
        """And the last step's acceleration, in three parts: transport, viscosity, and the force with the pressure."""
        self.pressure = np.zeros(self.layout.size)
        self.lag = 0.0
        """How far the velocity is behind the present."""
        self.counters: Counter[str] = Counter()

    def present_velocity(self) -> Array:
        return self.velocity + self.lag * (self._advected + self._diffused + self._pushed)

    def _count(self, what: str, result: Convergence) -> None:
        self.counters[f"{what}_iterations"] += result.iterations
        if not result.reached:
            raise NotConverged(f"the {what} solve did not converge in {result.iterations} iterations")

    def _push(self, medium: Medium, others: Array) -> Array:
        """The acceleration by the force, and by the pressure that leaves it and ``others`` without divergence."""
        layout = self.layout
        force, weights = medium.force * layout.open_faces, layout.open_faces / medium.density
        self._poisson.prepare(weights)
        free = self.h * (others + force)
        self._count("pressure", self._poisson.solve(-layout.outflow(free), self.pressure, TOLERANCE * norm(free)))
        return force - weights * layout.differences(self.pressure) / self.h

    def start(self, medium: Medium) -> None:
        """Find the pressure of the fluid at rest."""
        self._density, self._pushed = medium.density, self._push(medium, np.zeros_like(self.velocity))

    def step(self, medium: Medium, dt: float) -> None:
        """Take the velocity to half of ``dt`` after the present, which then moves on by ``dt``."""
        old, span, rest = self.velocity, self.lag + dt / 2, self._diffused + self._pushed
        last = self._advected + rest
        travel = (old + span / 2 * last) * (span / self.h)
        advected = transported(self.layout, self._density, old, travel, span / 2 * rest) / span
        # The stress is that of the present velocity. The last step's accelerations stand in for those not yet known.
        reach = IMPLICIT * span
        known = old + (self.lag - reach) * last + reach * (advected + self._pushed)
        self._count("viscous", self._viscosity.solve(medium.density, medium.viscosity, known, reach, self._diffused))
        others = old / span + advected + self._diffused
        self._pushed = self._push(medium, others)
        self.velocity = span * (others + self._pushed)
        self._advected, self._density, self.lag = advected, medium.density, dt / 2
