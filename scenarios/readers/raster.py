"""Shapes on a lattice: image masks and level-set arrays. Both become their zero contour."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from skimage.measure import find_contours, marching_cubes

from lsbench.core import Array, InputError
from lsbench.core.surface import Surface
from lsbench.scenarios.readers.arrays import FieldFile
from lsbench.scenarios.readers.outline import polygon

MOST_PIXELS = 64_000_000


def _contour(phi: Array) -> Surface:
    """The zero set in index coordinates. A shape that reaches the edge is closed half a sample beyond it."""
    if not (phi < 0).any() or not (phi >= 0).any():
        raise InputError("the field has no interface: every value has the same sign")
    padded = np.pad(np.abs(phi), 1, mode="edge")
    padded[(slice(1, -1),) * phi.ndim] = phi
    padded[padded == 0] = 1e-6 * np.abs(phi).mean()
    if phi.ndim == 2:
        return polygon([loop - 1 for loop in find_contours(padded, 0.0)], check=False)
    vertices, faces, _, _ = marching_cubes(padded / np.abs(padded).max(), 0.0)
    return Surface(vertices.astype(float) - 1, faces)


def _border(image: Array) -> Array:
    return np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])


def _coverage(image: Image.Image, inside: str | None) -> Array:
    """From 0 for the background to 1 for the shape."""
    alpha = (
        np.asarray(image.convert("RGBA").getchannel("A"), dtype=np.float32) / 255
        if image.has_transparency_data
        else None
    )
    grey: Array = np.asarray(
        image if image.mode.startswith(("I", "F")) else image.convert("RGBA").convert("L"), dtype=np.float32
    )
    if alpha is not None:
        if inside is None and np.mean(_border(alpha) < 0.5) > 0.5 and alpha.max() > 0:
            return alpha / alpha.max()
        grey = grey * alpha + (0 if inside == "light" else 255) * (1 - alpha)
    if np.ptp(grey) == 0:
        raise InputError("the image is one colour, so it has no interface")
    light = (grey - grey.min()) / np.ptp(grey)
    share = float(np.mean(_border(light) > 0.5))
    if inside is None and 0.3 < share < 0.7:
        raise InputError(
            "its border is half dark and half light; say which is the shape with scenario.inside=dark or light"
        )
    return light if inside == "light" or (inside is None and share < 0.5) else 1 - light


def read_image(path: Path, inside: str | None) -> list[Surface]:
    """A mask, in pixels with y up. The background is whatever the border mostly is: transparent, light or dark."""
    if inside not in (None, "dark", "light"):
        raise InputError(f"for an image scenario.inside is dark or light, not {inside}")
    with Image.open(path) as image:
        if image.width * image.height > MOST_PIXELS:
            raise InputError(f"{image.width} x {image.height} pixels is over the limit of {MOST_PIXELS:,}")
        coverage = _coverage(ImageOps.exif_transpose(image), inside)
    return [_contour(0.5 - coverage[::-1].T.astype(float))]


def field_surface(field: FieldFile, inside: str | None) -> list[Surface]:
    """A level set, negative inside unless told otherwise; or an array of 0 and 1, with 1 inside."""
    if inside not in (None, "negative", "positive"):
        raise InputError(f"for an array scenario.inside is negative or positive, not {inside}")
    phi = field.values
    if phi.min() == 0 and np.isin(phi, (0, phi.max())).all() and phi.max() > 0:
        phi = phi.max() / 2 - phi
    elif inside == "positive":
        phi = -phi
    surface = _contour(phi)
    faces = [phi.take(end, axis=a).ravel() for a in range(phi.ndim) for end in (0, -1)]
    if inside is None and (np.concatenate(faces) < 0).all():
        raise InputError("its whole border is inside; confirm the sign with scenario.inside=positive or negative")
    origin = np.zeros(phi.ndim) if field.origin is None else field.origin
    return [Surface(origin + surface.vertices * (1.0 if field.spacing is None else field.spacing), surface.elements)]
