"""A shaded picture of a triangle mesh.

matplotlib sorts and paints triangles one by one, which takes seconds for one of our surfaces; a depth buffer
takes milliseconds.
"""

from collections.abc import Sequence

import numpy as np

from lsbench.compiler.jit import kernel
from lsbench.core import Array
from lsbench.core.grid import mesh

_AZIMUTH, _ELEVATION = np.radians(-58), np.radians(32)
_TOWARDS = np.array([np.cos(_AZIMUTH) * np.cos(_ELEVATION), np.sin(_AZIMUTH) * np.cos(_ELEVATION), np.sin(_ELEVATION)])
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0.0])
_CAMERA = np.array([_RIGHT, np.cross(_TOWARDS, _RIGHT), _TOWARDS])
_LIGHT = np.array([-0.35, 0.5, 0.79])


@kernel
def _paint(points: Array, triangles: Array, shades: Array, depth: Array, image: Array) -> None:
    for t in range(len(triangles)):
        a, b, c = points[triangles[t, 0]], points[triangles[t, 1]], points[triangles[t, 2]]
        area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
        if area == 0.0:
            continue
        for y in range(max(int(min(a[1], b[1], c[1])), 0), min(int(max(a[1], b[1], c[1])) + 1, len(image))):
            for x in range(max(int(min(a[0], b[0], c[0])), 0), min(int(max(a[0], b[0], c[0])) + 1, len(image))):
                u = ((x - a[0]) * (c[1] - a[1]) - (y - a[1]) * (c[0] - a[0])) / area
                v = ((y - a[1]) * (b[0] - a[0]) - (x - a[0]) * (b[1] - a[1])) / area
                z = a[2] + u * (b[2] - a[2]) + v * (c[2] - a[2])
                if u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9 and z > depth[y, x]:
                    depth[y, x], image[y, x] = z, shades[t]


def corners_of(box: Sequence[Sequence[float]]) -> Array:
    return mesh(list(np.transpose(box)))


def view_of(vertices: Array, box: Sequence[Sequence[float]]) -> tuple[Array, float]:
    """The centre and width, in camera coordinates, of a square that shows these points, or else the box."""
    seen = (vertices if len(vertices) else corners_of(box)) @ _CAMERA[:2].T
    low, high = seen.min(axis=0), seen.max(axis=0)
    return (low + high) / 2, 1.15 * float((high - low).max()) or 1.0


def projected(points: Array, view: tuple[Array, float], pixels: int) -> Array:
    """Each point's column and row in the image, and its nearness to the camera."""
    centre, width = view
    return np.asarray((points.astype(float) @ _CAMERA.T - np.append(centre - width / 2, 0)) * (pixels / width))


def brightness(vertices: Array, triangles: Array, view: tuple[Array, float], pixels: int, inner: float = 1.0) -> Array:
    """An image of values in (0, 1], and 0 where the surface is not. Row 0 is the bottom.

    Where a surface is cut open, its inner side is ``inner`` times as bright.
    """
    points = projected(vertices, view, pixels)
    a, b, c = points[triangles.T]
    normals = np.cross(b - a, c - a)
    shades = 0.3 + 0.7 * np.abs(normals @ _LIGHT) / (np.linalg.norm(normals, axis=1) + 1e-300)
    shades[normals[:, 2] < 0] *= inner
    image = np.zeros((pixels, pixels))
    _paint(points, np.ascontiguousarray(triangles), shades, np.full_like(image, -np.inf), image)
    return image
