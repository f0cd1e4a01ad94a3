"""Limits on users' files, and one way to report a file that a library cannot read."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from lsbench.core import InputError
from lsbench.core.errors import describe
from lsbench.system.text import check_file

MOST_TEXT_BYTES = 64 << 20
MOST_MESH_BYTES = 512 << 20
MOST_ARRAY_BYTES = 4 << 30
MOST_VALUES = 1 << 28
"""In one array, however well it compresses."""

Tell = Callable[[str], None]
"""Takes a sentence on what a reader assumed, converted or left out. The run prints and stores it."""

_IMPOSTORS = (
    (b"version https://git-lfs", "a Git LFS pointer; fetch the file with git lfs pull", ()),
    (b"<!doctype html", "a web page; download the raw file", ()),
    (b"<html", "a web page; download the raw file", ()),
    (b"\x1f\x8b", "compressed with gzip; unpack it", (".gz", ".nii")),
    (b"pk\x03\x04", "a zip archive, a workbook or an .npz file", (".npz",)),
    (b"\xd0\xcf\x11\xe0", "an Office document; export it as CSV", ()),
    (b"%pdf", "a PDF document", ()),
    (b"{\\rtf", "rich text; save it as plain text", ()),
    (b"\x93numpy", "an .npy file", (".npy",)),
    (b"\x89hdf", "an HDF5 or NetCDF-4 file", (".h5", ".hdf5", ".mat", ".nc", ".nc4", ".cdf")),
    (b"# vtk datafile", "a legacy VTK file; name it .vtk", (".vtk",)),
    (b"nrrd000", "an NRRD file; name it .nrrd", (".nrrd", ".nhdr")),
    (b"objecttype = image", "a MetaImage file; name it .mha", (".mha", ".mhd")),
    (b"#!tdv", "a binary Tecplot file; export it as text", ()),
    (b"grib", "a GRIB file; convert it to NetCDF", ()),
)
"""How a file starts, what it then is, and the extensions under which that is no surprise."""


def untold(sentence: str) -> None:
    """The `Tell` of a caller who does not listen."""


def _impostor(path: Path) -> str | None:
    with path.open("rb") as stream:
        start = stream.read(256).lstrip().lower()
    suffix = path.suffix.lower()
    return next((what for mark, what, own in _IMPOSTORS if start.startswith(mark) and suffix not in own), None)


@contextmanager
def reading(path: Path, most_bytes: int) -> Iterator[None]:
    """Check the file's size, and put its name on whatever goes wrong in the block."""
    check_file(path, most_bytes)
    try:
        yield
    except PermissionError as error:
        raise InputError(f"{path}: you have no permission to read it") from error
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory to read it") from error
    except Exception as error:  # parsers raise anything
        if isinstance(error, InputError) and str(path) in str(error):
            raise
        if what := _impostor(path):
            raise InputError(f"{path}: despite its name, it is {what}") from error
        if isinstance(error, InputError):
            raise InputError(f"{path}: {error}") from None
        reason = (isinstance(error, OSError) and (error.strerror or str(error))) or describe(error)
        raise InputError(f"{path}: cannot be read as a {path.suffix} file: {' '.join(reason.split())[:200]}") from error


def check_count(shape: Sequence[int]) -> None:
    if math.prod(shape) > MOST_VALUES:
        raise InputError(f"an array of shape {tuple(shape)} is over the limit of {MOST_VALUES:,} values")
