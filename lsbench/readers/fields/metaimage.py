"""MetaImage, ITK's format: .mha, or an .mhd header and a file of values. ITK's own reader can crash on a bad header."""

import dataclasses
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.fields.samples import Samples
from lsbench.readers.fields.voxels import MOST_HEADER_BYTES, Encoding, data_file, in_3d, oriented, read_block
from lsbench.readers.guard import Tell
from lsbench.system.text import decode

_TYPES = {
    "MET_CHAR": "i1",
    "MET_UCHAR": "u1",
    "MET_SHORT": "i2",
    "MET_USHORT": "u2",
    "MET_INT": "i4",
    "MET_UINT": "u4",
    "MET_LONG": "i4",
    "MET_ULONG": "u4",
    "MET_LONG_LONG": "i8",
    "MET_ULONG_LONG": "u8",
    "MET_FLOAT": "f4",
    "MET_DOUBLE": "f8",
}


class _Header:
    """Lines of ``key = value``. The last names the file of values."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._entries: dict[str, str] = {}
        while "elementdatafile" not in self._entries:
            line = stream.readline(MOST_HEADER_BYTES)
            if not line or stream.tell() > MOST_HEADER_BYTES:
                raise InputError("its header has no ElementDataFile: it is not MetaImage, or is truncated")
            key, _, value = decode(line).partition("=")
            self._entries[key.strip().lower()] = value.strip()

    def text(self, *synonyms: str) -> str:
        return next((self._entries[key.lower()] for key in synonyms if key.lower() in self._entries), "")

    def flag(self, *synonyms: str) -> bool:
        return self.text(*synonyms).lower().startswith(("t", "1"))

    def numbers(self, count: int, default: Array | None, *synonyms: str) -> Array:
        words = self.text(*synonyms).split()
        if not words and default is not None:
            return default
        with suppress(ValueError):
            if len(words) == count and (np.abs(numbers := np.array(words, float)) < 1e100).all():
                return numbers
        raise InputError(f"its {synonyms[0]} must be {count} numbers, not '{' '.join(words)[:60]}'")


def _values(header: _Header, stream: IO[bytes], shape: tuple[int, ...], is_local: bool) -> Array:
    if (channels := header.text("ElementNumberOfChannels")) not in ("", "1"):
        raise InputError(f"it has {channels[:20]} components at each point; save the level set alone")
    if (kind := header.text("ElementType").upper()) not in _TYPES:
        raise InputError(f"its ElementType, '{kind[:40]}', is not one of {', '.join(_TYPES)}")
    order = ">" if header.flag("BinaryDataByteOrderMSB", "ElementByteOrderMSB") else "<"
    is_text = header.text("BinaryData") and not header.flag("BinaryData")
    encoding: Encoding = "text" if is_text else "zlib" if header.flag("CompressedData") else "raw"
    skip = int(header.numbers(1, np.zeros(1), "HeaderSize")[0])
    if skip > 0 and (is_local or encoding == "zlib"):  # it counts packed bytes, from the start of the file
        stream.seek(skip)
        skip = 0
    return read_block(stream, shape, np.dtype(order + _TYPES[kind]), encoding, skip)


def read_metaimage(path: Path, tell: Tell) -> Samples:
    with path.open("rb") as stream:
        header = _Header(stream)
        dim = int(header.numbers(1, None, "NDims")[0])
        shape = in_3d([int(n) for n in header.numbers(dim, None, "DimSize")])
        name = header.text("ElementDataFile")
        apart = None if name.upper() == "LOCAL" else data_file(path, name)
        with apart.open("rb") if apart else stream as source:
            values = _values(header, source, shape, apart is None)
    origin, spacing, direction, n = np.zeros(3), np.ones(3), np.eye(3), min(dim, 3)
    origin[:n] = header.numbers(dim, np.zeros(dim), "Offset", "Position", "Origin")[:n]
    spacing[:n] = header.numbers(dim, np.ones(dim), "ElementSpacing", "ElementSize")[:n]
    matrix = header.numbers(dim * dim, np.eye(dim), "TransformMatrix", "Rotation", "Orientation")
    direction[:n, :n] = matrix.reshape(dim, dim).T[:n, :n]  # it lists one axis after another
    return dataclasses.replace(oriented(values, origin, spacing, direction, tell), data_file=apart)
