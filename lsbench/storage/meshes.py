"""A run's interfaces, as ``.npz`` files."""

import hashlib
import os
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from lsbench.core import Array

Mesh = tuple[Array, Array]
"""Vertices and elements."""


def named(step: int, mesh: Mesh, prefix: str = "") -> dict[str, Array]:
    vertices = mesh[0].astype(np.float32) if mesh[0].shape[1] == 3 else mesh[0]
    return {f"{prefix}vertices_{step}": vertices, f"{prefix}elements_{step}": mesh[1]}


def write_arrays(path: Path, arrays: dict[str, Array]) -> None:
    """NumPy's own compression takes three times as long, for about the same size."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array)


def sound_arrays(path: Path) -> int:
    """How many arrays a file holds; 0 unless they can all be read."""
    try:
        with zipfile.ZipFile(path) as archive:
            return len(archive.namelist()) if archive.testzip() is None else 0
    except Exception:  # a damaged archive can raise anything
        return 0


def write_shared(path: Path, arrays: dict[str, Array], pool: Path) -> None:
    """As `write_arrays`, but runs with the same arrays get hard links to one file, where the system has them."""
    digest = hashlib.sha256()
    for name, array in arrays.items():
        digest.update(f"{name}{array.shape}".encode() + array.tobytes())
    common = pool / f"{digest.hexdigest()[:24]}.npz"
    with suppress(OSError):
        if sound_arrays(common) == len(arrays):
            return os.link(common, path)
    write_arrays(path, arrays)
    with suppress(OSError):
        pool.mkdir(exist_ok=True)
        common.unlink(missing_ok=True)
        os.link(path, common)


def prune_shared(pool: Path) -> None:
    """Delete what no run links to any more."""
    for file in pool.glob("*.npz"):
        with suppress(OSError):
            if file.stat().st_nlink == 1:
                file.unlink()


def polylines(curve: Mesh, tolerance: float = 0.0) -> Array:
    """Segments as the fewest lines ``(2, n)``, with NaN between them, less the points that ``tolerance`` can spare."""
    import shapely

    gap, (vertices, segments) = np.full((1, 2), np.nan), curve
    if not len(segments):
        return gap.T
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(vertices[segments])))
    lines = shapely.simplify(lines, tolerance) if tolerance else lines
    return np.concatenate([gap, *(part for line in lines for part in (shapely.get_coordinates(line), gap))]).T
