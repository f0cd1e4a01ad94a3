"""``scenario=custom`` in a periodic box: its defaults, and the period that it reads from a flow's file."""

import numpy as np
import pytest

import lsbench
from lsbench.core import InputError
from lsbench.scenarios.custom import custom

TAU = 2 * np.pi
POINTS = np.random.default_rng(0).uniform(-20, 20, (200, 2))


def vortices(x, y):
    return np.sin(x + 0.3) * np.cos(y), -np.cos(x + 0.3) * np.sin(y)


def shear(x, y):
    return np.cos(y) + 0 * x, 0 * (x + y)


def saved(folder, function, x, y, dtype=float):
    u, v = function(*np.meshgrid(x, y, indexing="ij"))
    np.savez(folder / "flow.npz", **{name: np.asarray(a, dtype) for name, a in zip("xyuv", (x, y, u, v), strict=True)})
    return {"flow": str(folder / "flow.npz"), "axis_order": "xyz"}


LAYOUTS = {
    "repeated": lambda n: np.linspace(0, TAU, n + 1),
    "open": lambda n: np.arange(n) * TAU / n,
    "centred": lambda n: (np.arange(n) + 0.5) * TAU / n,
    "stretched": lambda n: np.linspace(0, TAU, n + 1) + 0.2 * np.sin(np.linspace(0, TAU, n + 1)),
}


@pytest.mark.parametrize("function", [vortices, shear])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_period_is_found_whether_or_not_the_end_is_repeated(tmp_path, function, layout):
    scenario = custom(**saved(tmp_path, function, LAYOUTS[layout](33), LAYOUTS[layout](48)), periodic=True)
    np.testing.assert_allclose(scenario.box, [[0, 0], [TAU, TAU]], atol=1e-12)
    np.testing.assert_allclose(scenario.flow.velocity(POINTS, 0).T, function(*POINTS.T), atol=2e-5)
    reading = "to repeat the first" if layout in ("repeated", "stretched") else "to follow the last"
    assert sum(f"{reading}, so the period is 6.28319" in note for note in scenario.notes) == 2


def test_noise_with_a_repeated_end_is_read_so(tmp_path):
    values = np.pad(np.random.default_rng(0).normal(size=(2, 7, 7)), [(0, 0), (0, 1), (0, 1)], "wrap")
    assert custom(**saved(tmp_path, lambda *_: values, range(8), range(8)), periodic=True).box == [[0, 0], [7, 7]]


def test_single_precision_sides_are_whole_cells(tmp_path):
    keys = saved(tmp_path, vortices, np.arange(72) * TAU / 24, LAYOUTS["open"](24), np.float32)
    assert custom(**keys, periodic=True).grid().shape == (129, 43)


def test_a_box_of_several_periods_repeats_the_file_and_any_other_is_refused(tmp_path):
    keys = saved(tmp_path, vortices, LAYOUTS["open"](40), LAYOUTS["repeated"](40)) | {"periodic": True}
    flow = custom(**keys, box=[[-1, 0], [2 * TAU - 1, TAU]]).flow
    np.testing.assert_allclose(flow.velocity(POINTS, 0).T, vortices(*POINTS.T), atol=2e-5)
    with pytest.raises(InputError, match="8 long along x, which is no whole number of the file's period"):
        custom(**keys, box=[[0, 0], [8, TAU]])
    with pytest.raises(InputError, match=r"u is not periodic along x: it jumps by 0\.15"):
        custom(**keys, box=[[0, 0], [TAU * 39 / 40, TAU]])


def test_a_file_is_checked_only_along_periodic_axes(tmp_path):
    keys = saved(tmp_path, lambda x, y: (y, np.sin(x)), LAYOUTS["open"](32), np.linspace(0, 2, 17))
    np.testing.assert_allclose(custom(**keys, periodic=[True, False]).box, [[0, 0], [TAU, 2]])
    with pytest.raises(InputError, match=r"flow\.npz: u is not periodic along y: it jumps by 2 "):
        custom(**keys, periodic=True)


def test_the_default_flow_goes_once_round_the_periodic_axes():
    scenario = custom(box=[[0, 0, 0], [2, 1, 0.5]], periodic=[True, False, True])
    assert scenario.flow.velocity(np.zeros((1, 3)), 0).tolist() == [[2, 0, 0.5]]
    assert (scenario.checkpoints, scenario.grid().shape) == ([0.5, 1], (48, 24, 12))


def test_only_walls_shorten_the_default_duration():
    ends = [custom(flow=["1", "0"], periodic=axes).checkpoints[-1] for axes in (False, [False, True], [True, False])]
    assert ends == [0.3, 0.3, 1]


def test_a_shape_across_a_seam_is_not_said_to_reach_outside(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n0,0\n1,0\n1,1\n0,1\n")
    for periodic, is_outside in ([True, False], False), ([False, True], True):
        notes = custom(str(tmp_path / "a.csv"), center=[0, 0.5], periodic=periodic).notes
        assert ("reaches outside" in notes[0]) == is_outside


def test_a_run_through_a_files_seams_ends_where_it_should(tmp_path):
    keys = saved(tmp_path, lambda x, y: (1 + np.cos(y) / 4, 1 + 0 * x), LAYOUTS["open"](16), LAYOUTS["open"](16))
    keys |= {"periodic": True, "checkpoints": [TAU], "dt": TAU / 20, "resolution": 32}
    result = lsbench.run(scenario="custom", method="charmap", **{f"scenario.{key}": keys[key] for key in keys})
    assert result.metrics["volume_pct"].iloc[-1] == pytest.approx(100, abs=0.5)
