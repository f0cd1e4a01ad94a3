"""Closed triangle meshes: STL, OBJ and PLY."""

import io
import re
from pathlib import Path

import numpy as np

from lsbench.core import InputError
from lsbench.core.errors import require
from lsbench.core.surface import Surface
from lsbench.core.text import decode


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
    lines = (" ".join(line.split()) for line in decode(data).split("\n"))
    return "\n".join([*filter(None, lines), ""]).encode()


def read_mesh(path: Path) -> list[Surface]:
    trimesh = require("trimesh", "mesh", "reading a mesh")
    kind = path.suffix.lower()[1:]
    stream = io.BytesIO(_normalised(path.read_bytes(), kind))
    mesh = trimesh.load(stream, file_type=kind, force="mesh", process=False, skip_materials=True)
    vertices, faces = np.asarray(mesh.vertices, dtype=float), np.asarray(mesh.faces)
    if not len(faces):
        raise InputError("it has no faces; is it truncated, or a point cloud?")
    if not np.isfinite(vertices).all():
        raise InputError("it has NaN or infinite vertices")
    # trimesh merges to a fixed number of decimals, so it is given the mesh at unit size.
    low, size = vertices.min(axis=0), float(np.ptp(vertices, axis=0).max()) or 1.0
    merged = trimesh.Trimesh((vertices - low) / size, faces, process=False)
    merged.merge_vertices(digits_vertex=7)
    faces = np.asarray(merged.faces)
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    edges = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    _, uses = np.unique(edges[:, 0] * len(merged.vertices) + edges[:, 1], return_counts=True)
    if (open_edges := np.count_nonzero(uses % 2)) or not len(faces):
        raise InputError(
            f"the mesh is open ({open_edges} edges lack a second face), so it has no inside; close its holes"
        )
    return [Surface(np.asarray(merged.vertices) * size + low, faces)]
