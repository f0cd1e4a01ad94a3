"""The two-phase solver apart from any method: its interface is a formula."""

import numpy as np
import pytest

from lsbench.core import Grid, RunError
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.solvers import multigrid
from lsbench.scenarios.motions.fluids.benchmarks import prosperetti
from lsbench.scenarios.motions.fluids.motion import TwoPhase
from lsbench.scenarios.motions.fluids.properties import Fluids
from lsbench.scenarios.motions.fluids.transport import transported
from lsbench.scenarios.shapes import Ball
from lsbench.scenarios.shapes.wave import Wave

PI = np.pi


def started(grid, phi, **fluids):
    motion = TwoPhase(fluids)
    motion.start(grid, phi)
    return motion


def advance(motion, phi, steps, dt=None):
    for _ in range(steps):
        motion.flow(phi, 0.0, dt or motion.stable_dt(motion.grid, 0.0, 1.0))
    return motion.fields()


def on_faces(grid, layout, function):
    shifts = np.eye(grid.dim) * grid.cell_size / 2
    parts = [function(grid.nodes - shift)[:, a].reshape(grid.shape) for a, shift in enumerate(shifts)]
    return np.stack([layout.flattened(part) for part in parts]) * layout.open_faces


def vortex_errors(n, dim, plane):
    """Taylor and Green's vortex at t = 1/2, with steps that shrink with the cells. Its pressure shows advection."""
    (a, b), nu, density = plane, 0.1, 3.0
    grid = Grid((0,) * dim, 1 / n, [n if axis in plane else 3 for axis in range(dim)])

    def velocity(x):
        u = np.zeros_like(x)
        u[:, a], u[:, b] = np.sin(PI * x[:, a]) * np.cos(PI * x[:, b]), -np.cos(PI * x[:, a]) * np.sin(PI * x[:, b])
        return u

    def one_fluid(x):
        return np.ones(len(x))

    motion = started(grid, one_fluid, densities=[density, 1], viscosities=[nu * density, 0], gravity=[0.0] * dim)
    solver, medium = motion.solver, motion._medium(one_fluid, 0.0)
    solver.velocity = first = on_faces(grid, solver.layout, velocity)
    for _ in range(n):
        solver.step(medium, 0.5 / n)
    decay = np.exp(-2 * PI**2 * nu * np.array([0.5, 0.5 - 0.5 / n]))
    pressure = density / 4 * decay[1] ** 2 * np.cos(2 * PI * grid.nodes[:, [a, b]]).sum(axis=1)
    return np.array(
        [
            np.abs(solver.present_velocity() - decay[0] * first).max(),
            np.abs(motion.fields()["pressure"].ravel() - pressure).max(),
        ]
    )


@pytest.mark.parametrize(("dim", "plane"), [(2, (0, 1)), (3, (0, 2)), (3, (2, 1))])
def test_a_decaying_vortex_converges_at_second_order(dim, plane):
    coarse, fine = vortex_errors(32, dim, plane), vortex_errors(64, dim, plane)
    assert (np.log2(coarse / fine) > 1.85).all()
    assert (fine < 1e-3).all()


@pytest.mark.parametrize("dim", [2, 3])
def test_a_pool_stays_at_rest_under_its_hydrostatic_pressure(dim):
    grid, pool = Grid((0,) * dim, 1 / 12, (12,) * dim), Wave(0.4321)
    motion = started(grid, pool.phi, densities=[1, 1000], viscosities=[1e-3, 0.1], sigma=0.07, gravity=9.81)
    fields = advance(motion, pool.phi, 20)
    assert motion.top_speed() < 1e-6
    column = np.moveaxis(fields["pressure"], 1, 0).reshape(12, -1)[:, 0]
    assert column[0] - column[-1] == pytest.approx(9.81 * (1000 * (0.4321 - 1 / 24) + (23 / 24 - 0.4321)), rel=1e-6)
    assert -np.diff(column)[[0, -1]] == pytest.approx(9.81 / 12 * np.array([1000, 1]), rel=1e-5)


@pytest.mark.parametrize(("dim", "densities"), [(2, [1, 1]), (2, [1000, 1]), (3, [1, 1000])])
def test_the_laplace_pressure_is_sharp_and_moves_next_to_nothing(dim, densities):
    grid, ball = Grid((0,) * dim, 1 / 32, (32,) * dim), Ball([0.51, 0.48, 0.5][:dim], 0.3)
    motion = started(grid, ball.phi, densities=densities, sigma=2.0)
    pressure, inside = advance(motion, ball.phi, 1)["pressure"].ravel(), ball.phi(grid.nodes) < 0
    jump = 2.0 * (dim - 1) / 0.3
    assert pressure - pressure[0] == pytest.approx(jump * inside, abs=2e-3 * jump)
    assert motion.top_speed() < 2e-3 * np.sqrt(2.0 / (sum(densities) * 0.3))


def channel_error(n, viscosities, right_wall):
    """Two fluids side by side in a tall slot: the heavy one falls, the light one rises, and nothing flows in all."""
    grid, densities = Grid((0, 0), 1 / n, (n, 6 * n)), [1.0, 2.0]

    def phi(x):
        return x[:, 0] - 0.5

    walls = [["no_slip", right_wall], "free_slip"]
    motion = started(grid, phi, densities=densities, viscosities=viscosities, gravity=1e-3, walls=walls)
    found = advance(motion, phi, 120, 0.03)["velocity"][:, 3 * n, 1]
    # mu v'' = dp/dy + rho g, integrated twice on a fine line; the unknowns are dp/dy and the stress on the left wall.
    x = (np.arange(20000) + 0.5) / 20000
    mu, rho = np.where(x < 0.5, *viscosities[::-1]), np.where(x < 0.5, *densities[::-1])
    stresses = np.stack([x, np.ones_like(x), 1e-3 * np.cumsum(rho) / len(x)])
    parts = np.cumsum(stresses / mu, axis=1) / len(x)
    conditions = np.stack([parts.mean(axis=1), (parts if right_wall == "no_slip" else stresses)[:, -1]])
    exact = np.r_[np.linalg.solve(conditions[:, :2], -conditions[:, 2]), 1] @ parts
    return np.abs(found - np.interp(grid.axes[0], x, exact)).max() / np.abs(exact).max()


@pytest.mark.parametrize("right_wall", ["no_slip", "free_slip"])
def test_a_channel_flow_has_its_profile_at_second_order(right_wall):
    coarse, fine = (channel_error(n, [1.0, 1.0], right_wall) for n in (12, 24))
    assert fine < coarse / 3.5
    assert fine < 0.015


def test_across_a_jump_in_viscosity_it_converges_at_first_order_or_better():
    coarse, fine = (channel_error(n, [0.5, 5.0], "no_slip") for n in (12, 24))
    assert fine < coarse / 1.8
    assert fine < 0.1


def test_liquid_that_arrives_in_a_jet_of_gas_keeps_its_own_speed():
    layout = Staggered((16, 16))
    is_gas = layout.flattened(np.indices((16, 16))[0] >= 8, "mirror")
    density = np.stack([np.where(is_gas, 1e-3, 1.0)] * 2)
    velocity = np.stack([np.ones(layout.size), np.where(is_gas, 10.0, 0.0)]) * layout.open_faces
    travel = [[0.3], [0.0]] * layout.open_faces
    across = layout.cells(velocity + transported(layout, density, velocity, travel, 0 * travel))[1, :, 8]
    assert np.abs(across[:9]).max() < 0.1
    assert across[12:] == pytest.approx(10.0)


def test_prosperettis_solution():
    def amplitude(mu, t, densities=(1, 1)):
        return prosperetti(Fluids(densities=list(densities), viscosities=[mu * d for d in densities], sigma=1), 1.0, t)

    assert [amplitude(0.0182571749236, t) for t in (0, 1, 2)] == pytest.approx([1, -0.259, 0.023], abs=5e-4)
    assert amplitude(0.05, 0, (1, 10)) == pytest.approx(1)
    assert amplitude(1e-9, 0.3) == pytest.approx(amplitude(0, 0.3), abs=1e-3)


def test_a_pressure_solve_that_does_not_converge_names_a_cause(monkeypatch):
    grid, ball = Grid((0, 0), 1 / 32, (32, 32)), Ball([0.5, 0.5], 0.3)
    motion = started(grid, ball.phi, densities=[1000, 1], sigma=1, gravity=1)
    monkeypatch.setattr(multigrid, "MOST_ITERATIONS", 1)
    with pytest.raises(RunError, match=r"pressure solve did not converge in 1 .* likely cause: .* shattered"):
        motion.flow(lambda x: np.sin(40 * x).prod(axis=1) + 0.5, 0.0, 0.01)
