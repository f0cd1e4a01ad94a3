"""The paper's set-ups at full size: the baselines' 2D rows, and what PFM-LS and its successors must reach."""

from functools import cache, partial

import numpy as np
import pytest
from scipy.spatial import cKDTree

import lsbench
from lsbench.api import make_job
from lsbench.engine.setup import Setup
from lsbench.metrics.convergence import fit_order
from lsbench.metrics.lattice import Lattice
from lsbench.metrics.marching import interface
from lsbench.metrics.published import ISOADVECTOR, PAPER_RESOLUTIONS, paper_volumes
from lsbench.metrics.region import find_region

pytestmark = pytest.mark.long

slow = partial(pytest.param, marks=pytest.mark.slow)

TABLE_STEP = {"zalesak": 628, "leveque": 314, "distorted": 300}
BASELINE_ROWS = [
    key for key in paper_volumes() if TABLE_STEP.get(key[0]) == key[1] and key[2] not in ("nbflip", "pfmls")
]


@cache
def run(method, scenario, steps=None, **keys):
    return lsbench.run(method=method, scenario=scenario, steps=steps, measure={"history": 1}, **keys)


def rows(*args, **keys):
    return run(*args, **keys).metrics.set_index("step")


def ghost_distance(result):
    """How far, in cells, the computed interface strays from markers that the flow carries from the initial circle."""
    scenario = Setup(make_job({"scenario": result.record.name("scenario")})).scenario
    angle = np.linspace(0, 2 * np.pi, 100_000)
    circle = scenario.shape.center + scenario.shape.radius * np.c_[np.cos(angle), np.sin(angle)]
    markers = scenario.flow.backward_map(circle, -result.metrics.time.iloc[-1], 48)
    vertices = interface(find_region(result.method, Lattice.centred(result.grid, 4), precise=True)).vertices
    return cKDTree(markers).query(vertices)[0].max() / result.grid.cell_size


@pytest.mark.parametrize(("scenario", "step", "method", "per_axis"), BASELINE_ROWS)
def test_baselines_reproduce_the_2d_tables(scenario, step, method, per_axis):
    keys = {"method.particles_per_axis": per_axis} if per_axis else {}
    tolerance = 2 if method in ("pls", "quadratic_rm") else 0.2 if method == "linear" else 0.5
    got = rows(method, scenario, step, **keys).volume_pct[step]
    assert got == pytest.approx(paper_volumes()[scenario, step, method, per_axis], abs=tolerance)


def test_pfmls_on_zalesak():
    row = rows("pfmls", "zalesak").loc[628]
    assert row.volume_drift <= 1.3e-7
    assert row.hausdorff <= 0.5 / 200


def test_pfmls_on_leveque():
    middle, end = rows("pfmls", "leveque").itertuples()
    assert middle.exact_volume_pct == pytest.approx(99.87, abs=0.01)
    assert middle.volume_error <= 3.8e-3
    assert middle.shape_error <= 2e-3
    assert end.volume_drift <= 2e-6


def test_pfmls_on_distorted():
    row = rows("pfmls", "distorted", 300).loc[300]
    assert row.volume_error <= 3e-3
    assert row.shape_error <= 2e-3


@pytest.mark.slow
def test_pfmls_on_leveque3d():
    middle, end = rows("pfmls", "leveque3d").itertuples()
    assert middle.volume_pct == pytest.approx(middle.exact_volume_pct, abs=0.5)
    assert middle.hausdorff < 0.6 / 50
    assert end.volume_drift <= 3e-4


@pytest.mark.slow
def test_pfmls_on_distorted3d():
    row = rows("pfmls", "distorted3d").loc[300]
    assert row.exact_volume_pct == pytest.approx(98.19, abs=0.01)
    assert row.volume_pct == pytest.approx(row.exact_volume_pct, abs=2)


@pytest.mark.parametrize("method", ["pfmls", "pfmls_restart", "pfmls_plus"])
@pytest.mark.parametrize("scenario", ["leveque", "distorted"])
def test_no_ghost_specks(method, scenario):
    assert ghost_distance(run(method, scenario, TABLE_STEP[scenario])) < 0.5


@pytest.mark.parametrize("scenario", [slow("zalesak"), slow("leveque"), "distorted"])
def test_pfmls_restart_keeps_the_volume(scenario):
    assert rows("pfmls_restart", scenario).volume_error.max() < 0.01


def test_top_ups_leave_no_ghosts_when_a_coarse_sheet_returns():
    assert rows("pfmls", "enright3d", resolution=32).hausdorff.iloc[-1] < 0.01 / 32


def test_an_inflow_brings_no_ghost_liquid_into_gals():
    assert rows("gals", "distorted3d").volume_pct[300] == pytest.approx(81.79, abs=0.5)


@pytest.mark.slow
def test_top_ups_close_the_holes_of_a_stretched_band():
    without, with_them = (
        run("pfmls", "leveque3d", 250, resolution=32, **{"method.adaptive": on}) for on in (False, True)
    )
    assert with_them.record.counters["top_up_particles"] > 0 == without.record.counters["top_up_particles"]
    assert with_them.metrics.shape_error[0] < without.metrics.shape_error[0]


@pytest.mark.parametrize(("method", "limit"), [("pfmls_plus", 2e-5), ("charmap", 3e-5)])
@pytest.mark.parametrize("scenario", ["leveque", "distorted"])
def test_beyond_the_paper(method, limit, scenario):
    assert rows(method, scenario, TABLE_STEP[scenario]).shape_error.iloc[-1] <= limit


@pytest.mark.parametrize("method", ["pfmls_plus", "charmap"])
@pytest.mark.parametrize(("scenario", "resolution"), [("vortex", 32), ("vortex", 64), slow("enright3d", 32)])
def test_ten_times_below_isoadvector(method, scenario, resolution):
    assert (
        rows(method, scenario, resolution=resolution).geometric_error.iloc[-1] < ISOADVECTOR[scenario][resolution] / 10
    )


def test_pfmls_reaches_the_papers_order():
    method = {"name": "pfmls", "hessian": "full", "weights": "smooth"}
    keys = {"method": method, "scenario": "distorted", "steps": 30, "measure": {"history": 1, "field_samples": 800}}
    errors = [lsbench.run(resolution=n, **keys).metrics.phi_error[0] for n in PAPER_RESOLUTIONS]
    assert fit_order(PAPER_RESOLUTIONS, errors).order == pytest.approx(3.9, abs=0.2)


@pytest.mark.parametrize("every", [slow(25), 50])
def test_particle_newton_beats_the_grid_schemes_on_leveque(every):
    keys = {"redistance.every": every}
    ours = rows("pfmls", "leveque", redistance="particle_newton", **keys)
    assert ours.volume_error.max() <= 0.008
    assert ours.hausdorff[628] < 1 / 200
    for scheme in ("hfmm", "hnewton"):
        assert (ours.shape_error < rows("garmls", "leveque", redistance=scheme, **keys).shape_error).all()


def test_particle_newton_leaves_a_distance_and_no_specks_at_full_stretch():
    result = run("pfmls", "leveque", 312, redistance="particle_newton")
    assert result.metrics.gradient_error[0] < 1e-2
    assert ghost_distance(result) < 0.5
