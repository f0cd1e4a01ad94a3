"""A periodic run's folder, pictures and tables."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

import lsbench
from lsbench.core import Grid
from lsbench.report import tables
from lsbench.report.groups import problem_of, problems
from lsbench.report.plots import galleries
from lsbench.report.plots.pictures import draw_interface
from lsbench.report.plots.style import image_of
from lsbench.storage.store import Store, StoredRun

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two methods, with the slotted disk across the corner."""
    folder, keys = tmp_path_factory.mktemp("runs"), {"save.pictures": False, "save.fields": True}
    for method in ("linear", "cubic"):
        lsbench.run(scenario="translation", method=method, resolution=32, dt=0.05, steps=10, output_dir=folder, **keys)
    return Store(folder).scan()[0]


def sides(axes, style):
    """Where the lines of this style that run along an axis are: (axis, coordinate)."""
    lines = [line.get_xydata() for line in axes.lines if len(line.get_xydata()) == 2 and line.get_linestyle() == style]
    return sorted((a, ends[0, a]) for ends in lines for a in range(2) if ends[0, a] == ends[1, a])


def test_no_stored_segment_crosses_the_box(runs):
    vertices, segments = runs[0].interface(10)
    assert np.ptp(vertices, axis=0) == pytest.approx([1, 1])
    assert np.abs(np.diff(vertices[segments], axis=1)).max() < 1.01 / 128


def test_a_saved_field_is_periodic_and_scores_the_runs_volume(runs, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("lsbench.commands.score.report", lambda store: None)
    assert np.load(runs[0].folder / "phi_10.npz")["periodic"].tolist() == [True, True]
    assert cli(f"score {runs[0].folder}/phi_10.npz scenario=translation dt=0.05 save.pictures=false").code == 0
    scored, own = Store(tmp_path / "outputs").scan()[0][0].record, runs[0].record.checkpoints[-1]
    assert scored.checkpoints[0]["volume"] == pytest.approx(own["volume"], rel=1e-10)
    assert (scored.checkpoints[0]["pieces"], scored.periodic) == (1, [True, True])


def test_a_picture_tells_seams_from_walls_and_shows_what_lies_beyond_them():
    axes, grid = Figure().subplots(), Grid((0, 0), 0.1, (10, 5), periodic=(True, False))
    curve = np.array([[0.0, 0.2], [0.05, 0.3]]), np.array([[0, 1]])
    draw_interface(axes, curve, None, [grid.origin, grid.upper], grid=grid)
    assert (sides(axes, "--"), sides(axes, "-")) == ([(0, 0), (0, 1)], [(1, 0), (1, 0.5)])
    np.testing.assert_allclose(axes.lines[0].get_xdata(), [0, 0.05, np.nan, 1, 1.05, np.nan])
    assert axes.get_xlim()[1] > 1.05


@pytest.mark.parametrize(("up", "periodic"), [(2, (True, True, False)), (0, (False, True, True))])
def test_in_3d_the_floor_is_a_wall_and_the_sides_are_seams(up, periodic):
    axes, grid = Figure().subplots(), Grid((0, 0, 0), 0.25, (4, 4, 4), periodic)
    triangle = np.eye(3), np.array([[0, 1, 2]])
    draw_interface(axes, triangle, None, [grid.origin, grid.upper], pixels=50, up=up, grid=grid)
    lowest_first = sorted(axes.patches, key=lambda patch: patch.get_xy()[:4, 1].mean())
    assert [patch.get_fill() for patch in lowest_first] == [True, False, False]


def test_the_reports_figures_show_the_whole_box_and_zoom_inside_it(runs):
    (group,) = problems(runs)
    assert "periodic in x and y" in group.title
    for figure in (galleries.evolution(group), galleries.gallery(group, 10), overlay := galleries.overlay(group, 10)):
        assert np.ptp(image_of(figure)) > 0
        assert sides(figure.axes[-1], "--") == [(0, 0), (0, 1), (1, 0), (1, 1)]
    place = np.mean([overlay.axes[-1].get_xlim(), overlay.axes[-1].get_ylim()], axis=1)
    assert ((place > 0) & (place < 1)).all()
    assert np.abs(np.abs((place[0] + 0.5) % 1 - 0.5) - 0.05) < 0.01  # a corner of the slot


def test_a_periodic_run_is_neither_beside_a_closed_one_nor_beside_the_paper(root):
    closed = StoredRun.open(root / "tests/data/format2/runs/cubic-zalesak-0bcfcd4212")
    assert not closed.record.is_periodic
    config = closed.record.config | {"resolution": 200, "dt": 0.02}
    rows = [closed.record.checkpoints[-1] | {"step": 628}]
    as_paper = dataclasses.replace(closed.record, config=config, changed={}, checkpoints=rows)
    records = [as_paper, dataclasses.replace(as_paper, periodic=[True, False])]
    groups = problems([StoredRun(closed.folder, record) for record in records])
    assert ["paper_volume_pct" in tables.volume_table(group, 628).rows[0] for group in groups] == [True, False]
    assert groups[1].title.endswith("periodic in x")
    assert len(set(map(problem_of, records))) == 2


def test_a_folder_with_the_wrong_number_of_axes_is_damaged(runs, tmp_path):
    folder = shutil.copytree(runs[0].folder, tmp_path / "run")
    content = json.loads((folder / "run.json").read_text())
    assert content["format_version"] == 1
    (folder / "run.json").write_text(json.dumps(content | {"periodic": [True]}))
    with pytest.raises(lsbench.InputError, match="damaged"):
        StoredRun.open(folder)
