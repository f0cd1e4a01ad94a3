"""Arrays and images, as a scenario's shape and as a field to score."""

import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

from lsbench.core import Grid, InputError
from lsbench.readers.fields.arrays import read_samples
from lsbench.scenarios.custom import custom
from lsbench.storage.export import write_vti

VTK = Path(__file__).parents[1] / "data/vtk"
"""Written by VTK 9.7: 6 x 5 x 4 points from (1.5, 2, 5), numbered in C order."""


def disk(x, y):
    """The vortex scenario's initial shape."""
    return np.hypot(x[:, None] - 0.5, y[None] - 0.75) - 0.15


def centres(n, ghosts=0):
    return (np.arange(-ghosts, n + ghosts) + 0.5) / n


def fractions(n):
    return (disk(centres(16 * n), centres(16 * n)) < 0).reshape(n, 16, n, 16).mean(axis=(1, 3))


D, STRETCHED = disk(centres(32), centres(32)), np.linspace(0, 1, 50) ** 1.3
HALVES = np.where(centres(80) < 0.5, 1, 3)[:, None]


def picture(values, path, **keys):
    Image.fromarray(np.ascontiguousarray(np.swapaxes(values, 0, 1)[::-1])).save(path, **keys)


def hdf5(path, arrays, block=None, **attributes):
    with h5py.File(path, "w", userblock_size=block) as file:
        file.update(arrays)
        file.attrs.update(attributes)


def coloured(mask, shape, background):
    return np.where(mask[..., None], shape, background).astype(np.uint8)


FILES = {
    "band.npy": lambda p: np.save(p, np.where(np.abs(D) > 3 / 32, np.sign(D) * 1e30, D)),
    "fractions.npy": lambda p: np.save(p, fractions(32)),
    "undershoot.npy": lambda p: np.save(p, fractions(32) - 1e-12 * (D.max() == D)),
    "ghosts.vti": lambda p: write_vti(p, disk(centres(32, 2), centres(32, 2)), Grid((-1 / 16,) * 2, 1 / 32, (36, 36))),
    "oblong.npz": lambda p: np.savez(p, x=centres(64), y=centres(32), phi=disk(centres(64), centres(32))),
    "y first.npz": lambda p: np.savez(p, x=centres(64), y=centres(32)[::-1], f=disk(centres(64), centres(32)[::-1]).T),
    "stretched.npz": lambda p: np.savez(p, x=STRETCHED, y=centres(40, 3), phi=disk(STRETCHED, centres(40, 3))),
    "edges.npz": lambda p: np.savez(p, x=np.linspace(0, 1, 33), y=np.linspace(0, 1, 33), phi=D),
    "meshgrid.mat": lambda p: savemat(p, dict(zip("XY", np.meshgrid(centres(32), centres(32)), strict=True), F=D.T)),
    "logical.mat": lambda p: savemat(p, {"mask": disk(centres(80), centres(80)) < 0, "note": "text", "n": 3}),
    "version 7.3.mat": lambda p: hdf5(p, {"phi": D.T}, block=512),
    "groups.h5": lambda p: hdf5(p, {"fields/phi": D, "fields/p": D**2, "grid/x": centres(32), "grid/y": centres(32)}),
    "attributes.h5": lambda p: hdf5(
        p, {"a": disk(centres(64), centres(32))}, spacing=[1 / 64, 1 / 32], origin=[1 / 128, 1 / 64]
    ),
    "labels.png": lambda p: picture(((disk(centres(80), centres(80)) < 0) * HALVES).astype(np.uint8), p),
    "two tones.png": lambda p: picture(np.round(255 - fractions(80) * 80 * HALVES).astype(np.uint8), p),
    "equal brightness.png": lambda p: picture(coloured(fractions(80) > 0.5, [255, 0, 0], [0, 130, 0]), p),
    "lossy.jpg": lambda p: picture(np.round(240 - 200 * fractions(80)).astype(np.uint8), p, quality=60),
    "lzw.tif": lambda p: picture(np.round(255 * fractions(80)).astype(np.uint8), p, compression="tiff_lzw"),
    "distance.tif": lambda p: tifffile.imwrite(p, D.T[::-1]),
}
EXACT = ("band", "ghosts", "oblong", "y first", "stretched", "edges", "meshgrid", "version", "groups", "attrib", "dist")


@pytest.mark.parametrize("name", FILES)
def test_a_field_is_the_same_disk_to_score_and_as_a_shape(cli, name):
    FILES[name](Path(name))
    code, out, err = cli(f"score '{name}' scenario=vortex time=0 save.pictures=false")
    assert (code, err) == (0, "")
    assert f"{name}: read as " in out
    row, is_exact = pd.read_csv("outputs/results.csv").iloc[0], name.startswith(EXACT)
    assert row.volume_pct == pytest.approx(100, abs=0.05 if is_exact else 2.5)
    assert row.shape_error < (1e-3 if is_exact else 0.04)

    scenario = custom(name, center=[0.5, 0.5], size=0.6)
    assert any("read as " in note for note in scenario.notes)
    points = np.random.default_rng(0).random((500, 2))
    assert np.abs(scenario.shape.phi(points) - (np.hypot(*(points - 0.5).T) - 0.3)).max() < (
        0.008 if is_exact else 0.02
    )


def test_a_shape_keeps_its_files_coordinates_and_takes_a_level(tmp_path):
    FILES["stretched.npz"](tmp_path / "a.npz")
    bounds = custom(str(tmp_path / "a.npz"), fit=False, level=0.05).shape.bounds()
    np.testing.assert_allclose(bounds, [[0.3, 0.55], [0.7, 0.95]], atol=1e-3)


@pytest.mark.parametrize(
    ("axis", "cause"),
    [(2 * centres(32), "another box"), (2 * centres(32) - 0.5, "another box"), (np.arange(32) / 32, "centring=")],
)
def test_score_refuses_another_box(cli, axis, cause):
    np.savez("a.npz", phi=D, x=axis, y=axis)
    code, _, err = cli("score a.npz scenario=vortex time=0")
    assert code == 2
    assert cause in err


@pytest.mark.parametrize(("spacing", "word"), [(1.0, ""), (1 / 32, "centring=cell")])
def test_careless_coordinates_are_set_aside_aloud(cli, spacing, word):
    write_vti(Path("a.vti"), D, Grid((-spacing / 2,) * 2, spacing, D.shape))
    assert "set aside" in cli(f"score a.vti scenario=vortex time=0 save.pictures=false {word}").out
    assert pd.read_csv("outputs/results.csv").shape_error[0] < 1e-3


@pytest.mark.parametrize("writer", ["pillow", "tifffile", "imagej", "ome", "page by page"])
def test_a_tiff_stack_is_a_3d_shape(tmp_path, writer):
    z, y, x = np.mgrid[:24, :30, :34]
    cone, path = ((np.hypot(x - 16, y - 14) < 12 - z / 2) & (z > 1)).astype(np.uint8) * 255, tmp_path / "stack.tif"
    if writer == "pillow":
        first, *rest = map(Image.fromarray, cone)
        first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")
    elif writer == "page by page":
        for page in cone:
            tifffile.imwrite(path, page, append=True)
    else:
        imagej = {"imagej": True, "resolution": (2, 2), "metadata": {"spacing": 1.5, "axes": "ZYX"}}
        ome = {"ome": True, "metadata": {"axes": "ZYX", "PhysicalSizeX": 2, "PhysicalSizeY": 2, "PhysicalSizeZ": 6}}
        tifffile.imwrite(path, cone, **{"imagej": imagej, "ome": ome}.get(writer, {}))
    depth = 3 if writer in ("imagej", "ome") else 1
    shape = custom(str(path), fit=False).shape
    np.testing.assert_allclose(shape.bounds(), [[5.5, 4.5, 1.5 * depth], [26.5, 25.5, 23.5 * depth]], atol=1e-4)
    assert shape.phi(np.array([[24, 15, 3 * depth]])) < 0 < shape.phi(np.array([[24, 15, 20 * depth]]))


@pytest.mark.parametrize("name", ["lz4", "lzma_big_endian", "pieces", "bits"])
def test_files_that_vtk_wrote(name):
    samples, numbers = read_samples(VTK / f"{name}.vti", None, None), np.arange(120).reshape(6, 5, 4)
    np.testing.assert_array_equal(samples.values, numbers % 3 == 0 if name == "bits" else numbers)
    assert [(axis[0], axis[-1]) for axis in samples.axes] == [(1.5, 4), (2, 3), (5, 8)]
    assert samples.time == (2.5 if name == "lz4" else None)


@pytest.mark.parametrize(("name", "where"), [("swapped", (1.25, 1, 6)), ("turned", (1.4, 2.95, 6))])
def test_a_vti_files_direction_puts_a_value_where_vtk_does(name, where):
    samples = read_samples(VTK / f"{name}.vti", None, None)
    point = [axis[i] for axis, i in zip(samples.axes, np.argwhere(samples.values == 25)[0], strict=True)]
    np.testing.assert_allclose(point if samples.rotation is None else samples.rotation @ point, where)


def test_an_oversize_npz_is_refused_from_its_header(tmp_path):
    """The archive holds no data at all, so only the header can have told."""
    with zipfile.ZipFile(tmp_path / "big.npz", "w") as archive, archive.open("phi.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": (680,) * 3})
    with pytest.raises(InputError, match=r"\(680, 680, 680\) is over the limit"):
        custom(str(tmp_path / "big.npz"))


def cut(write, keep):
    def save(path):
        write(path)
        path.write_bytes(path.read_bytes()[:keep])

    return save


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.npy", cut(FILES["band.npy"], 999), "truncated: its header promises"),
        ("a.npz", cut(FILES["edges.npz"], 999), "truncated: the archive's index"),
        ("a.vti", cut(FILES["ghosts.vti"], 999), "ends early"),
        ("a.npy", lambda p: np.save(p, np.full((3, 3), None)), "pickled"),
        ("a.npy", lambda p: np.save(p, D + 1j), "complex128"),
        ("a.npy", lambda p: np.save(p, np.ones((3, 3, 3, 3))), "2 or 3 axes"),
        ("a.npy", lambda p: np.save(p, 5 + D), "set scenario.level"),
        ("a.npy", lambda p: np.save(p, 1 - fractions(32)), "whole border is inside"),
        ("a.npz", lambda p: np.savez(p, phi=D, x=centres(9), y=centres(32)), "does not match the coordinates"),
        ("a.mat", lambda p: savemat(p, {"s": {"phi": D}}), r"s \(struct\)"),
        ("a.tif", lambda p: tifffile.imwrite(p, np.ones((2, 5, 8, 8), "u1"), imagej=True), "one channel at one time"),
        ("a.tif", cut(lambda p: tifffile.imwrite(p, np.stack([D] * 9), compression="zlib"), 20_000), "truncated"),
        ("a.npz", lambda p: np.savez(p, phi=[D] * 4, t=range(4), x=range(32), y=range(32)), "series in time"),
        ("a.png", lambda p: p.write_text("version https://git-lfs.github.com/spec/v1\n"), "Git LFS pointer"),
        ("a.h5", lambda p: p.write_text("\n<!DOCTYPE html><html>"), "web page"),
        ("a.vti", lambda p: p.write_text("# vtk DataFile Version 3.0\n"), "legacy VTK"),
    ],
)
def test_a_bad_field_gets_its_real_cause(tmp_path, name, write, cause):
    write(tmp_path / name)
    with pytest.raises(InputError, match=cause):
        custom(str(tmp_path / name))


@pytest.mark.parametrize(
    ("invert", "inside"), [(False, None), (False, "negative"), (False, "positive"), (True, "negative")]
)
def test_a_masks_shape_is_not_its_background(tmp_path, invert, inside):
    np.save(tmp_path / "a.npy", (D < 0) != invert)
    assert custom(str(tmp_path / "a.npy"), inside=inside, fit=False).shape.bounds()[0].tolist() == [10.5, 18.5]
