"""Fields and surfaces in the formats that ParaView reads."""

import base64
import zlib
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from lsbench.core import Array, Grid
from lsbench.kernels.geometry.surface import Surface


def _data_array(name: str, values: Array, dim: int) -> str:
    if values.ndim > dim:  # VTK's vectors have three components, which vary fastest
        values = np.moveaxis(np.pad(values, [*[(0, 0)] * dim, (0, 3 - dim)]), -1, 0)
    raw = np.asarray(values, "<f8").tobytes(order="F")
    packed = zlib.compress(raw, 1)
    header = np.array([1, len(raw), len(raw), len(packed)], "<u8").tobytes()
    components = ' NumberOfComponents="3"' * (values.ndim > dim)
    return (
        f'<DataArray type="Float64" Name={quoteattr(name)}{components} format="binary">\n'
        f"{base64.b64encode(header).decode()}{base64.b64encode(packed).decode()}\n</DataArray>"
    )


def write_fields(path: Path, fields: Mapping[str, Array], grid: Grid) -> None:
    """VTK image data, with the fields as compressed point data at the cell centres."""
    extent = " ".join(f"0 {n - 1}" for n in (*grid.shape, 1)[:3])
    origin = " ".join(repr(float(x)) for x in (*(axis[0] for axis in grid.axes), 0.0)[:3])
    roles = {"Vectors" if values.ndim > grid.dim else "Scalars": name for name, values in fields.items()}
    active = " ".join(f"{role}={quoteattr(name)}" for role, name in roles.items())
    path.write_text(
        '<?xml version="1.0"?>\n<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" '
        'header_type="UInt64" compressor="vtkZLibDataCompressor">\n'
        f'<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{" ".join([repr(grid.cell_size)] * 3)}">\n'
        f'<Piece Extent="{extent}"><PointData {active}>\n'
        + "".join(_data_array(name, values, grid.dim) for name, values in fields.items())
        + "</PointData></Piece></ImageData></VTKFile>\n",
        encoding="utf-8",
    )


def write_vti(path: Path, phi: Array, grid: Grid) -> None:
    write_fields(path, {"phi": phi}, grid)


def write_ply(path: Path, surface: Surface) -> None:
    """Binary PLY. A curve becomes a ribbon one segment high, since viewers draw only faces."""
    vertices, faces = surface.vertices, surface.elements
    if surface.dim == 2:
        height = 0.0 if surface.empty else float(np.linalg.norm(np.diff(vertices[faces], axis=1), axis=2).mean())
        a, b, count = faces[:, 0], faces[:, 1], len(vertices)
        faces = np.vstack([np.c_[a, b, b + count], np.c_[a, b + count, a + count]])
        vertices = np.vstack([np.c_[vertices, np.full(count, z)] for z in (0.0, height)])
    rows = np.empty(len(faces), [("corners", "u1"), ("indices", "<i4", 3)])
    rows["corners"], rows["indices"] = 3, faces
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}\n"
        "property double x\nproperty double y\nproperty double z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    path.write_bytes(header.encode() + np.asarray(vertices, "<f8").tobytes() + rows.tobytes())
