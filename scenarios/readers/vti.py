"""VTK image data (.vti), in every encoding that VTK writes. VTK itself is too large to require for this."""

import base64
import itertools
import lzma
import math
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import require
from lsbench.scenarios.readers.guard import check_count
from lsbench.system.text import decode, parse_xml


class ImageArray(NamedTuple):
    """A scalar array indexed [x, y, z], with the position of its first value."""

    values: Array
    origin: Array
    spacing: Array


def _from_base64(text: bytes) -> bytes:
    """A header and its data may be encoded together or apart."""
    return b"".join(base64.b64decode(part) for part in re.findall(rb"[^=]+=*", b"".join(text.split())))


def _inflate(compressor: str, block: bytes, most: int) -> bytes:
    if compressor == "vtkZLibDataCompressor":
        return zlib.decompressobj().decompress(block, most)
    if compressor == "vtkLZMADataCompressor":
        return lzma.LZMADecompressor().decompress(block, most)
    if compressor == "vtkLZ4DataCompressor":
        return bytes(require("lz4.block", "lz4", "reading LZ4").decompress(block, uncompressed_size=most))
    raise InputError(f"{compressor} is not one of VTK's compressors; save it with zlib or no compression")


def _numbers(element: Element, name: str, default: str, count: int) -> Array:
    words = element.get(name, default).split()
    with suppress(ValueError):
        if len(words) == count and (np.abs(numbers := np.array(words, float)) < 1e100).all():
            return numbers
    raise InputError(f"its {name} must be {count} numbers, not '{' '.join(words)[:60]}'")


class VtiFile:
    """The markup of a file. Its arrays are decoded on request."""

    def __init__(self, path: Path) -> None:
        markup, marker, appended = path.read_bytes().partition(b"<AppendedData")
        attributes, _, appended = appended.partition(b"_")
        self._is_raw, self._appended = b"raw" in attributes, appended.rpartition(b"</AppendedData")[0] or appended
        self._root = parse_xml(decode(markup) + ("</VTKFile>" if marker else ""))
        image = self._root.find("ImageData")
        if image is None:
            raise InputError(
                f"it holds {self._root.get('type', self._root.tag)}, not VTK image data; resample it to an image"
            )
        self._image = image
        self._origin = _numbers(image, "Origin", "0 0 0", 3)
        self.spacing = _numbers(image, "Spacing", "1 1 1", 3)
        self.direction = _numbers(image, "Direction", "1 0 0 0 1 0 0 0 1", 9).reshape(3, 3)
        """Its columns are the directions of the array's axes."""
        if not np.linalg.det(self.direction):
            raise InputError("its Direction does not span its axes")

        self._parts: dict[str, list[tuple[Array, bool, Element]]] = {}
        self.active: list[str] = []
        """The arrays that the file marks as its scalars."""
        for piece, place in itertools.product(image.findall("Piece"), ("PointData", "CellData")):
            extent = _numbers(piece, "Extent", "", 6).astype(np.int64).reshape(3, 2)
            self.active += [data.attrib["Scalars"] for data in piece.findall(f"{place}[@Scalars]")]
            for element in piece.findall(f"{place}/DataArray"):
                name = element.get("Name", "") + (
                    f"_step{element.get('TimeStep')}" if "TimeStep" in element.attrib else ""
                )
                is_scalar = element.get("NumberOfComponents", "1") == "1" and element.get("type") != "String"
                if is_scalar and not name.startswith(("vtkGhost", "vtkValidPointMask")):
                    taken = name in self._parts and self._parts[name][0][1] != (place == "CellData")
                    self._parts.setdefault(f"{name}_cells" if taken else name, []).append(
                        (extent, place == "CellData", element)
                    )
        self.names = list(self._parts)

    def _bytes(self, element: Element, size: int) -> bytes:
        data = (element.text or "").encode()
        if is_appended := element.get("format") == "appended":
            start = int(element.attrib["offset"])
            later = [
                end for other in self._root.iterfind(".//*[@offset]") if (end := int(other.attrib["offset"])) > start
            ]
            data = self._appended[start : min(later, default=None)]
        data = data if is_appended and self._is_raw else _from_base64(data)
        header, compressor = self._dtype(self._root.get("header_type", "UInt32")), self._root.get("compressor")
        if not compressor or len(data) < header.itemsize:
            return data[header.itemsize : header.itemsize + size]
        count, blocks = 3 + int(np.frombuffer(data, header, 1)[0]), bytearray()
        if len(data) < count * header.itemsize:
            return b""
        _, block_size, _, *lengths = np.frombuffer(data, header, count).tolist()
        for start, end in itertools.pairwise(itertools.accumulate(lengths, initial=count * header.itemsize)):
            if len(blocks) < size and end <= len(data):
                blocks += _inflate(compressor, data[start:end], max(min(block_size, size - len(blocks)), 1))
        return bytes(blocks)

    def _dtype(self, name: str) -> np.dtype:
        if not re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", name):
            raise InputError(f"'{name[:40]}' is not one of VTK's number types")
        return np.dtype(name.lower()).newbyteorder(">" if self._root.get("byte_order") == "BigEndian" else "<")

    def _decoded(self, element: Element, count: int) -> Array:
        if element.get("format") == "ascii":
            return np.array((element.text or "").split(), float)
        if element.get("type") == "Bit":
            return np.unpackbits(np.frombuffer(self._bytes(element, (count + 7) // 8), np.uint8))[:count]
        dtype = self._dtype(element.get("type", ""))
        data = self._bytes(element, count * dtype.itemsize)
        return np.frombuffer(data, dtype, len(data) // dtype.itemsize)

    def _values(self, element: Element, count: int) -> Array:
        try:
            values = self._decoded(element, count)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each decoder has an error of its own
            raise InputError(f"the data of '{element.get('Name')}' is damaged: {str(error)[:100]}") from error
        if len(values) != count:
            cause = "; the file is truncated, or its extent is wrong" * (len(values) < count)
            raise InputError(f"'{element.get('Name')}' has {len(values)} values, and its extent needs {count}{cause}")
        return values

    def array(self, name: str) -> ImageArray:
        """An array, joined from its pieces."""
        parts = self._parts[name]
        on_cells = parts[0][1]
        low = np.min([extent[:, 0] for extent, _, _ in parts], axis=0)
        shape = np.maximum(np.max([extent[:, 1] for extent, _, _ in parts], axis=0) - low + 1 - on_cells, 1).tolist()
        check_count(shape)
        pieces = []
        for extent, _, element in parts:
            sides = np.maximum(extent[:, 1] - extent[:, 0] + 1 - on_cells, 1).tolist()
            where = tuple(slice(start, start + n) for start, n in zip(extent[:, 0] - low, sides, strict=True))
            pieces.append((where, self._values(element, math.prod(sides)).reshape(sides, order="F")))
        values, filled = np.empty(shape), np.zeros(shape, bool)
        for where, piece in pieces:
            values[where], filled[where] = piece, True
        if not filled.all():
            raise InputError(f"its pieces leave {np.count_nonzero(~filled)} values of '{name}' out")
        return ImageArray(values, self._origin + self.direction @ ((low + on_cells / 2) * self.spacing), self.spacing)

    @property
    def time(self) -> float | None:
        element = self._image.find("FieldData/DataArray[@Name='TimeValue']")
        return None if element is None else float(self._values(element, 1)[0])


def read_vti(path: Path) -> dict[str, ImageArray]:
    """The file's scalar arrays, by name."""
    file = VtiFile(path)
    if not np.array_equal(file.direction, np.eye(3)):
        raise InputError("its axes are rotated; resample it along x, y and z")
    return {name: file.array(name) for name in file.names}
