"""Fields as solvers write them: VTK, MetaImage, NRRD, NIfTI, NetCDF and text columns."""

import bz2
import gzip
import itertools
import os
import re
import sys
import tracemalloc
import zlib
from functools import partial
from pathlib import Path

import netCDF4
import nibabel
import nrrd
import numpy as np
import pandas as pd
import pytest
import tifffile

from lsbench.core import InputError
from lsbench.readers.fields.arrays import read_field, read_samples
from lsbench.scenarios.custom import custom

pytestmark = pytest.mark.long

DATA = Path(__file__).parents[1] / "data"

BOX = np.array([[1, -0.25, 2], [2.5, 0.75, 2.75]])
CENTRE, RADIUS = np.array([1.5, 0.35, 2.35]), 0.25
"""A ball that no flip or swap of the box's axes leaves in its place."""


def ball(points):
    return np.linalg.norm(points - CENTRE[: points.shape[-1]], axis=-1) - RADIUS


def edges(dim, cells=24):
    return [np.linspace(low, high, round(cells * (high - low)) + 1) for low, high in BOX.T[:dim]]


def middles(lines):
    return [(line[1:] + line[:-1]) / 2 if len(line) > 1 else line for line in lines]


def mesh(lines):
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)


def rows(points):
    """With the first index running fastest."""
    return points.reshape(-1, points.shape[-1], order="F")


def words(numbers):
    return " ".join(f"{number:.9g}" for number in np.ravel(numbers))


class Grid:
    """A VTK grid in three dimensions, with the ball at its points or in its cells."""

    def __init__(self, dim, on_cells, lines=None):
        self.lines = [*(lines or edges(dim)), np.zeros(1)][:3]
        self.shape, self.points = [len(line) for line in self.lines], rows(mesh(self.lines))
        self.sites = rows(mesh(middles(self.lines))) if on_cells else self.points
        self.on_cells, self.arrays = on_cells, {"phi": ball(self.sites[:, :dim])}
        numbers = np.arange(len(self.points)).reshape(self.shape, order="F")
        ends = [(slice(None, -1), slice(1, None)) if n > 1 else (slice(None),) for n in self.shape]
        self.cells = np.stack([numbers[corner].ravel(order="F") for corner in itertools.product(*ends)], axis=1)

    def shuffled(self, kept=slice(None)):
        order = np.random.default_rng(0).permutation(np.arange(len(self.cells))[kept])
        self.cells = self.cells[order]
        if self.on_cells:
            self.arrays = {name: values[order] for name, values in self.arrays.items()}
        return self

    def steps(self):
        return [line[1] - line[0] if len(line) > 1 else 1 for line in self.lines]


def legacy(path, grid, kind, binary=False, version=3.0, as_field=False, order=">"):
    def block(values, dtype="f4"):
        return (np.asarray(values, order + dtype).tobytes() if binary else words(values).encode()) + b"\n"

    parts = [f"# vtk DataFile Version {version}\n\n{'BINARY' if binary else 'ASCII'}\nDATASET {kind}\n"]
    if kind != "UNSTRUCTURED_GRID":
        parts += [f"DIMENSIONS {words(grid.shape)}\n"]
    if kind == "STRUCTURED_POINTS":
        parts += [f"origin {words(grid.points[0])}\nASPECT_RATIO {words(grid.steps())}\n"]
    elif kind == "RECTILINEAR_GRID":
        for name, line in zip("XYZ", grid.lines, strict=True):
            parts += [f"{name}_COORDINATES {len(line)} double\n", block(line, "f8")]
    else:
        parts += [f"POINTS {len(grid.points)} float\n", block(grid.points)]
    if kind == "UNSTRUCTURED_GRID":
        count, size = grid.cells.shape
        if version < 5:
            parts += [f"CELLS {count} {count * (size + 1)}\n", block(np.insert(grid.cells, 0, size, axis=1), "i4")]
        else:
            parts += [f"CELLS {count + 1} {count * size}\nOFFSETS vtktypeint64\n"]
            parts += [block(np.arange(count + 1) * size, "i8"), "CONNECTIVITY vtktypeint64\n", block(grid.cells, "i8")]
        parts += [f"CELL_TYPES {count}\n", block([8 if size == 4 else 11] * count, "i4")]
    count = len(grid.arrays["phi"])
    parts += [f"{'CELL' if grid.on_cells else 'POINT'}_DATA {count}\nVECTORS u float\n", block(np.ones((count, 3)))]
    for name, values in grid.arrays.items():
        parts += [f"FIELD a 1\n{name} 1 {count} float\n" if as_field else f"SCALARS {name} float\nLOOKUP_TABLE a\n"]
        parts += [block(values)]
    path.write_bytes(b"".join(part if isinstance(part, bytes) else part.encode() for part in parts))


def xml(path, *grids):
    def array(values, name="", components=1):
        marks = f'type="Float32" Name="{name}" NumberOfComponents="{components}" format="ascii"'
        return f"<DataArray {marks}>{words(np.float32(values))}</DataArray>"

    kind = {"i": "ImageData", "r": "RectilinearGrid", "s": "StructuredGrid", "u": "UnstructuredGrid"}[path.name[-1]]
    text = f'<VTKFile><{kind} Origin="{words(grids[0].points[0])}" Spacing="{words(grids[0].steps())}">'
    for grid in grids:
        place, (count, size) = "CellData" if grid.on_cells else "PointData", grid.cells.shape
        extent = words([(0, n - 1) for n in grid.shape])
        text += f'<Piece Extent="{extent}" NumberOfPoints="{len(grid.points)}" NumberOfCells="{count}">'
        text += f"<{place}>{''.join(array(values, name) for name, values in grid.arrays.items())}</{place}>"
        if kind == "RectilinearGrid":
            text += f"<Coordinates>{''.join(map(array, grid.lines))}</Coordinates>"
        elif kind != "ImageData":
            text += f"<Points>{array(grid.points, components=3)}</Points>"
        if kind == "UnstructuredGrid":
            offsets = array(size * np.arange(1, count + 1), "offsets")
            text += f"<Cells>{array(grid.cells, 'connectivity')}{offsets}</Cells>"
        text += "</Piece>"
    path.write_text(f"{text}</{kind}></VTKFile>")


def voxels(dim):
    """The ball with its first two axes swapped and one reversed: values, origin, and the steps as rows."""
    points = np.flip(mesh(middles(edges(dim))).swapaxes(0, 1), 0)
    origin = points[(0,) * dim]
    return ball(points), origin, np.array([points[tuple(step)] - origin for step in np.eye(dim, dtype=int)])


def metaimage(path, dim=2, pack=bytes, dtype="<f4", **keys):
    values, origin, steps = voxels(dim)
    spacing, data = np.linalg.norm(steps, axis=1), pack(values.astype(dtype).tobytes("F"))
    header = {"NDims": dim, "DimSize": words(values.shape), "Offset": words(origin), "ElementSpacing": words(spacing)}
    header |= {"TransformMatrix": words(steps / spacing[:, None]), "ElementType": "MET_FLOAT", **keys}
    header["ElementDataFile"] = "LOCAL" if path.suffix == ".mha" else "the values.raw"
    text = "".join(f"{key} = {value}\r\n" for key, value in header.items()).encode()
    path.write_bytes(text + data if path.suffix == ".mha" else text)
    if path.suffix == ".mhd":
        path.with_name("the values.raw").write_bytes(data)


def save_nrrd(path, dim=2, encoding="raw"):
    values, origin, steps = voxels(dim)
    space = {"space": "right-anterior-superior"} if dim == 3 else {"space dimension": 2}
    nrrd.write(str(path), values, {"encoding": encoding, "space directions": steps, "space origin": origin, **space})


def nifti(path, dim=2, as_itk=False, negated=False, version=nibabel.Nifti1Image, dtype="f4", shift=0):
    values, origin, steps = voxels(dim)
    affine = np.eye(4)
    affine[:dim, :dim], affine[:dim, 3] = steps.T, origin - shift
    image = version(values, np.diag([-1, -1, 1, 1]) @ affine if negated else affine)
    image.set_data_dtype(dtype)
    if as_itk:
        image.set_qform(image.affine, 1)
        image.header["regular"] = b"r"
        image.header.set_xyzt_units("mm")
    nibabel.save(image, path)


def netcdf(path, order="yx", names=None, times=None, model="NETCDF4", hidden=False, packed=False, bare=False):
    """y runs downward. A series has the ball at its time 0."""
    lines = dict(zip("xyz", middles(edges(len(order.replace("t", "")))), strict=False))
    lines["y"] = lines["y"][::-1]
    values = ball(mesh(list(lines.values())))
    values = np.ma.masked_array(values, hidden and np.arange(values.size).reshape(values.shape) % 7 == 0)
    if times is not None:
        lines["t"], values = times, np.ma.stack([values + t / 10 for t in times], axis=-1)
    names = dict(zip(order, names or order, strict=True))
    with netCDF4.Dataset(path, "w", format=model) as file:
        for role in order:
            file.createDimension(names[role], len(lines[role]))
            if not bare:
                file.createVariable(names[role], "f4", names[role])[:] = lines[role]
        phi = file.createVariable("ls", "i2" if packed else "f4", list(names.values()), fill_value=-32767)
        if packed:
            phi.scale_factor, phi.add_offset = 4e-5, 1.0
        phi[:] = values.transpose([list(lines).index(role) for role in order])


def banded(path):
    netcdf(path)
    with netCDF4.Dataset(path, "a") as file:
        file["ls"][:] = np.ma.masked_outside(file["ls"][:], -0.07, 0.07)


def columns(path, dim=2, header="", form="{x} {y} {phi}", shuffle=False):
    points = mesh(middles(edges(dim))).reshape(-1, dim)
    lines = [
        form.format(n=n, phi=ball(point), **dict(zip("xyz", point, strict=False)))
        + ("\n" if point[-1] == points[-1, -1] and path.suffix == ".txt" else "")
        for n, point in enumerate(points)
    ]
    path.write_text(header + "\n".join(np.random.default_rng(0).permutation(lines) if shuffle else lines))


def edited(write, edit):
    def save(path):
        write(path)
        path.write_bytes(edit(path.read_bytes()))

    return save


def replaced(write, old, new):
    return edited(write, lambda data: data.replace(old, new))


def foam(on_cells):
    """One cell thick, as OpenFOAM has a 2D case."""
    return Grid(2, on_cells, [*edges(2), np.array([-0.05, 0.05])]).shuffled()


def jittered(grid):
    grid.points = grid.points + np.random.default_rng(0).normal(0, 2e-7, grid.points.shape) * [1, 1, 0]
    return grid


def halves():
    x, y = edges(2)
    return Grid(2, False, [x[:15], y]), Grid(2, False, [x[14:], y])


def uneven():
    """Its cells widen ninefold from each wall, and y runs downward."""
    share = (1 - np.cos(np.linspace(0, np.pi, 61))) / 2
    return Grid(2, True, [1 + 1.5 * share, 0.75 - share])


def marked(name, where, mark, on_cells=False, junk=-1.0):
    grid = Grid(2, on_cells)
    bad = where(*grid.sites.T[:2])
    grid.arrays = {"phi": np.where(bad, junk, grid.arrays["phi"]), name: np.where(bad, mark, mark == 0)}
    return grid


def speckle(x, y):
    return np.arange(len(x)) % 7 == 0


def corner(x, y):
    return (x > 2) & (y < 0.3)


def frame(x, y):
    return (np.abs(x - 1.75) > 0.6) | (np.abs(y - 0.3) > 0.4)


def holed():
    grid = Grid(2, True)
    return grid.shuffled(~corner(*grid.sites.T[:2]))


KINDS = ("STRUCTURED_POINTS", "RECTILINEAR_GRID", "STRUCTURED_GRID", "UNSTRUCTURED_GRID")
FILES = {
    **{
        f"{dim} {kind} {on_cells} {binary}.vtk": lambda p, dim=dim, kind=kind, on_cells=on_cells, binary=binary: legacy(
            p, Grid(dim, on_cells), kind, binary, 5.1 if on_cells else 2.0, as_field=binary != on_cells
        )
        for kind, on_cells, (dim, binary) in itertools.product(KINDS, (False, True), ((2, False), (3, True)))
    },
    "2 fortran.vtk": edited(
        lambda p: legacy(p, Grid(2, False), KINDS[0]), lambda data: data.replace(b"0.25 ", b"2.5D-01 ")
    ),
    "2 notepad.vtk": edited(
        lambda p: legacy(p, Grid(2, True), KINDS[1]), lambda data: data.decode().replace("\n", "\r\n").encode("utf-16")
    ),
    "2 foam.vtk": lambda p: legacy(p, foam(True), KINDS[3], binary=True, as_field=True),
    "2 cells.vtr": lambda p: xml(p, Grid(2, True)),
    "3 points.vtr": lambda p: xml(p, Grid(3, False)),
    "2 uneven.vtr": lambda p: xml(p, uneven()),
    "2 uneven.vtu": lambda p: xml(p, uneven().shuffled()),
    "2 cells.vts": lambda p: xml(p, Grid(2, True)),
    "2 foam cells.vtu": lambda p: xml(p, foam(True)),
    "2 foam points.vtu": lambda p: xml(p, foam(False)),
    "2 rounded.vtu": lambda p: xml(p, jittered(Grid(2, True).shuffled())),
    "2 pieces.vtu": lambda p: xml(p, *halves()),
    "2 holed.vtu": lambda p: xml(p, holed()),
    "3 cells.vtu": lambda p: xml(p, Grid(3, True).shuffled()),
    "2 masked speckle.vti": lambda p: xml(p, marked("vtkValidPointMask", speckle, 0, junk=0.0)),
    "2 masked frame.vti": lambda p: xml(p, marked("vtkValidPointMask", frame, 0, junk=np.nan)),
    "2 masked points.vtr": lambda p: xml(p, marked("vtkGhostType", corner, 2)),
    "2 masked cells.vtu": lambda p: xml(p, marked("vtkGhostType", corner, 32, on_cells=True)),
    "2 masked ghosts.vti": lambda p: xml(p, marked("vtkGhostType", lambda x, y: x > 2.4, 1, on_cells=True)),
    "2 masked.vtk": lambda p: legacy(p, marked("vtkValidPointMask", corner, 0), KINDS[0], as_field=True),
    "2 plain.mha": metaimage,
    "3 packed.mha": lambda p: metaimage(p, 3, zlib.compress, CompressedData=True),
    "2 big end.mhd": lambda p: metaimage(p, dtype=">f8", ElementType="MET_DOUBLE", ElementByteOrderMSB=True),
    "3 fortran.mhd": lambda p: metaimage(p, 3, lambda data: b"1234" + data + b"1234", HeaderSize=4),
    "2 tail.mhd": lambda p: metaimage(p, 2, lambda data: b"any header" + data, HeaderSize=-1),
    "2 raw.nrrd": save_nrrd,
    "2 text.nrrd": partial(save_nrrd, encoding="ascii"),
    "3 gzip.nrrd": partial(save_nrrd, dim=3, encoding="gzip"),
    "3 bzip2.nhdr": partial(save_nrrd, dim=3, encoding="bzip2"),
    "2 ends.nrrd": lambda p: nrrd.write(
        str(p),
        ball(mesh([middles(edges(2))[0], edges(2)[1]])),
        {"axis mins": BOX[0, :2], "axis maxs": BOX[1, :2], "centerings": ["cell", "node"]},
    ),
    "2 nibabel.nii": nifti,
    "3 nibabel.nii.gz": partial(nifti, dim=3, version=nibabel.Nifti2Image),
    "2 scaled.nii": partial(nifti, dtype="i2"),
    "3 itk.nii.gz": partial(nifti, dim=3, as_itk=True, negated=True),
    "2 classic.nc": partial(netcdf, model="NETCDF3_CLASSIC"),
    "2 offsets.nc": partial(netcdf, model="NETCDF3_64BIT_OFFSET", packed=True),
    "2 wide.nc": partial(netcdf, model="NETCDF3_64BIT_DATA", packed=True),
    "3 any order.nc": partial(netcdf, order="yzx", names=["lat", "height", "x_cell"]),
    "2 series.nc": partial(netcdf, order="ytx", names=["y", "time", "x"], times=[1, 0, 2]),
    "2 unnamed.nc": partial(netcdf, names=["a", "b"]),
    "2 masked packed.nc": partial(netcdf, order="xy", hidden=True, packed=True),
    "2 gnuplot.txt": partial(columns, header="# written by a solver\n# x y phi\n"),
    "2 bare.dat": partial(columns, shuffle=True),
    "3 bare.xyz": partial(columns, dim=3, form="{x:.6f} {y:.6f} {z:.6f} {phi:.6f}", shuffle=True),
    "2 height.txt": partial(columns, header="x y z\n"),
    "2 fortran.dat": replaced(partial(columns, form=" {x:.8E} {y:.8E} {phi:.8E}"), b"E", b"D"),
    "2 spreadsheet.csv": replaced(partial(columns, header=";Y;X;Level set\n", form="{n};{y};{x};{phi}"), b".", b","),
    "2 paraview.csv": partial(
        columns,
        header='"Time","distance","vtkValidPointMask","Points:0","Points:1","Points:2"\n',
        form="0,{phi:.5g},1,{x:.5g},{y:.5g},0.05",
    ),
    "2 masked band.nc": banded,
    "2 series.csv": partial(columns, header="t,x,y,phi\n", form="1,{x},{y},{x}\n0,{x},{y},{phi}"),
}


def scenario_of(dim, shift=0):
    box, centre = (str((part[..., :dim] - shift).tolist()).replace(" ", "") for part in (BOX, CENTRE))
    return f"scenario=custom scenario.box={box} scenario.center={centre} scenario.size=0.5 save.pictures=false"


def score(cli, name, dim=2, keys="time=0", shift=0):
    code, out, err = cli(f"score '{name}' {scenario_of(dim, shift)} measure.refine=2 {keys}")
    assert code == 0, err
    row = pd.read_csv("outputs/results.csv").iloc[0]
    assert (row.volume_pct, row.pieces) == (pytest.approx(row.exact_volume_pct, abs=0.1), 1)
    assert row.shape_error < 2e-3
    return out


def assert_is_the_ball(scenario, dim):
    points = np.random.default_rng(0).uniform(*BOX[:, :dim], (200, dim))
    np.testing.assert_allclose(scenario.shape.phi(points), ball(points), rtol=0.01, atol=3e-3)


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_the_ball_as_a_shape(tmp_path, name):
    FILES[name](tmp_path / name)
    scenario = custom(str(tmp_path / name), fit=False, flow="translation")
    assert_is_the_ball(scenario, int(name[0]))
    assert any("filled in" in note for note in scenario.notes) == ("masked" in name or "holed" in name)
    assert not any("narrow band" in note for note in scenario.notes)


@pytest.mark.parametrize("name", [name for name in FILES if "True" not in name and "False" not in name])
def test_a_file_is_the_ball_to_score(cli, name):
    FILES[name](Path(name))
    score(cli, name, int(name[0]))


@pytest.mark.parametrize(
    "path", [*sorted(DATA.glob("vtk/*.vt[ksu]")), *sorted(DATA.glob("itk/*"))], ids=lambda p: p.name
)
def test_files_that_vtk_and_itk_wrote(path):
    """VTK 9.7 and SimpleITK 2.6 saved x + 10 y + 100 z. VTK's files have arrays of every type, and a time."""
    samples = read_samples(path, None, None)
    np.testing.assert_allclose(samples.values, mesh(samples.axes) @ [1, 10, 100][: len(samples.axes)], atol=1e-3)
    assert samples.time == (2.5 if path.parent.name == "vtk" else None)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("mirror", [1, -1])
def test_an_oblique_field_is_placed_as_a_shape_and_refused_by_score(cli, dim, mirror):
    steps = np.array([[0.6, 0.8, 0], [-0.8 * mirror, 0.6 * mirror, 0], [0, 0, 1]])[:dim, :dim] / 24
    origin = CENTRE[:dim] - np.full(dim, 8.3) @ steps
    values = ball(mesh([np.arange(20)] * dim) @ steps + origin)
    nrrd.write("a.nrrd", values, {"space dimension": dim, "space directions": steps, "space origin": origin})
    assert_is_the_ball(custom("a.nrrd", fit=False), dim)
    assert "axes are turned" in cli(f"score a.nrrd {scenario_of(dim)} time=0").err


@pytest.mark.parametrize(("as_itk", "convention"), [(False, "RAS"), (True, "LPS")])
def test_a_nifti_file_in_a_centred_box_is_read_as_its_writer_meant(cli, as_itk, convention):
    shift = BOX.mean(axis=0)[:2]
    nifti(Path("a.nii"), as_itk=as_itk, negated=as_itk, shift=shift)
    assert convention in score(cli, "a.nii", shift=shift)


@pytest.mark.parametrize("as_itk", [False, True])
def test_the_box_settles_the_convention_of_a_nifti_file(cli, as_itk):
    nifti(Path("a.nii"), as_itk=as_itk, negated=not as_itk)
    assert "miss the scenario's box" in score(cli, "a.nii")


def test_a_spacing_without_an_origin_shows_values_at_nodes(cli):
    nrrd.write("a.nrrd", ball(mesh(edges(2))), {"spacings": [1 / 24, 1 / 24]})
    assert "at nodes" in score(cli, "a.nrrd")


@pytest.mark.parametrize(("kind", "time"), [("Float64", 1.5), ("String", None)])
def test_visits_name_for_the_time(tmp_path, kind, time):
    array = f'<FieldData><DataArray Name="TIME" type="{kind}" NumberOfTuples="1" format="ascii">1.5</DataArray>'
    replaced(FILES["2 cells.vtr"], b"<Piece", f"{array}</FieldData><Piece".encode())(tmp_path / "a.vtr")
    assert read_samples(tmp_path / "a.vtr", None, None).time == time


def test_time_picks_the_frames_of_a_series(cli):
    netcdf(Path("a.nc"), "tyx", times=[0, 0.5, 1])
    command = f"score a.nc {scenario_of(2)} scenario.speed=0 scenario.dt=0.25 scenario.checkpoints=[1]"
    assert "holds 3 times" in cli(command).err
    assert "its times are 0, 0.5, 1" in cli(f"{command} time=0.25").err
    assert cli(f"{command} time=1,0").code == 0
    assert pd.read_csv("outputs/results.csv").volume_pct.tolist() == pytest.approx([100, 36], abs=0.5)


@pytest.mark.parametrize(("order", "axis_order"), [("yx", None), ("xy", "xyz")])
def test_netcdf_dimensions_without_names_or_values(tmp_path, order, axis_order):
    netcdf(tmp_path / "a.nc", order, ["dim_0", "dim_1"], bare=True)
    told = []
    samples = read_samples(tmp_path / "a.nc", None, axis_order, told.append)
    assert (samples.values.shape, samples.axes) == ((36, 24), None)
    assert f"taken as {', '.join(order)}" in told[0]


def test_columns_and_variable_settle_a_table(cli):
    columns(Path("a.dat"), form="{x} {y} {phi} {y} {n}")
    assert "columns=" in cli(f"score a.dat {scenario_of(2)} time=0").err
    with pytest.raises(InputError, match="columns="):
        custom("a.dat")
    score(cli, "a.dat", keys="time=0 columns=[x,y,Alpha,p,_] variable=Alpha")
    assert_is_the_ball(custom("a.dat", columns=["x", "y", "phi", "_", "_"], fit=False), 2)


def test_fortrans_exponents_of_three_digits(tmp_path):
    (tmp_path / "a.dat").write_text("0 0 0.5-101\n0 1 0.5D+00\n1 0 -.2+100\n1 1 1\n")
    assert read_samples(tmp_path / "a.dat", None, None).values.tolist() == [[0.5e-101, 0.5], [-0.2e100, 1]]


@pytest.mark.parametrize("extra", ["loop", "n"])
def test_outlines_whose_corners_fill_a_lattice_stay_outlines(read, size, extra):
    squares = [[(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)] for x in (0, 2) for y in (0, 2)]
    text = "\n".join(
        "".join(f"{x},{y},{k if extra == 'loop' else 4 * k + i}\n" for i, (x, y) in enumerate(square))
        for k, square in enumerate(squares)
    )
    assert size(read("squares.csv", f"x,y,{extra}\n{text}")) == pytest.approx(4, rel=1e-3)


def layered(axis, count=3, slope=0.0):
    layers = [ball(mesh(middles(edges(2)))) + slope * k for k in range(count)]
    lines = middles(edges(2))
    lines.insert(axis, np.arange(count) / 7)
    return np.stack(layers, axis=axis), lines


@pytest.mark.parametrize("axis", range(3))
def test_equal_layers_are_a_2d_case(cli, axis):
    values, lines = layered(axis, slope=1e-9)
    np.savez("a.npz", phi=values, **dict(zip("xyz", lines, strict=True)))
    assert f"3 layers along {'xyz'[axis]} are equal" in score(cli, "a.npz")
    assert_is_the_ball(custom("a.npz", fit=False), 2)


def test_equal_pages_of_colours_are_a_2d_shape(tmp_path):
    pages = np.where(layered(0)[0][..., None] < 0, [255, 0, 0], [0, 130, 0]).astype(np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", pages, photometric="rgb")
    assert len(custom(str(tmp_path / "a.tif")).box[0]) == 2


@pytest.mark.parametrize(
    ("count", "slope", "keys", "dim"),
    [
        (3, 0, {"box": [[0, 0, 0], [1, 1, 1]]}, 3),
        (3, 0, {"flow": "enright"}, 3),
        (3, 0, {"flow": "y, -x, 1"}, 3),
        (3, 0.01, {}, 3),
        (20, 0, {}, 3),
        (20, 0, {"flow": "vortex"}, 2),
    ],
)
def test_a_prism_is_2d_only_if_it_is_thin_or_the_scenario_is_2d(tmp_path, count, slope, keys, dim):
    np.save(tmp_path / "a.npy", layered(2, count, slope)[0])
    assert len(custom(str(tmp_path / "a.npy"), **keys).box[0]) == dim


def test_unequal_layers_get_advice(cli):
    values = layered(1, slope=0.01)[0]
    np.save("a.npy", np.where(values > 0.2, 1e30, values))
    assert "3 layers along y differ" in cli(f"score a.npy {scenario_of(2)} time=0").err
    with pytest.raises(InputError, match="save the one layer"):
        custom("a.npy", flow="vortex")


def test_ghost_values_that_continue_the_field_are_kept(tmp_path):
    grid = Grid(2, False)
    grid.arrays["vtkGhostType"] = grid.points[:, 0] < 1.5
    xml(tmp_path / "a.vti", grid)
    np.testing.assert_allclose(read_field(tmp_path / "a.vti", None, None).values, ball(mesh(edges(2))), atol=1e-6)


def test_a_piece_that_owns_a_value_wins_over_its_ghost(tmp_path):
    left, right = halves()
    is_ghost = right.points[:, 0] == right.lines[0][0]
    right.arrays = {"phi": np.where(is_ghost, 9, right.arrays["phi"]), "vtkGhostType": is_ghost}
    xml(tmp_path / "a.vtu", left, right)
    np.testing.assert_allclose(read_field(tmp_path / "a.vtu", None, None).values, ball(mesh(edges(2))), atol=1e-6)


def test_a_run_depends_on_the_file_that_a_header_names(cli):
    metaimage(Path("a.mhd"))
    assert Path("the values.raw") in custom("a.mhd").files
    score(cli, "a.mhd")
    assert "the values.raw" in next(Path("outputs").rglob("run.json")).read_text()


def moved(grid, move):
    grid.points = grid.points + move(grid.points)
    return grid


def refined():
    x, y = edges(2)
    return Grid(2, True, [x[:25], y]), Grid(2, True, [x[24::2], y[::2]])


def cut(write, keep=0.9):
    return edited(write, lambda data: data[: int(keep * len(data))])


def sheared(points):
    return 0.1 * points[:, [1, 0, 2]] ** 2


TEXT_VTK = partial(legacy, grid=Grid(2, False), kind=KINDS[0])
BINARY_VTK = partial(TEXT_VTK, binary=True)
BAD = {
    "cut text.vtk": (cut(TEXT_VTK), "truncated"),
    "cut binary.vtk": (cut(BINARY_VTK), "truncated"),
    "little.vtk": (partial(BINARY_VTK, order="<"), "little-endian"),
    "count.vtk": (replaced(TEXT_VTK, b"37 25 1", b"36 25 1"), "925 values, and its grid needs 900"),
    "surplus.vtk": (edited(TEXT_VTK, lambda data: data + b"1 2"), "after its SCALARS comes '1'"),
    "stars.vtk": (edited(TEXT_VTK, lambda data: data.rsplit(b" ", 1)[0] + b" ****"), r"'\*+' among its values"),
    "surface.vtk": (replaced(TEXT_VTK, b"STRUCTURED_POINTS", b"POLYDATA"), "holds POLYDATA"),
    "two.vtk": (
        edited(
            TEXT_VTK, lambda data: data.replace(b"phi", b"p") + data[data.index(b"SCALARS") :].replace(b"phi", b"f")
        ),
        r"choose one of its fields \(p, f\)",
    ),
    "curved.vts": (lambda p: xml(p, moved(Grid(2, True), sheared)), "curved or turned"),
    "curved.vtu": (lambda p: xml(p, moved(Grid(2, True), sheared)), "not those of a grid"),
    "refined.vtu": (lambda p: xml(p, *refined()), "refined in places"),
    "folded.vtr": (lambda p: xml(p, Grid(2, True, [np.array([0, 2, 1, 3]), np.arange(4)])), "rise or fall"),
    "hidden.vti": (lambda p: xml(p, marked("vtkValidPointMask", lambda x, y: x < 1.5, 0)), "vtkValidPointMask, so"),
    "all hidden.vti": (lambda p: xml(p, marked("vtkGhostType", lambda x, y: x > 0, 2)), "all its values"),
    "cut.mha": (cut(metaimage), "truncated"),
    "cut packed.mha": (cut(FILES["3 packed.mha"]), "truncated"),
    "double.mha": (partial(metaimage, dtype="f8"), "check the sizes and the type"),
    "vectors.mha": (partial(metaimage, ElementNumberOfChannels=3), "3 components"),
    "alone.mhd": (replaced(metaimage, b"the values", b"other"), "other.raw: no such file"),
    "slices.mhd": (replaced(metaimage, b"the values.raw", b"LIST"), "list of files"),
    "cut.nrrd": (cut(FILES["3 gzip.nrrd"]), "truncated"),
    "type.nrrd": (replaced(save_nrrd, b"double", b"real"), "'real', is not one of"),
    "colours.nrrd": (
        lambda p: nrrd.write(str(p), np.ones((3, 4, 4)), {"kinds": ["vector", "space", "space"]}),
        "vector",
    ),
    "cut.nii": (cut(nifti), "truncated"),
    "cut.nii.gz": (cut(nifti), "truncated"),
    "header.nii": (cut(nifti, 0.02), "NIfTI header"),
    "series.nii": (lambda p: nibabel.save(nibabel.Nifti1Image(np.ones((4, 4, 4, 2)), None), p), "series in time"),
    "cut.nc": (cut(FILES["2 classic.nc"]), "truncated"),
    "count.nc": (edited(FILES["2 classic.nc"], lambda data: data[:12] + b"\4" + data[13:]), "lists more than"),
    "cut.nc4": (cut(netcdf), "truncated or damaged"),
    "cut.txt": (edited(columns, lambda data: b"\n".join(data.split(b"\n")[:-5])), "4 points of a 36 x 24 lattice out"),
    "twice.csv": (partial(columns, header="x,y,phi\n", form="{x},{y},{phi}\n{x},{y},1"), "with a different value"),
}


@pytest.mark.parametrize("name", BAD)
@pytest.mark.filterwarnings("error")
def test_a_bad_file_gets_its_cause_and_no_noise(tmp_path, capfd, name):
    write, cause = BAD[name]
    write(tmp_path / name)
    with pytest.raises(InputError) as caught:
        custom(str(tmp_path / name))
    assert re.search(cause, str(caught.value).partition(f"{name}: ")[2])
    assert capfd.readouterr() == ("", "")


def huge_nifti(path, side, data=b""):
    header = nibabel.Nifti1Header()
    header.set_data_shape((side,) * 3)
    path.write_bytes(gzip.compress(header.binaryblock + bytes(4) + data))


def huge_netcdf(path, frames=False):
    with netCDF4.Dataset(path, "w") as file:
        for name, length in zip("txy", (10**6, 99, 99) if frames else (1, 10**5, 10**5), strict=True):
            file.createDimension(name, length)
        file.createVariable("phi", "f4", tuple("txy"), chunksizes=(1, 99, 99))


BOMB = 32 << 20
HUGE = {
    "a.vtk": (replaced(BINARY_VTK, b"37 25 1", b"700 700 700"), "over the limit"),
    "b.vtk": (replaced(BINARY_VTK, b"DATA 925", b"DATA 200000000"), "truncated"),
    "a.vtr": (replaced(FILES["2 cells.vtr"], b"0 36 0 24 0 0", b"0 700 0 700 0 700"), "over the limit"),
    "a.vts": (replaced(FILES["2 cells.vts"], b"0 36 0 24 0 0", b"0 600 0 600 0 600"), "its extent needs"),
    "a.vtu": (replaced(FILES["2 pieces.vtu"], b'Points="375"', b'Points="900000000"'), "over the limit"),
    "a.mha": (partial(metaimage, DimSize="20000 20000"), "over the limit"),
    "b.mha": (partial(metaimage, DimSize="16000 16000"), "truncated"),
    "c.mha": (partial(metaimage, pack=lambda _: zlib.compress(bytes(BOMB)), CompressedData=True), "more than the"),
    "a.nrrd": (replaced(save_nrrd, b"sizes: 24 36", b"sizes: 20000 20000"), "over the limit"),
    "b.nrrd": (
        edited(
            partial(save_nrrd, encoding="bzip2"), lambda data: data[: data.index(b"BZh")] + bz2.compress(bytes(BOMB))
        ),
        "more than the",
    ),
    "a.nii.gz": (partial(huge_nifti, side=700), "over the limit"),
    "b.nii.gz": (partial(huge_nifti, side=600), "truncated"),
    "c.nii.gz": (lambda p: huge_nifti(p, 4, bytes(BOMB)), "more than the"),
    "a.nc": (huge_netcdf, "over the limit"),
    "b.nc": (partial(huge_netcdf, frames=True), "all its values are invalid"),
    "a.txt": (lambda p: (p.touch(), os.truncate(p, 65 << 20)), "over the limit of 64 MiB"),
}


@pytest.mark.parametrize("name", HUGE)
def test_no_header_makes_a_reader_allocate_more_than_the_file_holds(tmp_path, name):
    write, cause = HUGE[name]
    write(tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read_samples(tmp_path / name, None, None).level_set(None, None)
        assert tracemalloc.get_traced_memory()[1] < BOMB / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("2 nibabel.nii", "nibabel", "nifti"), ("2 raw.nrrd", "nrrd", "nrrd"), ("2 classic.nc", "netCDF4", "netcdf")],
)
def test_a_file_names_the_extra_that_it_needs(tmp_path, monkeypatch, name, module, extra):
    FILES[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"the '{extra}' extra"):
        custom(str(tmp_path / name))
