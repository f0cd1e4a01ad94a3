"""Pictures and stacks of them. The top row is the highest y, and a stack's first page the lowest z."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from PIL import Image, ImageOps, ImageSequence, UnidentifiedImageError

from lsbench.core import Array, InputError
from lsbench.kernels.fields.level_sets import Reading, faces, read_level_set
from lsbench.readers.fields.samples import Samples
from lsbench.readers.guard import Tell, check_count
from lsbench.system.text import parse_xml

MOST_PIXELS = 64_000_000

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@dataclass(frozen=True, eq=False)
class Picture(Samples):
    """``values`` is the brightness. The shape is whatever differs from the background, which the border shows."""

    colours: Array | None = None
    """Red, green, blue and opacity along a last axis, if it has more than brightness."""

    def layer(self, axis: int, index: int) -> Self:
        colours = None if self.colours is None else self.colours.take(index, axis=axis)
        return replace(super().layer(axis, index), colours=colours)

    def _contrast(self) -> tuple[Array, str]:
        """How far each pixel is from the background, and a word for that."""
        channels = self.values[..., None]
        if self.colours is not None:
            opacity = self.colours[..., 3]
            if np.mean(faces(opacity) < 128) > 0.5 and opacity.any():
                return opacity, "transparent"
            channels = _over(self.colours, 255)
        border = np.stack([faces(channel) for channel in np.moveaxis(channels, -1, 0)], axis=1)
        background = np.quantile(border, 0.5, axis=0, method="lower")
        contrast = np.abs(channels - background).max(axis=-1)
        if not contrast.any():
            raise InputError("the image is one colour, so it has no interface")
        if np.mean(faces(contrast) > contrast.max() / 2) > 0.3:
            raise InputError("its border is half dark and half light; say which is the shape with inside=dark or light")
        return contrast, "light" if background.mean() > (self.values.min() + self.values.max()) / 2 else "dark"

    def level_set(self, inside: str | None, level: float | None) -> Reading:
        grey = self.values
        if self.colours is not None and inside in ("light", "positive"):
            grey = np.round(_over(self.colours, 0) @ _LUMA)
        if level is not None:
            return read_level_set(grey, inside or ("dark" if np.mean(faces(grey) > level) > 0.5 else "light"), level)
        if inside is None:
            ink, background = self._contrast()
            shape = f"what stands out from its {background} border"
        else:
            is_light = inside in ("light", "positive")
            ink, shape = (
                grey - grey.min() if is_light else grey.max() - grey,
                f"its {'light' if is_light else 'dark'} part",
            )
        reading = read_level_set(ink, "light")
        if reading.kind not in ("mask", "labels", "volume fractions"):  # shaded, as in a photograph
            reading = read_level_set(ink, "light", float(ink.max()) / 2)
        kind = {"mask": "a mask", "labels": "labels"}.get(reading.kind, "a shaded mask, cut at half its contrast")
        return Reading(reading.phi, "labels" if kind == "labels" else "mask", f"read as {kind}, with {shape} inside")


def _over(colours: Array, backdrop: float) -> Array:
    opacity = colours[..., 3:] / np.float32(255)
    return np.round(colours[..., :3] * opacity + backdrop * (1 - opacity))


def _pixels(page: Image.Image) -> Array:
    """Rows, columns and channels: one for brightness, or four."""
    if page.width * page.height > MOST_PIXELS:
        raise InputError(f"{page.width} x {page.height} pixels is over the limit of {MOST_PIXELS:,}")
    page = ImageOps.exif_transpose(page) or page
    is_grey = page.mode.startswith(("I", "F")) or (page.mode == "L" and not page.has_transparency_data)
    return np.asarray(page)[..., None] if is_grey else np.asarray(page.convert("RGBA"))


def _pillow_pages(path: Path, stacked: bool, tell: Tell) -> Array:
    try:
        with (
            warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
            Image.open(path) as image,
        ):
            count = getattr(image, "n_frames", 1)
            if stacked:
                check_count((count, image.height, image.width))
                return np.stack([_pixels(page) for page in ImageSequence.Iterator(image)])
            if count > 1:
                tell(f"only the first of its {count} frames is read")
            return _pixels(image)[None]
    except Image.DecompressionBombError:
        raise InputError(f"it is over the limit of {MOST_PIXELS:,} pixels") from None
    except UnidentifiedImageError:
        raise InputError("no image format knows its header: it is not an image, or is truncated or damaged") from None


def _voxel(tiff: Any) -> list[float]:
    """A voxel's sides as ImageJ or OME store them. The unit does not matter."""
    if tiff.is_ome:
        pixels = parse_xml(tiff.ome_metadata).find(".//{*}Pixels")
        sides = [None if pixels is None else pixels.get(f"PhysicalSize{axis}") for axis in "XYZ"]
        return [float(side or sides[0] or 1) for side in sides]
    across, down = (1 / (density or 1) for density in tiff.pages.first.resolution)
    depth = (tiff.imagej_metadata or {}).get("spacing")
    return [across, down, abs(depth)] if depth else [1.0, down / across, 1.0]


@contextmanager
def _strictly() -> Iterator[None]:
    """tifffile only logs that pages are missing, and goes on with the rest."""
    logger = logging.getLogger("tifffile")
    errors: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        errors.extend([record.getMessage()] * (record.levelno >= logging.ERROR))
        return False

    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
        if errors:
            raise InputError(f"it is truncated or damaged: {errors[0].partition('> ')[2] or errors[0]}")


def _tiff_pages(path: Path, tell: Tell) -> tuple[Array, list[float]]:
    import tifffile

    with _strictly(), tifffile.TiffFile(path) as tiff:
        first, series = tiff.pages.first, tiff.series[0]
        stacked = [axis for axis, n in zip(series.axes, series.shape, strict=True) if axis not in "YXS" and n > 1]
        if len(stacked) > 1:
            raise InputError(f"its axes are {series.axes} {series.shape}; save one channel at one time")
        if stacked in (["C"], ["T"]):
            tell(f"its pages are marked as {'channels' if stacked == ['C'] else 'times'}, and are taken as slices in z")
        alike = [other for other in tiff.series if other.shape == series.shape]
        if len(alike) < len(tiff.series):
            tell(f"its pages differ in size, and only those of {first.imagewidth} x {first.imagelength} are read")
        check_count((len(alike), *series.shape))
        is_plain = first.photometric == tifffile.PHOTOMETRIC.MINISBLACK and first.samplesperpixel == 1
        is_upright = first.tags.valueof("Orientation", 1) == 1
        can_decode = first.compression in tifffile.TIFF.DECOMPRESSORS and first.predictor in tifffile.TIFF.UNPREDICTORS
        if is_plain and is_upright and can_decode:
            pages = np.stack([other.asarray() for other in alike])
            return pages.reshape(-1, first.imagelength, first.imagewidth, 1), _voxel(tiff)
        return _pillow_pages(path, len(alike) > 1 or bool(stacked), tell), _voxel(tiff)


def read_picture(path: Path, axis_order: str | None, tell: Tell) -> Samples:
    """With an ``axis_order`` the pixels are taken as an array instead, whose rows do not run from the top."""
    with path.open("rb") as stream:
        is_tiff = stream.read(2) in (b"II", b"MM")
    pages, voxel = _tiff_pages(path, tell) if is_tiff else (_pillow_pages(path, False, tell), [1.0, 1.0])
    stored = pages[0] if len(pages) == 1 else pages
    dim = stored.ndim - 1
    stored = np.flip(stored, dim - 2) if axis_order is None else stored
    pixels = stored if axis_order == "xyz" else stored.transpose(*range(dim)[::-1], dim)
    axes = [np.arange(n) * side / voxel[0] for n, side in zip(pixels.shape[:dim], voxel, strict=False)]
    if pixels.shape[-1] == 4:
        return Picture(np.round(_over(pixels, 255) @ _LUMA), axes, placed=False, colours=pixels)
    values = pixels[..., 0].astype(float)
    return (Picture if (values >= 0).all() and np.isfinite(values).all() else Samples)(values, axes, placed=False)
