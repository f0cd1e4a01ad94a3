"""Checks of a classic NetCDF file's header. The library trusts its counts, and crashes on one that is too large."""

import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from lsbench.core import InputError

_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


class _Walk:
    """Over the lists of dimensions, attributes and variables, by the format's specification."""

    def __init__(self, stream: IO[bytes], size: int, version: int) -> None:
        self._stream, self._size = stream, size
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def _need(self, length: int) -> None:
        if self._stream.tell() + length > self._size:
            raise InputError("the file is truncated or damaged: its header lists more than the file holds")

    def _skip(self, length: int) -> None:
        self._need(length)
        self._stream.seek(length + -length % 4, os.SEEK_CUR)

    def _number(self, length: int) -> int:
        self._need(length)
        return int.from_bytes(self._stream.read(length))

    def _count(self) -> int:
        return self._number(self._count_bytes)

    def _entries(self) -> range:
        self._skip(4)  # the list's tag
        count = self._count()
        self._need(count * 2 * self._count_bytes)
        return range(count)

    def _attributes(self) -> None:
        for _ in self._entries():
            self._skip(self._count())  # the name
            kind = self._number(4)
            if kind not in _TYPE_BYTES:
                raise InputError("the file is damaged: an attribute in its header has no known type")
            self._skip(self._count() * _TYPE_BYTES[kind])

    def header(self) -> None:
        self._count()  # of records
        for _ in self._entries():
            self._skip(self._count())  # a dimension's name
            self._count()  # its length
        self._attributes()
        for _ in self._entries():
            self._skip(self._count())  # a variable's name
            self._skip(self._count() * self._count_bytes)  # its dimensions
            self._attributes()
            self._skip(4 + self._count_bytes + self._offset_bytes)  # its type, size and place


def check_classic_header(path: Path) -> None:
    """Any other kind of file passes."""
    with path.open("rb") as stream:
        if (magic := stream.read(4)) in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            _Walk(stream, path.stat().st_size, magic[3]).header()


def _header_bytes(data: Any) -> int:
    """The least that a classic file's header takes, by the format's specification."""
    count = 8 if data.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if data.data_model == "NETCDF3_CLASSIC" else 8

    def text(size: int) -> int:
        return count + -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        values = {name: owner.getncattr(name) for name in owner.ncattrs()}
        sizes = {name: len(x) if isinstance(x, str | bytes) else np.asarray(x).nbytes for name, x in values.items()}
        return 4 + count + sum(text(len(name)) + 4 + text(size) for name, size in sizes.items())

    dimensions = sum(text(len(name)) + count for name in data.dimensions)
    variables = sum(
        text(len(name)) + count * (2 + v.ndim) + attributes(v) + 4 + offset for name, v in data.variables.items()
    )
    return 3 * (4 + count) + dimensions + attributes(data) + variables


def check_classic_length(path: Path, data: Any) -> None:
    """Given the library's dataset. In the classic formats it makes up zeros for what is cut off."""
    if data.data_model.startswith("NETCDF3"):
        needed = sum(np.prod(v.shape, dtype=float) * v.dtype.itemsize for v in data.variables.values())
        if path.stat().st_size < needed + _header_bytes(data):
            raise InputError(f"the file is truncated: its {path.stat().st_size} bytes cannot hold its variables")
