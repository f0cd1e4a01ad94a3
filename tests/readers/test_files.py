"""Users' files, as people save them."""

import base64

import numpy as np
import pytest
import trimesh
import xarray
from PIL import Image

import lsbench
from lsbench.core import Grid, InputError
from lsbench.readers.fields.arrays import read_field
from lsbench.scenarios.custom import custom
from lsbench.storage.export import write_vti

L_SHAPE = np.array([[0.2, 0.2], [0.8, 0.2], [0.8, 0.4], [0.4, 0.4], [0.4, 0.7], [0.2, 0.7]])
PROBES = np.random.default_rng(0).random((400, 3))


def lines(points=L_SHAPE, separator=",", decimal="."):
    return "\n".join(separator.join(str(x).replace(".", decimal) for x in row) for row in np.asarray(points).tolist())


def save(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(folder / name)


def start_volume(path, resolution=100, **keys):
    scenario = {"name": "custom", "shape": str(path), **keys}
    return lsbench.run(method="exact", scenario=scenario, steps=0, resolution=resolution).metrics.volume[0]


def in_l_shape(p):
    return (
        (p[:, 0] > 0.2) & (p[:, 1] > 0.2) & (((p[:, 0] < 0.8) & (p[:, 1] < 0.4)) | ((p[:, 0] < 0.4) & (p[:, 1] < 0.7)))
    )


OUTLINES = {
    "plain": lines(),
    "bom": lines().encode("utf-8-sig"),
    "utf16": ("x,y\n" + lines()).encode("utf-16"),
    "utf16 unmarked": lines().encode("utf-16-le"),
    "code page": ("Profil étudié\n" + lines()).encode("cp1252"),
    "crlf and blank rows": lines().replace("\n", "\r\n,\r\n\r\n"),
    "comment and units": "# made today\nx [mm], y [mm]\n" + lines(separator=", "),
    "swapped columns": "y,x\n" + lines(L_SHAPE[:, ::-1]),
    "index column": ",x,y\n" + lines(np.c_[np.arange(6), L_SHAPE]),
    "semicolons": "X;Y\n" + lines(separator=";", decimal=","),
    "tabs with decimal commas": lines(separator="\t", decimal=","),
    "spaces": lines(separator="   "),
    "quoted": "\n".join(f'"{x}","{y}"'.replace(".", ",") for x, y in L_SHAPE),
    "text column": "name,x,y\n" + "\n".join(f"point {i},{x},{y}" for i, (x, y) in enumerate(L_SHAPE)),
    "title with a number": "NACA 2412\n" + lines(separator=" "),
    "clockwise": lines(L_SHAPE[::-1]),
    "closed": lines(L_SHAPE[[0, 1, 2, 2, 3, 4, 5, 0]]),
}


@pytest.mark.parametrize("variant", OUTLINES)
def test_an_outline_reads_like_a_clean_one(tmp_path, variant):
    shape = custom(save(tmp_path, "ma pièce (1).CSV", OUTLINES[variant]), fit=False).shape
    np.testing.assert_array_equal(shape.phi(PROBES[:, :2]) < 0, in_l_shape(PROBES))
    assert shape.phi(np.array([[0.3, 0.25]]))[0] == pytest.approx(-0.05)


def test_fitting_keeps_the_aspect_and_placing_is_exact(tmp_path):
    path = save(tmp_path, "l.csv", lines(L_SHAPE * 1000 - 77))
    low, high = custom(path).shape.bounds()
    assert (high - low)[0] / (high - low)[1] == pytest.approx(0.6 / 0.5)
    placed = custom(path, center=[0.5, 0.45], size=0.6)
    np.testing.assert_array_equal(placed.shape.phi(PROBES[:, :2]) < 0, in_l_shape(PROBES))
    assert "scaled by 0.001 to span (0.2, 0.2) to (0.8, 0.7)" in placed.notes[0]


def test_both_airfoil_formats(tmp_path):
    x = np.linspace(0, 1, 30)
    upper, lower = np.c_[x, 0.4 * x * (1 - x)], np.c_[x, -0.2 * x * (1 - x)]
    selig = save(tmp_path, "a.dat", "2412 wing\n" + lines(np.vstack([upper[::-1], lower[1:]]), " "))
    lednicer = save(tmp_path, "b.dat", f"WING\n 30. 30.\n\n{lines(upper, ' ')}\n\n{lines(lower, ' ')}")
    assert start_volume(selig, size=0.5) == start_volume(lednicer, size=0.5) == pytest.approx(0.1 / 4, rel=3e-3)


def test_svg_is_upright_with_holes_and_overlaps(tmp_path):
    body = '<path d="M0 0h10v30h20v10h-30z M2 2v4h4v-4z"/><circle cx="25" cy="35" r="3"/>'
    path = save(tmp_path, "a.svg", f'<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg">{body}</svg>')
    assert start_volume(path, size=0.4) == pytest.approx((600 - 16) * 1e-4, rel=2e-3)
    foot, beside_top = custom(path, center=[0.5, 0.5], size=0.4).shape.phi(np.array([[0.6, 0.35], [0.6, 0.65]]))
    assert foot < 0 < beside_top


@pytest.mark.parametrize("variant", ["dark", "light", "alpha", "16 bit", "npy", "level set"])
def test_masks_in_any_polarity(tmp_path, variant):
    grid = Grid((0, 0), 0.01, (100, 100))
    mask = in_l_shape(grid.nodes).reshape(grid.shape)
    pixels, path = mask.T[::-1].astype(np.uint8) * 255, tmp_path / "mask.png"
    images = {"dark": 255 - pixels, "light": pixels, "16 bit": pixels.astype(np.uint16) * 200}
    if variant in ("npy", "level set"):
        np.save(path := tmp_path / "mask.npy", mask if variant == "npy" else 7.0 - 14 * mask)
    else:
        Image.fromarray(images.get(variant, np.dstack([0 * pixels] * 3 + [pixels]))).save(path)
    shape = custom(str(path), center=[0.5, 0.45], size=0.6).shape
    np.testing.assert_array_equal(shape.phi(PROBES[:, :2]) < 0, in_l_shape(PROBES))


@pytest.mark.parametrize("variant", ["stl", "solid header", "ascii utf16", "obj", "ply", "mixed winding", "tiny"])
def test_a_closed_mesh_keeps_its_volume(tmp_path, variant):
    mesh = trimesh.creation.annulus(r_min=0.5, r_max=1.0, height=0.8, sections=24)
    expected = mesh.volume * 0.25**3
    if variant == "mixed winding":
        mesh.faces[::2] = mesh.faces[::2, ::-1]
    mesh.apply_scale(1e-9 if variant == "tiny" else 1)
    name, content = {
        "solid header": ("a.STL", b"solid".ljust(80) + mesh.export(file_type="stl")[80:]),
        "ascii utf16": ("a.stl", mesh.export(file_type="stl_ascii").replace("\n", "\r\n").encode("utf-16")),
        "obj": ("a.obj", "mtllib missing.mtl\n" + mesh.export(file_type="obj")),
        "ply": ("a.ply", mesh.export(file_type="ply")),
    }.get(variant, ("a.stl", mesh.export(file_type="stl")))
    assert start_volume(save(tmp_path, name, content), 24, size=0.5) == pytest.approx(expected, rel=5e-3)


def test_pfmls_carries_a_meshs_corners(tmp_path):
    path = save(tmp_path, "box.stl", trimesh.creation.box([1, 0.7, 0.5]).export(file_type="stl"))
    assert lsbench.run(scenario={"name": "custom", "shape": path}, resolution=20, steps=8).metrics.shape_error[0] < 5e-3


X, Y = np.linspace(2, 6, 9), np.linspace(-1, 2, 7)
GX, GY = np.meshgrid(X, Y, indexing="ij")
U, V = 0.5 - GY, GX - 4


def flow_files(folder, variant):
    rows = np.c_[GX.ravel(), GY.ravel(), U.ravel(), V.ravel()]
    if variant.startswith("npz"):
        arrays = {
            "npz": {"x": X, "y": Y, "u": U, "v": V},
            "npz y first, descending": {"x": X, "y": Y[::-1], "u": U.T[::-1], "v": V.T[::-1]},
            "npz meshgrid": {"X": GX.T, "Y": GY.T, "U": U.T, "V": V.T},
            "npz in time": {"t": [5, 7], "x": X, "y": Y, "u": [U, 3 * U], "v": [V, 3 * V]},
        }[variant]
        np.savez(folder / "flow.npz", **arrays)
        return str(folder / "flow.npz")
    if variant.startswith("netcdf"):
        for name, values in (("uwnd", U), ("vwnd", V)):
            data = xarray.Dataset({name: (("level", "lat", "lon"), values.T[None, ::-1])}, {"lat": Y[::-1], "lon": X})
            data.to_netcdf(folder / f"{name}.nc", engine="scipy" if variant == "netcdf 3" else "h5netcdf")
        return [str(folder / "uwnd.nc"), str(folder / "vwnd.nc")]
    text = {
        "piv": lines(np.c_[rows, np.ones(63)][::-1], " "),
        "piv header": "# x\ty\tu\tv\tflags\tmask\n" + lines(np.c_[rows, np.zeros((63, 2))], "\t"),
    }[variant]
    return save(folder, "flow.txt", text)


@pytest.mark.parametrize(
    "variant",
    ["npz", "npz y first, descending", "npz meshgrid", "npz in time", "netcdf 3", "netcdf 4", "piv", "piv header"],
)
def test_a_sampled_flow_defines_the_box_and_the_velocity(tmp_path, variant):
    scenario = custom(flow=flow_files(tmp_path, variant))
    np.testing.assert_allclose(scenario.box, [[2, -1], [6, 2]])
    np.testing.assert_allclose(scenario.flow.velocity(np.array([[4.7, 1.3]]), 0.0), [[-0.8, 0.7]], atol=1e-6)
    assert "divergence" in scenario.notes[-1]


def test_shape_error_works_in_a_sampled_flow(tmp_path):
    scenario = {"name": "custom", "flow": flow_files(tmp_path, "npz"), "checkpoints": [1.5], "dt": 0.05}
    result = lsbench.run(scenario=scenario, resolution=48)
    centre = np.array([[4 - 0.45 * np.sin(1.5), 0.5 + 0.45 * np.cos(1.5)]])
    assert result.sample(centre + np.array([0.45, 0]))[0] == pytest.approx(0, abs=1e-4)
    assert result.metrics.shape_error[0] < 1e-4


def npz(folder, **arrays):
    np.savez(folder / "bad.npz", **arrays)
    return str(folder / "bad.npz")


def box_stl(faces=slice(None)):
    box = trimesh.creation.box()
    return trimesh.Trimesh(box.vertices, box.faces[faces]).export(file_type="stl")


def sparse_file(folder):
    with (folder / "bad.csv").open("wb") as stream:
        stream.truncate(1 << 30)
    return str(folder / "bad.csv")


REFUSED = {
    "crosses itself": lambda d: {"shape": save(d, "bad.csv", "0,0\n2,2\n2,0\n0,2")},
    "crosses itself on": lambda d: {"shape": save(d, "bad.csv", "0,0\n1,1\n2,2\n2,0\n1,1\n0,2")},
    "line 3: 'oops'": lambda d: {"shape": save(d, "bad.csv", "0,0\n1,0\n1,oops\n0,1")},
    "line 2: '#N/A'": lambda d: {"shape": save(d, "bad.csv", "x,y\n#N/A,0\n1,0\n1,1\n0,1")},
    "line 2: 'about 0'": lambda d: {"shape": save(d, "bad.csv", "x,y\nabout 0,0\n1,0\n1,1\n0,1")},
    "line 1: ''": lambda d: {"shape": save(d, "bad.csv", ",0\n1,0\n1,1\n0,1")},
    "line 4 has 1 values": lambda d: {"shape": save(d, "bad.csv", "0,0\n1,0\n1,1\n0")},
    "both '.' and ','": lambda d: {"shape": save(d, "bad.csv", "0;0\n1.000;0\n1,5;1")},
    "4 columns": lambda d: {"shape": save(d, "bad.csv", lines(decimal=","))},
    "NaN or infinite coordinates": lambda d: {"shape": save(d, "bad.csv", "0,0\n1,0\nnan,1\n0,1")},
    "empty": lambda d: {"shape": save(d, "bad.csv", "")},
    "no such file": lambda d: {"shape": str(d / "bad.stl")},
    "over the limit": lambda d: {"shape": sparse_file(d)},
    "ends in one of": lambda d: {"shape": save(d, "bad.docx", "x")},
    "mesh is open": lambda d: {"shape": save(d, "bad.stl", box_stl(slice(1, None)))},
    "truncated or not STL": lambda d: {"shape": save(d, "bad.stl", box_stl()[:-30])},
    "truncated, damaged": lambda d: {"shape": save(d, "bad.svg", "<svg><path d='M0 0")},
    "truncated or damaged": lambda d: {"shape": save(d, "bad.png", b"\x89PNG\r\n")},
    "no interface": lambda d: {"shape": npz(d, phi=np.ones((5, 5)))},
    "choose one of its fields": lambda d: {"shape": npz(d, a=U, b=V)},
    "NaN or infinite values": lambda d: {"flow": npz(d, x=X, y=Y, u=np.where(U > 1, np.nan, U), v=V)},
    "order is ambiguous": lambda d: {"flow": npz(d, x=X[:7], y=Y, u=U[:7], v=V[:7])},
    "components are ambiguous": lambda d: {"flow": npz(d, x=X, y=Y, a=U, b=V)},
    "outside the data": lambda d: {"flow": npz(d, t=[0, 1], x=X, y=Y, u=[U, U], v=[V, V]), "checkpoints": [2.0]},
    "do not fill": lambda d: {
        "flow": save(d, "bad.txt", lines(np.c_[GX.ravel(), GY.ravel(), U.ravel(), V.ravel()][1:]))
    },
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_is_named_with_its_cause(tmp_path, cause):
    with pytest.raises(InputError) as caught:
        custom(**REFUSED[cause](tmp_path))
    assert "bad." in str(caught.value)
    assert cause in str(caught.value).replace(str(tmp_path), "")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    path = save(tmp_path, "a.stl", box_stl())
    monkeypatch.setitem(__import__("sys").modules, "trimesh", None)
    with pytest.raises(InputError, match=r"pip install '\.\[mesh\]'"):
        custom(path)


@pytest.mark.parametrize("encoding", ["ours", "ascii", "binary", "raw"])
def test_vti_encodings(tmp_path, encoding):
    values = np.arange(12.0).reshape(4, 3)
    data = np.uint32(96).tobytes() + values.tobytes(order="F")
    array = {
        "ascii": f'format="ascii">{" ".join(map(str, values.ravel("F")))}</DataArray>',
        "binary": f'format="binary">{base64.b64encode(data).decode()}</DataArray>',
    }.get(encoding, 'format="appended" offset="0"/>')
    text = (
        '<VTKFile><ImageData Origin="1 2 0" Spacing="0.5 0.5 1"><Piece Extent="0 4 0 3 0 0"><CellData>'
        f'<DataArray type="Float64" Name="f" {array}</CellData></Piece></ImageData>'
    ).encode()
    appended = b'<AppendedData encoding="raw">_' + data + b"</AppendedData>" if encoding == "raw" else b""
    (tmp_path / "a.vti").write_bytes(text + appended + b"</VTKFile>")
    if encoding == "ours":
        write_vti(tmp_path / "a.vti", values, Grid((1, 2), 0.5, (4, 3)))
    field = read_field(tmp_path / "a.vti", None, None)
    np.testing.assert_array_equal(field.values, values)
    np.testing.assert_array_equal(field.origin, [1.25, 2.25])
