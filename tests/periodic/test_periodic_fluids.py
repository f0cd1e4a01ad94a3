"""The two-phase solver in a periodic box."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import lsbench
from lsbench.api import make_job
from lsbench.compiler.threads import set_thread_count, thread_count
from lsbench.core import Grid, InputError, RunError
from lsbench.engine.observing import FluidLog
from lsbench.engine.schedule import Schedule
from lsbench.engine.setup import Setup
from lsbench.kernels.fields.staggered import Staggered
from lsbench.kernels.solvers.krylov import norm
from lsbench.kernels.solvers.multigrid import Poisson
from lsbench.kernels.tracing.exact import ExactSolution
from lsbench.kernels.walls import nearest_image
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.region import find_region
from lsbench.scenarios.flows import Translation
from lsbench.scenarios.motions.fluids.motion import TwoPhase
from lsbench.scenarios.motions.fluids.solver import Medium, NavierStokes
from lsbench.scenarios.shapes import Ball
from lsbench.scenarios.shapes.periodic import repeated

pytestmark = pytest.mark.long

K = 2 * np.pi
BUBBLE = {"densities": [1000, 100], "viscosities": [10, 1], "sigma": 24.5, "gravity": 0.98}


def solved(density, periodic, tolerance=1e-8):
    """For a right side that has every wavelength: it, the pressure and the iterations."""
    layout = Staggered(density.shape, periodic=periodic)
    cells, poisson, x = layout.flattened(density, "mirror"), Poisson(layout), np.zeros(layout.size)
    poisson.prepare(layout.open_faces * np.stack([2 / (cells + np.roll(cells, stride)) for stride in layout.strides]))
    b = np.random.default_rng(0).normal(size=density.shape) + np.cos(5 * np.indices(density.shape)[0] / len(density))
    b -= b.mean()
    result = poisson.solve(layout.flattened(b), x, tolerance * norm(b))
    assert result.reached
    return b, layout.cells(x), result.iterations


def ball_at(grid, centre, radius):
    return lambda x: np.linalg.norm(nearest_image(grid, x - centre), axis=1) - radius


def corner_bubble(*shape):
    grid = Grid((0,) * len(shape), 1 / shape[0], shape, True)
    return np.where(grid.sample(ball_at(grid, 0.03, 0.25)) < 0, 1.0, 1000.0)


@pytest.mark.parametrize(
    ("shape", "periodic"),
    [
        ((2, 2), (True, True)),
        ((3, 50), (True, True)),
        ((37, 21), (True, True)),
        ((17, 12), (False, True)),
        ((2, 3, 5), (True, True, True)),
        ((9, 14, 11), (True, False, True)),
        ((7, 4, 16), (False, True, True)),
    ],
)
def test_the_pressure_matches_a_direct_solve(shape, periodic):
    density = 1000 ** np.random.default_rng(1).random(shape)
    b, found, _ = solved(density, periodic, 1e-11)
    number, rho, matrix = np.arange(density.size).reshape(shape), density.ravel(), 0
    identity = sparse.eye_array(density.size).tocsr()
    for a, n in enumerate(shape):
        faces = np.arange(0 if periodic[a] else 1, n)
        lower, upper = number.take(faces - 1, a).ravel(), number.take(faces, a).ravel()
        difference = identity[upper] - identity[lower]
        matrix = matrix + difference.T @ sparse.diags_array(2 / (rho[lower] + rho[upper])) @ difference
    expected = np.r_[0, spsolve(matrix.tocsc()[1:, 1:], b.ravel()[1:])]
    assert found.ravel() == pytest.approx(expected - expected.mean(), abs=1e-8 * np.ptp(expected))


@pytest.mark.parametrize("sizes", [(64, 256), (65, 257), (63, 255)])
def test_its_iterations_do_not_grow_with_the_grid(sizes):
    coarse, fine = (solved(corner_bubble(n, n), (True, True))[2] for n in sizes)
    assert fine <= coarse + 1 <= 11


def test_it_does_not_depend_on_the_threads_where_a_seam_joins_cells_of_one_colour():
    before, results = thread_count(), []
    for count in (1, 3):
        set_thread_count(count)
        results.append(solved(corner_bubble(51, 49, 53), (True,) * 3)[1])
    set_thread_count(before)
    assert np.array_equal(*results)


def vortex_errors(n, dim, plane, drift):
    """Of the velocity and the pressure of Taylor and Green's vortex at t = 1/4, with steps that shrink with the cells.

    Its phase puts no line of symmetry on a seam.
    """
    (a, b), nu, density, end = plane, 0.1, 3.0, 0.25
    periodic = [axis in plane for axis in range(dim)]
    grid = Grid((0.13, -0.41, 0.29)[:dim], 1 / n, np.where(periodic, n, 2), periodic)
    solver = NavierStokes(grid, [[flag] * 2 for flag in periodic])  # the no-slip walls are those that do not exist
    layout, steps = solver.layout, n

    def phases(points, t):
        return K * (points[:, plane] - t * np.array(drift)).T

    def velocity(t):
        faces = np.zeros((dim, layout.size))
        for k, (axis, sign) in enumerate([(a, 1), (b, -1)]):
            angles = phases(grid.nodes - np.eye(dim)[axis] / (2 * n), t)
            part = drift[k] + sign * np.sin(angles[k]) * np.cos(angles[1 - k]) * np.exp(-2 * K**2 * nu * t)
            layout.cells(faces[axis])[...] = part.reshape(grid.shape)
        return faces

    ones = np.ones((dim, layout.size))
    medium = Medium(density * ones, nu * density * np.stack([ones] * dim), 0 * ones)
    solver.start(medium)
    solver.velocity = velocity(0)
    for _ in range(steps):
        solver.step(medium, end / steps)
    last = end - end / steps
    pressure = density / 4 * np.cos(2 * phases(grid.nodes, last)).sum(axis=0) * np.exp(-4 * K**2 * nu * last)
    errors = solver.present_velocity() - velocity(end), layout.cells(solver.pressure).ravel() - pressure
    return np.array([np.abs(error).max() for error in errors])


@pytest.mark.parametrize(
    ("dim", "plane", "drift", "n"),
    [
        (2, (0, 1), (0, 0), 32),
        (2, (0, 1), (1, -0.6), 32),
        pytest.param(2, (0, 1), (1, -0.6), 63, marks=pytest.mark.long),
        pytest.param(3, (2, 0), (1, -0.6), 24, marks=pytest.mark.long),
    ],
)
def test_the_taylor_green_vortex_converges_at_second_order(dim, plane, drift, n):
    coarse, fine = (vortex_errors(cells, dim, plane, drift) for cells in (n, 2 * n))
    assert (np.log2(coarse / fine) > 1.85).all()
    assert (fine < 5e-3).all()


def advanced(grid, phi, steps, dt=None, **fluids):
    """With an interface that stays where it is."""
    motion = TwoPhase(fluids)
    motion.start(grid, phi)
    for _ in range(steps):
        motion.flow(phi, 0.0, dt or motion.stable_dt(grid, 0.0, 1.0))
    return motion


@pytest.mark.parametrize(
    ("shape", "periodic"), [((24, 21), (True, True)), ((12, 14, 13), (True, False, True)), ((20, 20, 3), (True,) * 3)]
)
def test_the_flow_around_a_drop_across_a_corner_is_that_in_mid_box(shape, periodic):
    """The cell size is a power of 2, or rounding would choose the curvature's stencil along each line of nodes."""
    grid = Grid((1, -2, 3)[: len(shape)], 1 / 16, shape, periodic)
    middle, shift = np.add(grid.origin, grid.upper) / 2 + 0.013, np.array(shape) // 2 * periodic
    fluids = BUBBLE | {"walls": "no_slip", "gravity": [0.3, -0.9, 0.2][: grid.dim]}
    mid, corner = (advanced(grid, ball_at(grid, middle + k * shift / 16, 0.25), 4, **fluids) for k in (0, 1))
    assert mid.top_speed() == pytest.approx(corner.top_speed(), rel=1e-5)
    for name, values in mid.fields().items():
        rolled = np.roll(values, shift, range(grid.dim))
        assert np.abs(corner.fields()[name] - rolled).max() < 1e-5 * np.abs(values).max()


def test_the_laplace_pressure_is_sharp_across_a_corner():
    grid = Grid((0, 0), 1 / 32, (32, 32), True)
    phi = ball_at(grid, [0.01, 0.98], 0.3)
    motion = advanced(grid, phi, 1, densities=[1000, 1], sigma=2.0)
    pressure, jump = motion.fields()["pressure"], 2.0 / 0.3
    assert pressure - pressure[16, 16] == pytest.approx(jump * (grid.sample(phi) < 0), abs=3e-3 * jump)


@pytest.mark.parametrize(
    ("dim", "keys"), [(2, {"densities": [2, 2]}), (3, {"densities": [2, 9], "balance_gravity": False})]
)
def test_gravity_drives_poiseuille_flow_at_second_order(dim, keys):
    def error(n):
        grid = Grid((0,) * dim, 1 / n, (3, n, 2)[:dim], (True, False, True)[:dim])
        fluids = keys | {"viscosities": [4, 4], "gravity": [0.1, 0, 0][:dim], "walls": "no_slip"}
        velocity = advanced(grid, lambda x: np.ones(len(x)), 100, 0.01, **fluids).fields()["velocity"]
        y = grid.nodes[:, 1]
        exact = np.outer(0.1 * 2 / (2 * 4) * y * (1 - y), np.eye(dim)[0])
        return np.abs(velocity.reshape(-1, dim) - exact).max() / exact.max()

    assert error(16) < error(8) / 3.9 < 0.005


def test_balanced_layers_slide_past_each_other_for_ever_without_blowing_up():
    """Each accelerates by its buoyancy, and gains more energy than a fall through the box would give."""
    grid = Grid((0, 0), 1 / 16, (16, 4), True)
    motion = advanced(grid, lambda x: 0.25 - np.abs(x[:, 0] % 1 - 0.5), 200, 0.05, densities=[3, 1], gravity=1)
    rising = motion.fields()["velocity"][:, 0, 1]
    assert rising[[0, 8]] == pytest.approx([10 * (2 / 1 - 1), 10 * (2 / 3 - 1)])


def test_a_blow_up_is_still_caught_and_a_drop_across_a_corner_has_not_shattered():
    grid = Grid((0,) * 3, 1 / 12, (12,) * 3, True)
    motion = advanced(grid, ball_at(grid, 0.5, 0.3), 1, **BUBBLE)
    motion.solver.velocity[0] += 100 * motion.solver.layout.open_faces[0]
    with pytest.raises(RunError, match=r"blown up.* rough or too fine"):
        motion.flow(ball_at(grid, 0.0, 0.3), 0.0, 1e-4)


def run(scenario, periodic, centre=None, **keys):
    keys |= {"scenario.shape.center": centre} if centre else {}
    return lsbench.run(method="garmls", scenario=scenario, **{"scenario.periodic": periodic} | keys)


def test_a_static_drop_across_a_corner_is_judged_as_in_mid_box():
    keys = {"resolution": 32, "steps": 40, "measure.history": 1}
    mid, corner = (run("static_drop", True, [x, x], **keys).record.checkpoints[-1] for x in (0.51, 0.01))
    assert (corner["pieces"], corner["reference_error"] < 0.01, corner["shape_error"] < 2e-3) == (1, True, True)
    for name in ("reference_error", "volume", "shape_error"):
        assert corner[name] == pytest.approx(mid[name], rel=1e-3)


def test_a_bubble_rises_through_the_seam_and_the_fluids_keep_their_momentum(monkeypatch):
    drifts, step = [], NavierStokes.step

    def watched(solver, medium, dt):
        step(solver, medium, dt)
        mass = medium.density * solver.layout.open_faces
        drifts.append((mass * solver.velocity).sum(axis=1) / mass.sum(axis=1))

    monkeypatch.setattr(NavierStokes, "step", watched)
    keys = {"resolution": 64, "scenario.checkpoints": [4]}
    mid, corner = run("bubble", True, **keys), run("bubble", True, [0, 1.5], **keys, **{"measure.history": 1})
    history, last = mid.history, corner.record.checkpoints[-1]
    assert history.centroid.iloc[-1] - 0.5 == pytest.approx(np.trapezoid(history.rise_velocity, history.time), rel=0.01)
    assert last["centroid"] == pytest.approx(history.centroid.iloc[-1] + 1, abs=1e-6)
    assert (last["centroid"] > 2.3, last["pieces"], last["volume_error"] < 0.01) == (True, 1, True)
    assert np.abs(drifts).max() < 1e-5
    assert "a mean pressure gradient balances the mean weight" in corner.notes[1]


def test_a_bubble_in_3d_rises_alike_on_an_edge_and_in_mid_box():
    keys = {"resolution": 32, "steps": 8, "measure.history": 1}
    mid, edge = (run("bubble3d", [True, False, True], [x, 0.5, x], **keys).record.checkpoints[-1] for x in (0.5, 1))
    assert (edge["pieces"], edge["centroid"] > 0.51) == (1, True)
    for name in ("centroid", "circularity", "volume"):
        assert edge[name] == pytest.approx(mid[name], rel=1e-5)


@pytest.mark.parametrize(("scenario", "centre", "bound"), [("bubble", [0, 0.5], 0.02), ("capillary_wave", None, 0.03)])
def test_a_row_of_bubbles_or_waves_meets_the_reference_for_one_between_mirrors(scenario, centre, bound):
    assert run(scenario, [True, False], centre, resolution=48).record.checkpoints[-1]["reference_error"] < bound


@pytest.mark.parametrize("gravity", [[0, -1], [0, 1], [-0.6, 0.8]])
def test_the_height_goes_on_across_seams_however_far_the_body_goes_between_looks(gravity):
    grid, velocity = Grid((1, -2), 1 / 16, (16, 24), True), np.array([1.3, -2.1])
    motion = advanced(grid, ball_at(grid, 0, 0.2), 0, densities=[2, 1], gravity=gravity)
    motion.present_flow = lambda: Translation(velocity)
    log = FluidLog(motion, Ball([1.5, -1.5], 0.2), Schedule([4.0], 1.0, None))
    for t in range(5):
        centre = [1.5, -1.5] + t * velocity
        shape = repeated(Ball(centre, 0.2), [grid.origin, grid.upper], grid.seams)
        region = find_region(ExactSolution(grid, shape, None, 0.0), Lattice.centred(grid, 2))
        assert log.observe(t, region)["centroid"] == pytest.approx(-centre @ gravity, abs=2e-3)


def set_up(scenario, periodic, **keys):
    keys = {f"scenario.{key.replace('__', '.')}": value for key, value in keys.items()}
    return Setup(make_job({"scenario": scenario, "resolution": 12, "scenario.periodic": periodic} | keys))


@pytest.mark.parametrize(
    ("scenario", "periodic", "keys", "is_judged"),
    [
        ("bubble", [True, False], {}, True),
        ("bubble", [True, False], {"fluids__walls": "no_slip", "shape__center": [0.9, 0.5]}, True),
        ("bubble", [True, False], {"shape__center": [0.5, 0.6]}, False),
        ("bubble", [False, True], {}, False),
        ("bubble", True, {}, False),
        ("bubble3d", [True, False, True], {}, False),
        ("static_drop", True, {"fluids__gravity": 1}, True),
        ("static_drop", True, {"fluids__gravity": 1, "fluids__balance_gravity": False}, False),
        ("static_drop", True, {"shape__radius": 0.55}, False),
        ("static_drop", [True, False], {"shape__center": [0, 0.1]}, False),
        ("capillary_wave", [True, False], {"box": [[0.2, -1.5], [1.2, 1.5]], "fluids__walls": "no_slip"}, True),
        ("capillary_wave", [True, False], {"box": [[-0.25, -1.5], [0.25, 1.5]]}, False),
    ],
)
def test_a_reference_judges_only_where_it_applies(scenario, periodic, keys, is_judged):
    setup = set_up(scenario, periodic, **keys)
    motion = setup.scenario.motion
    motion.grid = setup.grid
    assert (motion.benchmark(setup.scenario.shape) is not None) == is_judged


def test_the_notes_say_what_became_of_the_walls_and_the_weight():
    (fluids,) = set_up("bubble3d", [True, False, True]).scenario.notes
    assert fluids.endswith("no walls along x and z, where the box is periodic; no slip at lower y, upper y")
    fluids, gravity = set_up("bubble", True).scenario.notes
    assert "slip" not in fluids
    assert gravity.startswith("gravity along periodic y: a mean pressure gradient")
    assert "drives the flow" in set_up("bubble", True, fluids__balance_gravity=False).scenario.notes[1]
    with pytest.raises(InputError, match=r"scenario\.periodic"):
        set_up("bubble", False, fluids__walls="periodic")
    with pytest.raises(InputError, match="balance_gravity must be true or false"):
        set_up("bubble", True, fluids__balance_gravity=1)
