"""VTK image data (.vti), in ASCII, base64 or raw, compressed or not. VTK itself is too large to require for this."""

import base64
import itertools
import re
import zlib
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.text import decode
from lsbench.scenarios.readers.guard import check_count


class ImageArray(NamedTuple):
    """A scalar array indexed [x, y, z], with the position of its first value."""

    values: Array
    origin: Array
    spacing: Array


def _from_base64(text: bytes) -> bytes:
    """A header and its data may be encoded together or apart."""
    return b"".join(base64.b64decode(part) for part in re.findall(rb"[^=]+=*", b"".join(text.split())))


def _payload(data: bytes, root: ElementTree.Element, order: str, size: int) -> bytes:
    header = np.dtype(order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
    if root.get("compressor") is None:
        return data[header.itemsize : header.itemsize + size]
    if root.get("compressor") != "vtkZLibDataCompressor":
        raise InputError(f"{root.get('compressor')} is not supported; save it with zlib or no compression")
    count = 3 + int(np.frombuffer(data, header, 1)[0])
    ends = count * header.itemsize + np.cumsum([0, *np.frombuffer(data, header, count)[3:].tolist()])
    blocks = bytearray()
    for start, end in itertools.pairwise(ends):
        blocks += zlib.decompressobj().decompress(data[start:end], max(size - len(blocks), 1))
    return bytes(blocks)


def read_vti(path: Path) -> dict[str, ImageArray]:
    """The file's scalar arrays, by name."""
    markup, marker, appended = path.read_bytes().partition(b"<AppendedData")
    attributes, _, appended = appended.partition(b"_")
    root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", decode(markup)) + ("</VTKFile>" if marker else ""))
    image, pieces = root.find("ImageData"), root.findall("ImageData/Piece")
    if image is None or len(pieces) != 1:
        raise InputError("it is not VTK image data in one piece")
    if not np.array_equal(np.array(image.get("Direction", "1 0 0 0 1 0 0 0 1").split(), float), np.eye(3).ravel()):
        raise InputError("its axes are rotated; resample it along x, y and z")
    extent = np.array(pieces[0].attrib["Extent"].split(), int).reshape(3, 2)
    spacing = np.array(image.get("Spacing", "1 1 1").split(), float)
    corner = np.array(image.get("Origin", "0 0 0").split(), float) + extent[:, 0] * spacing
    order = ">" if root.get("byte_order") == "BigEndian" else "<"
    offsets = sorted(int(element.attrib["offset"]) for element in root.iter("DataArray") if "offset" in element.attrib)
    found = {}
    for place, on_cells in (("PointData", 0), ("CellData", 1)):
        shape = np.maximum(extent[:, 1] - extent[:, 0] + 1 - on_cells, 1).tolist()
        check_count(shape)
        for element in pieces[0].findall(f"{place}/DataArray"):
            if element.get("NumberOfComponents", "1") != "1":
                continue
            dtype = np.dtype(element.attrib["type"].lower()).newbyteorder(order)  # type: ignore[arg-type]
            if element.get("format") == "ascii":
                values = np.array((element.text or "").split(), float)
            else:
                data = (element.text or "").encode()
                if element.get("format") == "appended":
                    start = int(element.attrib["offset"])
                    data = appended[
                        start : next((end for end in offsets if end > start), appended.rfind(b"</AppendedData"))
                    ]
                raw = element.get("format") == "appended" and b"raw" in attributes
                size = int(np.prod(shape)) * dtype.itemsize
                values = np.frombuffer(_payload(data if raw else _from_base64(data), root, order, size), dtype)
            name = element.get("Name", "")
            found[name] = ImageArray(values.reshape(shape, order="F"), corner + on_cells * spacing / 2, spacing)
    return found
