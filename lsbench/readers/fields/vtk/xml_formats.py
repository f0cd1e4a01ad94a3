"""VTK's XML formats (.vti, .vtr, .vts, .vtu), in every encoding that VTK writes.

VTK itself is too large to require for this, and can crash on a damaged file.
"""

import base64
import itertools
import lzma
import re
import zlib
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import get_args
from xml.etree.ElementTree import Element

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import require
from lsbench.readers.fields.vtk.data import Dataset, Key, Kind, Piece
from lsbench.readers.guard import check_count
from lsbench.system.text import decode, parse_xml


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


class _Markup:
    """A file's elements, and the arrays that they stand for."""

    def __init__(self, path: Path) -> None:
        markup, marker, appended = path.read_bytes().partition(b"<AppendedData")
        attributes, _, appended = appended.partition(b"_")
        self._is_raw, self._appended = b"raw" in attributes, appended.rpartition(b"</AppendedData")[0] or appended
        self.root = parse_xml(decode(markup) + ("</VTKFile>" if marker else ""))

    def _bytes(self, element: Element, size: int) -> bytes:
        data = (element.text or "").encode()
        if is_appended := element.get("format") == "appended":
            start = int(element.attrib["offset"])
            later = [
                end for other in self.root.iterfind(".//*[@offset]") if (end := int(other.attrib["offset"])) > start
            ]
            data = self._appended[start : min(later, default=None)]
        data = data if is_appended and self._is_raw else _from_base64(data)
        header, compressor = self._dtype(self.root.get("header_type", "UInt32")), self.root.get("compressor")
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
        return np.dtype(name.lower()).newbyteorder(">" if self.root.get("byte_order") == "BigEndian" else "<")

    def _decoded(self, element: Element, count: int) -> Array:
        if element.get("format") == "ascii":
            return np.array((element.text or "").split(), float)
        if element.get("type") == "Bit":
            return np.unpackbits(np.frombuffer(self._bytes(element, (count + 7) // 8), np.uint8))[:count]
        dtype = self._dtype(element.get("type", ""))
        data = self._bytes(element, count * dtype.itemsize)
        return np.frombuffer(data, dtype, len(data) // dtype.itemsize)

    def values(self, element: Element, count: int) -> Array:
        check_count((count,))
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


def _piece(markup: _Markup, element: Element, kind: Kind) -> Piece:
    piece = Piece()
    if kind == "UnstructuredGrid":
        piece.point_count = int(_numbers(element, "NumberOfPoints", "", 1)[0])
        piece.cell_count = int(_numbers(element, "NumberOfCells", "0", 1)[0])
    else:
        piece.extent = _numbers(element, "Extent", "", 6).clip(-(2**60), 2**60).astype(np.int64).reshape(3, 2)
    for place in ("PointData", "CellData"):
        for array in element.findall(f"{place}/DataArray"):
            step = f"_step{array.get('TimeStep')}" if "TimeStep" in array.attrib else ""
            if array.get("NumberOfComponents", "1") == "1" and array.get("type") != "String":
                piece.scalars[Key(array.get("Name", "") + step, place == "CellData")] = partial(markup.values, array)
    geometry = [
        *zip("xyz", element.findall("Coordinates/DataArray"), strict=False),
        *(("points", array) for array in element.findall("Points/DataArray")),
        *((array.get("Name", "").lower(), array) for array in element.findall("Cells/DataArray")),
    ]
    piece.geometry = {name: partial(markup.values, array) for name, array in geometry}
    return piece


def open_xml(path: Path) -> Dataset:
    markup = _Markup(path)
    kinds = [kind for kind in get_args(Kind) if markup.root.find(kind) is not None]
    if not kinds:
        held = markup.root.get("type", markup.root.tag)
        raise InputError(f"it holds {held}, not VTK image data or a grid; resample it to an image")
    grid, data = markup.root.findall(kinds[0])[0], Dataset(kinds[0])
    if data.kind == "ImageData":
        data.origin = _numbers(grid, "Origin", "0 0 0", 3)
        data.spacing = _numbers(grid, "Spacing", "1 1 1", 3)
        data.direction = _numbers(grid, "Direction", "1 0 0 0 1 0 0 0 1", 9).reshape(3, 3)
        if not np.linalg.det(data.direction):
            raise InputError("its Direction does not span its axes")
    data.pieces = [_piece(markup, element, data.kind) for element in grid.findall("Piece")]
    data.active = [place.attrib["Scalars"] for place in grid.findall("Piece/*[@Scalars]")]
    visits = grid.findall("FieldData/DataArray[@Name='TIME'][@NumberOfTuples='1'][@type!='String']")
    if times := grid.findall("FieldData/DataArray[@Name='TimeValue']") or visits:  # ParaView's name, or VisIt's
        data.load_time = partial(markup.values, times[0])
    return data
