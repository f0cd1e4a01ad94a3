"""Files of named arrays: .npy, .npz, MATLAB and HDF5. An array's size is known before it is loaded."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import require
from lsbench.readers.guard import MOST_ARRAY_BYTES, check_count

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


class Entry(NamedTuple):
    """An array that has not been read yet."""

    shape: tuple[int, ...]
    fetch: Callable[[], Array]

    @property
    def dims(self) -> tuple[int, ...]:
        """The shape without its axes of length 1."""
        return tuple(n for n in self.shape if n != 1)

    def load(self) -> Array:
        check_count(self.shape)
        return np.asarray(self.fetch()).squeeze()


def _npy_entry(name: str, open_stream: Callable[[], IO[bytes]], size: int) -> Entry:
    with open_stream() as stream:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(stream)

    def fetch() -> Array:
        if dtype.hasobject:
            raise InputError(f"{name} holds pickled Python objects, which are not read; save plain numbers")
        if size < (needed := math.prod(shape) * dtype.itemsize):
            raise InputError(f"{name} is truncated: its header promises {needed} bytes, and it has {size}")
        with open_stream() as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    return Entry(shape, fetch)


@contextmanager
def open_npz(path: Path) -> Iterator[dict[str, Entry]]:
    with path.open("rb") as stream:
        if stream.read(2) == b"PK" and not zipfile.is_zipfile(stream):
            raise InputError("the file is truncated: the archive's index is missing")
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if sum(member.file_size for member in members) > MOST_ARRAY_BYTES:
            raise InputError(f"it unpacks to over the limit of {MOST_ARRAY_BYTES >> 30} GiB")
        yield {
            m.filename[:-4]: _npy_entry(f"'{m.filename[:-4]}'", partial(archive.open, m), m.file_size) for m in members
        }


@contextmanager
def _open_hdf5(path: Path, from_matlab: bool) -> Iterator[dict[str, Entry]]:
    """Datasets by their paths, and numeric attributes as if they were datasets beside them."""
    h5py = require("h5py", "hdf5", "reading MATLAB 7.3" if from_matlab else "reading HDF5")
    found: dict[str, Entry] = {}

    def visit(name: str, item: Any) -> None:
        is_dataset = isinstance(item, h5py.Dataset)
        if is_dataset and item.shape is not None and item.dtype.kind in "fiubc" and not name.startswith("#"):
            # MATLAB stores its columns first.
            found[name] = (
                Entry(item.shape[::-1], lambda: item[()].T) if from_matlab else Entry(item.shape, lambda: item[()])
            )
        folder = name.rpartition("/")[0] if is_dataset else name
        for key in {"origin", "spacing", "cell_size", "dx", "dy", "dz", "time"} & set(item.attrs):
            if (value := np.asarray(item.attrs[key])).dtype.kind in "fiu":
                found.setdefault(f"{folder}/{key}".lstrip("/"), Entry(value.shape, value.copy))

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        visit("", file)
        yield found


def _mat_entries(path: Path) -> dict[str, Entry]:
    from scipy.io import loadmat, whosmat

    def fetch(name: str, kind: str) -> Array:
        values = loadmat(str(path), appendmat=False, variable_names=[name])[name]
        return values.astype(bool) if kind == "logical" else values

    listed = whosmat(str(path), appendmat=False)
    found = {n: Entry(shape, partial(fetch, n, kind)) for n, shape, kind in listed if kind.startswith(_MATLAB_NUMBERS)}
    if listed and not found:
        others = ", ".join(f"{name} ({kind})" for name, _, kind in listed)
        raise InputError(
            f"it holds no plain array, only {others}; save a struct's fields with save(..., '-struct', ...)"
        )
    return found


@contextmanager
def open_archive(path: Path) -> Iterator[dict[str, Entry]]:
    """The file's arrays by name. They can be loaded until the block ends."""
    suffix = path.suffix.lower()
    with path.open("rb") as stream:
        start = stream.read(520)
    if suffix == ".npy":
        yield {"phi": _npy_entry("the array", lambda: path.open("rb"), path.stat().st_size)}
    elif suffix == ".mat" and b"\x89HDF" not in (start[:4], start[512:516]):
        if start.startswith(b"# Created by Octave"):
            raise InputError("it is in Octave's text format; save it with save('-v7', ...)")
        yield _mat_entries(path)
    else:
        with open_npz(path) if suffix == ".npz" else _open_hdf5(path, suffix == ".mat") as entries:
            yield entries
