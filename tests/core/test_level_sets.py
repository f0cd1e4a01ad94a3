"""What an array means, and that `Tracker` and `redistance` agree on it."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt, gaussian_filter

import lsbench
from lsbench.core import Grid, InputError, InputWarning
from lsbench.kernels.fields.level_sets import read_level_set

N = 48
H = 1 / N
GRID = Grid((0, 0), H, (N, N))
RADII = GRID.sample(lambda x: np.linalg.norm(x - 0.5, axis=1))
D = RADII - 0.25
FINE = GRID.refined(16).sample(lambda x: np.linalg.norm(x - 0.5, axis=1)) < 0.25
FRACTIONS = FINE.reshape(N, 16, N, 16).mean(axis=(1, 3))
NOISE = np.random.default_rng(0).standard_normal(D.shape)
LEFT = np.arange(N)[:, None] < N // 2


def band(outside, inside, cells=3, d=D):
    return np.where(d > cells * H, outside, np.where(d < -cells * H, inside, d))


BANDS = {
    "1e30": band(1e30, -1e30),
    "infinite": band(np.inf, -np.inf),
    "one": band(1.0, -1.0),
    "unequal": band(9999.0, -1.0),
    "smaller than the band": band(0.01, -0.01),
    "clipped": np.clip(D, -1.2 * H, 1.2 * H),
    "thin": band(1e30, -1e30, cells=1.5),
    "no sign": band(1e30, 1e30),
    "no sign, at the band's width": band(3 * H, 3 * H),
    "negative": band(-9999.0, -9999.0),
    "NaN": band(np.nan, np.nan),
    "zero": band(0.0, 0.0),
}
DISKS = {
    "level set": [D, 1e4 * D, RADII**2 - 0.25**2, RADII**8 - 0.25**8, np.sign(D), np.where(D < 0, -1, 1e30)],
    "narrow band": list(BANDS.values()),
    "mask": [D < 0, (D < 0) * 1.0, (D < 0).astype(np.uint8) * 255, 1 + (D < 0)],
    "labels": [(D < 0) * np.where(LEFT, 1, 3), (D < 0) * np.where(LEFT, 2, 700)],
    "volume fractions": [
        FRACTIONS,
        FRACTIONS.astype(np.float32) - 1e-12 * (RADII.max() == RADII),
        FRACTIONS + 1e-3 * NOISE,
        (D < 0) + 1e-14 * NOISE,
        100 * FRACTIONS,
        np.round(255 * FRACTIONS).astype(np.uint8),
        1 + 999 * FRACTIONS,
        (1 - np.tanh(D / H)) / 2,
        gaussian_filter(FRACTIONS, 1.0),
    ],
}
CASES = [pytest.param(kind, field, id=f"{kind} {i}") for kind in DISKS for i, field in enumerate(DISKS[kind])]


@pytest.mark.parametrize(("kind", "field"), CASES)
def test_every_kind_of_array_gives_its_disk_and_says_how(kind, field):
    assert read_level_set(field).kind == kind
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        area = lsbench.Tracker(GRID, field, method="cubic").volume()
        distance = lsbench.redistance(field, H)
    assert area == pytest.approx(np.pi / 16, rel=0.015)
    assert np.abs(distance - D).max() < 0.7 * H  # a mask's staircase
    told = [w for w in caught if w.category is InputWarning and kind in str(w.message) and w.filename == __file__]
    assert len(told) == len(caught) == (0 if kind == "level set" else 2)


@pytest.mark.parametrize("method", ["linear", "pfmls"])
def test_a_tracker_starts_from_a_boolean_mask(method):
    with pytest.warns(InputWarning, match="mask"):
        assert lsbench.Tracker(GRID, D < 0, method=method).volume() == pytest.approx(0.196, abs=0.002)


@pytest.mark.parametrize("name", BANDS)
def test_a_bands_far_value_does_not_move_its_interface(name):
    distance = lsbench.redistance(BANDS[name], H, inside="negative")
    assert np.abs(distance - D)[np.abs(D) < 2 * H].max() < 0.05 * H


def test_a_band_in_3d():
    d = Grid((0, 0, 0), H, (30, 28, 26)).sample(lambda x: np.linalg.norm(x - 0.27, axis=1) - 0.17)
    assert np.abs(lsbench.redistance(band(np.nan, np.nan, d=d), H, level=0) - d)[np.abs(d) < H].max() < 0.01 * H


@pytest.mark.parametrize(
    "field",
    [
        RADII - 0.02,
        1.4 * RADII - 0.03,
        12 * RADII**8 - 1e-9,
        band(1.0, -1.0, d=RADII - H),
        np.minimum(RADII - H, 3 * H),
    ],
)
def test_a_small_drop_in_a_level_set_is_not_taken_for_fractions(field):
    np.testing.assert_array_equal(read_level_set(field).phi < 0, field < 0)


@pytest.mark.parametrize("field", [RADII, np.minimum(RADII + H, 3 * H), np.zeros((4, 4)), 0.3 + RADII])
def test_a_level_set_without_an_interface_is_given_none(field):
    assert not (read_level_set(field).phi < 0).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("field", "keys", "inside"),
    [
        (D, {"level": 0.1}, D < 0.1),
        (-D, {"inside": "positive"}, D < 0),
        (RADII, {"level": 0.25}, D < 0),
        (300 - RADII, {"level": 299.75}, D < 0),
        (FRACTIONS, {"level": 0.9}, FRACTIONS > 0.9),
        (1 - FRACTIONS, {"inside": "dark"}, FRACTIONS > 0.5),
        ((D < 0) * np.where(LEFT, 1, 3), {"level": 2}, (D < 0) & ~LEFT),
    ],
)
def test_level_and_inside_settle_the_reading(field, keys, inside):
    np.testing.assert_array_equal(lsbench.redistance(field, H, **keys) < 0, inside)


def test_a_masked_array_is_refused_by_name():
    masked = np.ma.masked_where(np.abs(D) > 3 * H, D)
    tracker = lsbench.Tracker(GRID, np.ma.masked_array(D), method="linear")
    for call in (
        lambda: lsbench.Tracker(GRID, masked),
        lambda: lsbench.redistance(masked),
        lambda: tracker.step((D, masked), 0.1),
    ):
        with pytest.raises(InputError, match=f"mask hides {masked.mask.sum()} values"):
            call()


@pytest.mark.parametrize("broken", [RADII.max() == RADII, np.broadcast_to(LEFT, D.shape), NOISE > 1])
def test_nan_from_a_broken_solver_is_no_band(broken):
    with pytest.raises(InputError, match=f"{broken.sum()} NaN"):
        lsbench.redistance(np.where(broken, np.nan, D))


@pytest.mark.parametrize("sides", [(1, 1), (1, 2.5), (1, 1, 1), (0.5, 1, 2)])
def test_zeros_among_ones_are_measured_from(sides):
    field = np.ones((15,) * len(sides))
    field[(7,) * len(sides)] = 0
    with pytest.warns(InputWarning, match="zeros to measure from"):
        np.testing.assert_allclose(lsbench.redistance(field, sides), distance_transform_edt(field, sides), atol=1e-12)


def test_labels_too_small_for_a_flat_patch():
    labels = np.zeros((9, 9), int)
    labels[1::2, 1::2] = 10 * np.arange(1, 17).reshape(4, 4)
    np.testing.assert_array_equal(read_level_set(labels).phi < 0, labels > 0)


def test_a_narrow_band_reads_alike_in_either_memory_order():
    x, y = np.meshgrid(np.arange(40), np.arange(33), indexing="ij")
    band = np.clip(np.hypot(x - 19.3, y - 16.1) - 9, -1.5, 1.5)
    rows, columns = (read_level_set(np.array(band, order=order), None, None).phi for order in "CF")
    assert np.abs(rows).max() > 3
    np.testing.assert_array_equal(columns, rows)
