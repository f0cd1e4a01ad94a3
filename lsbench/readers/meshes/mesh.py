"""Closed triangle meshes: STL, OBJ and PLY."""

import io
import re
from pathlib import Path

import numpy as np

from lsbench.core import InputError
from lsbench.core.errors import require
from lsbench.kernels.geometry.surface import Surface
from lsbench.readers.guard import Tell, untold
from lsbench.readers.meshes.bodies import solid
from lsbench.readers.meshes.shells import find_shells, is_even
from lsbench.system.text import decode

_OBJ_LINE = re.compile(r"v( [-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?){3,}|f( -?[1-9]\d{0,9}(/-?\d{0,10}){0,2}){3,}")


def _normalised(data: bytes, kind: str) -> bytes:
    """A text mesh as plain UTF-8; a binary one as it is, if it is whole."""
    if kind == "stl":
        promised = 84 + 50 * int.from_bytes(data[80:84], "little")
        text = "" if len(data) == promised else decode(data)
        if re.search(r"^\s*facet\s", text[:4096], re.IGNORECASE | re.MULTILINE):
            if "endsolid" not in text[-4096:].lower():
                raise InputError("the file is truncated: it has no 'endsolid'")
            return text.lower().encode()
        if len(data) < promised:
            raise InputError(
                f"the file is truncated or not STL: its header promises {promised} bytes, and it has {len(data)}"
            )
        return data[:promised]
    if kind == "ply" and b"format binary" in data[:4096]:
        return data
    lines = [" ".join(line.split()) for line in decode(data).replace("\\\n", " ").split("\n")]
    for number, line in enumerate(lines if kind == "obj" else [], 1):
        lines[number - 1] = line = line.partition("#")[0].rstrip()
        if line[:2] in ("v ", "f ", "v", "f") and not _OBJ_LINE.fullmatch(line):
            raise InputError(
                f"line {number}: '{line[:40]}' is not a {'vertex' if line[0] == 'v' else 'face'} of 3 numbers or more"
            )
    lines = list(filter(None, lines))
    if kind == "ply" and "end_header" in lines:
        start = lines.index("end_header") + 1
        promised = sum(int(line.split()[-1]) for line in lines[:start] if line.startswith("element "))
        if len(lines) - start < promised:
            raise InputError(
                f"the file is truncated: its header promises {promised} rows, and it has {len(lines) - start}"
            )
    return "\n".join([*lines, ""]).encode()


def read_mesh(path: Path, fill: str | None = None, tell: Tell = untold) -> list[Surface]:
    """The solid's surface. With a ``fill`` rule of ``evenodd`` it is the file's faces as they are."""
    trimesh = require("trimesh", "mesh", "reading a mesh")
    kind = path.suffix.lower()[1:]
    stream = io.BytesIO(_normalised(path.read_bytes(), kind))
    try:
        mesh = trimesh.load(stream, file_type=kind, force="mesh", process=False, skip_materials=True)
    except IndexError:
        raise InputError("a face names a vertex that the file does not have") from None
    vertices, faces = np.asarray(mesh.vertices, dtype=float), np.asarray(getattr(mesh, "faces", []))
    if not len(faces):
        raise InputError("it has no faces, and a point cloud has no inside")
    if not (np.abs(vertices) < 1e100).all():
        raise InputError("it has NaN or infinite vertices")
    if faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError(f"a face names a vertex that is not among its {len(vertices)}")
    used, faces = np.unique(faces, return_inverse=True)
    vertices, faces = vertices[used], faces.reshape(-1, 3)
    # trimesh merges to a fixed number of decimals, so it is given the mesh at unit size.
    low, size = vertices.min(axis=0), float(np.ptp(vertices, axis=0).max()) or 1.0
    merged = trimesh.Trimesh((vertices - low) / size, faces, process=False)
    merged.merge_vertices(digits_vertex=7)
    unit, faces = np.asarray(merged.vertices), np.asarray(merged.faces)
    # The rounding of six digits, or of single precision.
    tolerance = min(2e-6 * max(float(np.abs(vertices).max()) / size / 4, 1.0), 1e-4)
    if fill and is_even(faces):
        surface = Surface(unit, faces)
    else:
        surface = solid(*find_shells(unit, faces, tolerance), tolerance, tell)
    return [Surface(surface.vertices * size + low, surface.elements, surface.wound and not fill)]
