"""``lsbench score`` on a periodic scenario, for each way of laying out the samples."""

import json

import numpy as np
import pytest

from lsbench.core.grid import mesh
from lsbench.scoring.external import ExternalField

N = 24
CELLS, NODES, SPECTRAL = (np.arange(N) + 0.5) / N, np.arange(N + 1) / N, np.arange(N) / N
UNEVEN = CELLS + 0.02 * np.sin(2 * np.pi * CELLS)
CENTRE = (0.97, 0.06)
SCENARIO = (
    "scenario=custom 'scenario.shape={kind: ball, center: [0.97, 0.06], radius: 0.25}' "
    "'scenario.flow={kind: translation, velocity: [1, 0]}' scenario.dt=0.5 "
    "scenario.checkpoints=[1] time=1 save.pictures=false"
)


def drop(x, y, centre=CENTRE):
    offsets = (mesh([x, y]) - centre + 0.5) % 1 - 0.5
    return (np.linalg.norm(offsets, axis=1) - 0.25).reshape(len(x), len(y))


@pytest.fixture
def score(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("lsbench.commands.score.report", lambda store: None)

    def call(words="", periodic="true", **arrays):
        np.savez(tmp_path / "mine.npz", **arrays)
        outcome = cli(f"score mine.npz {SCENARIO} 'scenario.periodic={periodic}' {words}")
        assert outcome.code == 0, outcome.err
        record = json.loads(next(tmp_path.glob("outputs/runs/*/run.json")).read_text())
        return record["checkpoints"][0], " ".join(record["notes"])

    return call


@pytest.mark.parametrize(
    ("x", "y"),
    [
        pytest.param(CELLS, CELLS, id="cells"),
        pytest.param(NODES, NODES, id="nodes"),
        pytest.param(SPECTRAL, SPECTRAL, id="no last node"),
        pytest.param(NODES[1:], NODES[1:], id="no first node"),
        pytest.param(SPECTRAL, NODES, id="one of each"),
        pytest.param(SPECTRAL, UNEVEN, id="stretched"),
        pytest.param(SPECTRAL, np.arange(40) / 40, id="oblong"),
    ],
)
def test_a_drop_across_the_corner_is_placed_by_its_coordinates(score, x, y):
    row, notes = score(phi=drop(x, y), x=x, y=y)
    assert (row["pieces"], row["returned"]) == (1, True)
    assert row["hausdorff"] < 2e-3 / N  # a clamped stencil, or half a cell's shift, is far more
    assert "far better" not in notes
    assert "not periodic" not in notes


@pytest.mark.parametrize(
    ("axis", "words", "spacing", "told"),
    [
        (CELLS, "", {}, "taken as at cell centres"),
        (NODES, "centring=node", {}, "say endpoint=false"),
        (SPECTRAL, "centring=node", {}, "say endpoint=true"),
        (SPECTRAL, "centring=node", {"dx": 1 / N}, "say endpoint=true"),
        (SPECTRAL, "centring=node", {"x": np.arange(N), "y": np.arange(N)}, "say endpoint=true"),
        (SPECTRAL, "endpoint=false", {}, ""),
    ],
)
@pytest.mark.long
def test_without_coordinates_the_reading_is_named(score, axis, words, spacing, told):
    row, notes = score(words, phi=drop(axis, axis), **spacing)
    assert row["hausdorff"] < 2e-3 / N
    assert told in notes


@pytest.mark.parametrize(
    ("axis", "words", "advice"),
    [
        (SPECTRAL, "", "centring=node endpoint=false"),
        (NODES, "endpoint=false", "(endpoint=true)"),
        (CELLS, "centring=node", "the other centring"),
    ],
)
@pytest.mark.long
def test_a_wrong_reading_is_suspected(score, axis, words, advice):
    assert advice in score(words, phi=drop(axis, axis))[1].partition("far better")[2]


def test_a_channel_has_nodes_on_both_walls_and_on_one_end_of_the_seam(score):
    phi = np.hypot((SPECTRAL[:, None] - 0.97 + 0.5) % 1 - 0.5, NODES - 0.06) - 0.25
    row, _ = score("centring=node", "[true,false]", phi=phi)
    assert row["pieces"] == 1
    assert row["hausdorff"] < 0.02 / N


@pytest.mark.parametrize(("axis", "words"), [(CELLS, ""), (NODES, "endpoint=true"), (SPECTRAL, "endpoint=false")])
def test_a_field_that_jumps_at_a_seam_gains_no_interface_there(score, axis, words):
    row, notes = score(words, phi=np.hypot(axis[:, None] - 0.21, axis - 0.5) - 0.2)
    assert row["pieces"] == 1
    assert row["volume"] == pytest.approx(0.04 * np.pi, rel=1e-3)
    assert "not periodic along x" in notes
    assert "keeps its sign" in notes
    assert "along y:" not in notes


def test_an_interface_that_ends_on_a_seam_is_closed_along_it(score):
    row, notes = score(phi=np.hypot(CELLS[:, None], CELLS - 0.5) - 0.25)
    assert row["volume"] == pytest.approx(np.pi / 32, rel=0.03)
    assert "does not meet itself" in notes


def test_endpoint_is_refused_where_it_means_nothing(cli, tmp_path):
    np.save(tmp_path / "mine.npy", drop(CELLS, CELLS))
    assert "periodic scenario" in cli("score mine.npy scenario=leveque time=0 endpoint=false").err


@pytest.mark.parametrize("centring", ["cell", "node"])
def test_interpolation_in_3d_is_as_good_at_the_seams_as_between_them(centring):
    def wave(points):
        return np.sin(2 * np.pi * points[:, 0] + 1) * np.cos(4 * np.pi * points[:, 2] + 2) + points[:, 1]

    axes = [CELLS, CELLS, CELLS[:12]] if centring == "cell" else [NODES, NODES, NODES[:13]]
    values = wave(mesh(axes)).reshape([len(axis) for axis in axes])
    field = ExternalField(values, [(0, 0, 0), (1, 1, 0.5)], centring, 4, (True, False, True))
    points = np.random.default_rng(0).uniform((-2, 0, -2), (2, 1, 2), (2000, 3))
    np.testing.assert_allclose(field.sample(points), wave(points), atol=2e-3)
