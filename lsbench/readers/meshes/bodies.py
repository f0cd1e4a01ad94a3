"""One solid from a mesh's shells: the union of its bodies, less their cavities."""

from typing import Any

import numpy as np
import shapely

from lsbench.core import Array
from lsbench.core.errors import require
from lsbench.core.grid import unit_vectors
from lsbench.kernels.geometry.surface import Surface
from lsbench.kernels.geometry.winding import area_vectors, winding_numbers
from lsbench.readers.guard import Tell
from lsbench.readers.meshes.shells import CONSISTENT, Shell


def _compact(vertices: Array, faces: Array) -> Surface:
    used, faces = np.unique(faces, return_inverse=True)
    return Surface(vertices[used], faces.reshape(-1, 3), wound=True)


def _just_inside(surface: Surface) -> Array:
    """A point under each corner of each face."""
    corners = surface.vertices[surface.elements]
    inward = -1e-6 * np.ptp(surface.vertices, axis=0).max() * unit_vectors(area_vectors(corners))
    return (0.99 * corners + (0.01 * corners.mean(axis=1) + inward)[:, None]).reshape(-1, 3)


def _nesting(surfaces: list[Surface], tolerance: float) -> tuple[Array, bool]:
    """Each surface's smallest container, or -1; and whether any two may cut each other. Large ones come first."""
    low, high = np.array([(s.vertices.min(axis=0), s.vertices.max(axis=0)) for s in surfaces]).transpose(1, 0, 2)
    boxes = shapely.box(*low.T[:2], *high.T[:2])
    outer, inner = shapely.STRtree(boxes).query(boxes)
    meet = (outer < inner) & (low[outer, 2] <= high[inner, 2]) & (low[inner, 2] <= high[outer, 2])
    outer, inner = outer[meet], inner[meet]
    within = ((low[outer] <= low[inner] + tolerance) & (high[inner] <= high[outer] + tolerance)).all(axis=1)
    parents, may_cut = np.full(len(surfaces), -1), not within.all()
    for container, part in sorted(zip(outer[within].tolist(), inner[within].tolist(), strict=True)):
        if winding_numbers(surfaces[container], _just_inside(surfaces[part])).all():
            parents[part] = container
        else:
            may_cut = True
    return parents, may_cut


def _united(surfaces: list[Surface], parents: Array, hollow: Array) -> tuple[Surface, float] | None:
    """The exact union and its volume. None if the library cannot take a shell, such as one that touches itself."""
    library = require("manifold3d", "mesh", "uniting a mesh's bodies")
    parts: list[Any] = [library.Manifold(library.Mesh64(s.vertices, s.elements.astype(np.uint64))) for s in surfaces]
    if any(part.status() != library.Error.NoError for part in parts):
        return None
    for k in np.flatnonzero(hollow):
        parts[parents[k]] -= parts[k]
    whole = library.Manifold.batch_boolean([parts[k] for k in np.flatnonzero(~hollow)], library.OpType.Add)
    mesh = whole.to_mesh64()
    surface = Surface(np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, np.int64), wound=True)
    return None if surface.empty else (surface, whole.volume())


def solid(vertices: Array, shells: list[Shell], tolerance: float, tell: Tell) -> Surface:
    """A shell wholly inside a body is a cavity, unless the file winds the two the same way."""
    shells = sorted(shells, key=lambda shell: -shell.volume)
    surfaces = [_compact(vertices, shell.faces) for shell in shells]
    if len(shells) == 1:
        return surfaces[0]
    parents, may_cut = _nesting(surfaces, tolerance)
    hollow, swallowed = np.zeros(len(shells), bool), 0
    for k in np.flatnonzero(parents >= 0):
        if not hollow[parents[k]]:
            parent = shells[parents[k]]
            is_copy = shells[k].volume > (1 - 1e-5) * parent.volume
            hollow[k] = not is_copy and shells[k].facing * parent.facing < CONSISTENT**2
            swallowed += not hollow[k]
    if hollow.any():
        tell(f"{hollow.sum()} of its {len(shells)} shells are taken as cavities")
    if swallowed:
        tell(
            f"{swallowed} of its shells lie inside a body and face the same way, so are solid; "
            "scenario.fill=evenodd hollows them"
        )
    if (may_cut or swallowed) and (union := _united(surfaces, parents, hollow)):
        if union[1] < (1 - 1e-6) * sum(-s.volume if h else s.volume for s, h in zip(shells, hollow, strict=True)):
            tell("its bodies overlap, and the shape is their union")
        return union[0]
    return _compact(
        vertices, np.vstack([s.faces[:, ::-1] if h else s.faces for s, h in zip(shells, hollow, strict=True)])
    )
