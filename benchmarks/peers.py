"""The same work done by other libraries, as their users would write it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates

from lsbench.core import Array, Grid

PI = np.pi


def leveque(x: Array, t: float) -> Array:
    (qx, qy), (sx, sy) = np.sin(PI * x) ** 2, np.sin(2 * PI * x)
    return np.cos(PI * t / 12.56) * np.stack([-qx * sy, sx * qy])


def leveque3d(x: Array, t: float) -> Array:
    (qx, qy, qz), (sx, sy, sz) = np.sin(PI * x) ** 2, np.sin(2 * PI * x)
    return 0.25 * np.cos(PI * t / 10) * np.stack([2 * qx * sy * sz, -sx * qy * sz, -sx * sy * qz])


class ScipyStepper:
    """NumPy RK4 and ``map_coordinates``."""

    def __init__(self, grid: Grid, phi: Array, order: int) -> None:
        self.grid, self.phi, self.order, self.t = grid, phi.reshape(grid.shape), order, 0.0
        self.velocity = leveque if grid.dim == 2 else leveque3d

    def advance(self, steps: int, dt: float = 0.02) -> None:
        x, u = self.grid.nodes.T, self.velocity
        for _ in range(steps):
            self.t += dt
            k1 = u(x, self.t)
            k2 = u(x - dt / 2 * k1, self.t - dt / 2)
            k3 = u(x - dt / 2 * k2, self.t - dt / 2)
            k4 = u(x - dt * k3, self.t - dt)
            index = (x - dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)) / self.grid.cell_size - 0.5
            self.phi = map_coordinates(self.phi, index, order=self.order, mode="nearest").reshape(self.grid.shape)


def jax_weno5(grid: Grid, phi: Array, cfl: float) -> Callable[[float], Array]:
    """hj_reachability's most accurate solver on the unit rotation: a function from a time to phi then."""
    import jax

    jax.config.update("jax_enable_x64", True)
    import hj_reachability as hj
    import jax.numpy as jnp

    class Rotation(hj.Dynamics):
        def __call__(self, state: Any, control: Any, disturbance: Any, time: Any) -> Any:
            return 2 * PI / 6.28 * jnp.array([0.5 - state[1], state[0] - 0.5])

        def optimal_control_and_disturbance(self, state: Any, time: Any, grad_value: Any) -> Any:
            return None, None

        def partial_max_magnitudes(self, state: Any, time: Any, value: Any, grad_value_box: Any) -> Any:
            return jnp.abs(self(state, None, None, time))

    box = hj.sets.Box(*(np.array([axis[end] for axis in grid.axes]) for end in (0, -1)))
    lattice = hj.Grid.from_lattice_parameters_and_boundary_conditions(box, grid.shape)
    settings = hj.SolverSettings.with_accuracy("very_high", CFL_number=cfl)
    dynamics, start = Rotation("max", "min", None, None), jnp.array(phi.reshape(grid.shape))
    return lambda t: np.asarray(hj.step(settings, dynamics, lattice, 0.0, start, t, progress_bar=False))


def vienna_sphere(centre: list[float], radius: float, growth: float, cells: int) -> Callable[[], Array]:
    """Grow a sphere at unit speed with ViennaLS, and give a function for its surface's vertices.

    Second-order Engquist-Osher with Euler steps is its most accurate choice for the time here. It asks Python for
    each speed, which makes a second thread a loss.
    """
    import viennals
    from viennals import d3

    class Unit(viennals.VelocityField):
        def getScalarVelocity(self, *where: Any) -> float:
            return 1.0

        def getVectorVelocity(self, *where: Any) -> tuple[float, float, float]:
            return 0.0, 0.0, 0.0

    viennals.setNumThreads(1)
    domain, speed = d3.Domain(1 / cells), Unit()
    d3.MakeGeometry(domain, d3.Sphere(centre, radius)).apply()
    advection = d3.Advect(domain, speed)
    advection.setSpatialScheme(viennals.SpatialSchemeEnum.ENGQUIST_OSHER_2ND_ORDER)
    advection.setCalculateNormalVectors(False)
    advection.setAdvectionTime(growth)
    advection.apply()

    def vertices() -> Array:
        d3.ToSurfaceMesh(domain, mesh := viennals.Mesh(), 0.0).apply()
        return np.array(mesh.getNodes())

    return vertices
