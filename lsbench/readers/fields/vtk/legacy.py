"""Legacy VTK files (.vtk), as text or binary, up to version 5.1.

VTK's own reader makes up the values that a truncated file lacks, and allocates whatever a header asks for.
"""

import codecs
import re
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.fields.voxels import parse_numbers
from lsbench.readers.fields.vtk.data import Dataset, Key, Kind, Load, Piece
from lsbench.readers.guard import check_count
from lsbench.system.text import decode

_KINDS: dict[str, Kind] = {
    "STRUCTURED_POINTS": "ImageData",
    "RECTILINEAR_GRID": "RectilinearGrid",
    "STRUCTURED_GRID": "StructuredGrid",
    "UNSTRUCTURED_GRID": "UnstructuredGrid",
}
_TYPES = {
    **dict.fromkeys(("char", "signed_char"), "i1"),
    **dict.fromkeys(("bit", "unsigned_char"), "u1"),
    "short": "i2",
    "unsigned_short": "u2",
    **dict.fromkeys(("int", "vtkidtype"), "i4"),
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "float": "f4",
    "double": "f8",
    **{f"vtktype{sign}int{8 * n}": f"{sign or 'i'}{n}" for sign in ("", "u") for n in (1, 2, 4, 8)},
}
_COMPONENTS = {
    **dict.fromkeys(("GLOBAL_IDS", "PEDIGREE_IDS", "EDGE_FLAGS"), 1),
    **dict.fromkeys(("VECTORS", "NORMALS"), 3),
    "TENSORS6": 6,
    "TENSORS": 9,
}
"""Of the attributes that are never the field."""

_WORD = re.compile(rb"\s*(\S{1,256})")
_NUMBER_ON_LINE = re.compile(rb"[ \t]+\d")
_BLOCK = 1 << 20


def _is_garbled(values: Array) -> bool:
    """Floats in the wrong byte order have exponents of every size, which they lose when they are swapped."""

    def wild(numbers: Array) -> float:
        with np.errstate(invalid="ignore"):
            return 1 - float(np.mean((np.abs(numbers) > 1e-20) & (np.abs(numbers) < 1e20)))

    bits = np.unique(values[:: len(values) // 10_000 + 1].view(f">u{values.itemsize}")).astype(f">u{values.itemsize}")
    return len(bits) >= 32 and wild(bits.view(values.dtype)) > 0.25 and wild(bits.byteswap().view(values.dtype)) < 0.05


class _Stream:
    """The words of the headers, and the arrays between them. An array is passed over, and decoded on request."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0
        self.is_binary = False

    def line(self) -> str:
        start = self._at
        self._at = self._data.find(b"\n", start) + 1 or len(self._data)
        return self._data[start : min(self._at, start + 1024)].decode("latin-1").strip()

    def word(self) -> str:
        """Empty at the end of the file."""
        match = _WORD.match(self._data, self._at)
        self._at = match.end() if match else len(self._data)
        return match[1].decode("utf-8", "replace") if match else ""

    def takes(self, keyword: str) -> bool:
        """Whether this word comes next. Nothing else is consumed."""
        start = self._at
        if self.word().upper() != keyword:
            self._at = start
        return self._at != start

    def has_number_on_line(self) -> bool:
        return bool(_NUMBER_ON_LINE.match(self._data, self._at))

    def numbers(self, count: int, keyword: str) -> Array:
        words = [self.word() for _ in range(count)]
        try:
            numbers = parse_numbers(" ".join(words).encode())
            if len(numbers) == count and (np.abs(numbers) < 1e18).all():
                return numbers
        except InputError:
            pass
        cause = "" if all(words) else "; the file is truncated"
        raise InputError(f"its {keyword} must be followed by {count} numbers, not {' '.join(words)[:60]!r}{cause}")

    def count(self, keyword: str) -> int:
        count = self.numbers(1, keyword)[0]
        if count < 0 or count % 1:
            raise InputError(f"its {keyword} gives {count:g} as a count")
        return int(count)

    def _skip_metadata(self, components: int) -> None:
        """It ends at a blank line, but so does the name of a component that has none."""
        if not self.takes("METADATA"):
            return
        self.line()
        while line := self.line():
            if line.upper() == "COMPONENT_NAMES":
                self._skip_lines(components)

    def _skip_lines(self, count: int) -> None:
        for _ in range(count):
            if self._at >= len(self._data):
                raise InputError("the file is truncated in a list of names")
            self.line()

    def _end_of_words(self, count: int) -> int:
        """Past the end of the data, if there are fewer."""
        for start in range(self._at, len(self._data), _BLOCK):
            is_blank = np.frombuffer(self._data[start : start + _BLOCK + 1].ljust(_BLOCK + 1), np.uint8) <= 32
            ends = np.flatnonzero(~is_blank[:-1] & is_blank[1:])
            if count <= len(ends):
                return start + int(ends[count - 1]) + 1
            count -= len(ends)
        return len(self._data) + 1

    def _skip_strings(self, count: int) -> None:
        """As text, one a line. In binary, each after its length, whose first two bits say how long that is."""
        if not self.is_binary:
            self._skip_lines(count)
            return
        for _ in range(count):
            if self._at >= len(self._data):
                raise InputError("the file is truncated in a list of names")
            size = 8 >> (self._data[self._at] >> 6)
            self._at += size + int.from_bytes(self._data[self._at : self._at + size]) % (1 << (8 * size - 2))

    def array(self, name: str, tuples: int, components: int, kind: str) -> Load | None:
        """The array that follows a header's last word. None if it holds strings."""
        count = tuples * components
        kind = kind.lower()
        is_text = kind in ("string", "utf8_string")
        if kind not in _TYPES and not is_text:
            raise InputError(f"{kind[:40]!r} is not one of VTK's number types" if kind else "the file is truncated")
        if self.is_binary or is_text:
            self.line()
        start = self._at
        if is_text:
            self._skip_strings(count)
        elif self.is_binary:
            self._at += (count + 7) // 8 if kind == "bit" else count * np.dtype(_TYPES[kind]).itemsize
        elif count:
            self._at = self._end_of_words(count)
        if self._at > len(self._data):
            raise InputError(f"the file is truncated: it ends before the {count} values of '{name}'")
        load = partial(self._decoded, name, slice(start, self._at), count, kind)
        self._skip_metadata(components)
        return None if is_text else load

    def _decoded(self, name: str, where: slice, count: int, kind: str, needed: int) -> Array:
        if count != needed:
            raise InputError(f"'{name}' has {count} values, and its grid needs {needed}")
        check_count((count,))
        if not self.is_binary:
            return parse_numbers(self._data[where])
        values = np.frombuffer(memoryview(self._data)[where], ">" + _TYPES[kind])
        if values.dtype.kind == "f" and _is_garbled(values):
            raise InputError(f"'{name}' looks little-endian, and binary legacy VTK is big-endian; swap its bytes")
        return np.unpackbits(values)[:count] if kind == "bit" else values


def _unpacked_cells(listed: Array, count: int) -> tuple[Array, Array]:
    """The offsets and connectivity of an older file, which puts each cell's number of points before them."""
    if not ((listed >= 0) & (listed < 2**31)).all() or len(listed) < 2 * count:
        raise InputError("its CELLS are damaged")
    listed = listed.astype(np.int64)
    heads = np.arange(count) * (listed[0] + 1)
    if len(listed) != count * (listed[0] + 1) or (listed[heads] != listed[0]).any():
        at = 0
        for cell in range(count):
            heads[cell] = at
            at += 1 + (int(listed[at]) if at < len(listed) else 0)
        if at != len(listed):
            raise InputError("its CELLS do not add up to the size that it gives")
    return np.cumsum(listed[heads]), np.delete(listed, heads)


class _Parser:
    def __init__(self, stream: _Stream, kind: Kind) -> None:
        self._stream, self._piece = stream, Piece()
        self._data = Dataset(kind, [self._piece])
        self._on_cells: bool | None = None
        """None until the file comes to its POINT_DATA or CELL_DATA."""
        self._tuples = 0

    def _numeric(self, name: str, tuples: int, kind: str, components: int = 1) -> Load:
        if (load := self._stream.array(name, tuples, components, kind)) is None:
            raise InputError(f"its {name} must be numbers, not strings")
        return load

    def _cells(self) -> None:
        stream, piece = self._stream, self._piece
        count, size = stream.count("CELLS"), stream.count("CELLS")
        if stream.takes("OFFSETS"):
            offsets = self._numeric("OFFSETS", count, stream.word())
            if not stream.takes("CONNECTIVITY"):
                raise InputError("its OFFSETS are not followed by CONNECTIVITY; it is truncated or damaged")
            piece.cell_count = max(count - 1, 0)
            piece.geometry["offsets"] = lambda _: offsets(count)[1:]
            piece.geometry["connectivity"] = self._numeric("CONNECTIVITY", size, stream.word())
        else:
            listed = self._numeric("CELLS", size, "int")
            piece.cell_count = count
            piece.geometry["offsets"] = lambda _: _unpacked_cells(listed(size), count)[0]
            piece.geometry["connectivity"] = lambda _: _unpacked_cells(listed(size), count)[1]

    def _geometry(self, keyword: str) -> bool:
        stream, piece = self._stream, self._piece
        if keyword == "DIMENSIONS":
            shape = [stream.count(keyword) for _ in range(3)]
            check_count(shape)
            piece.extent[:, 1] = np.array(shape) - 1
        elif keyword == "EXTENT":
            piece.extent = stream.numbers(6, keyword).astype(np.int64).reshape(3, 2)
        elif keyword == "ORIGIN":
            self._data.origin = stream.numbers(3, keyword)
        elif keyword in ("SPACING", "ASPECT_RATIO"):
            self._data.spacing = stream.numbers(3, keyword)
        elif re.fullmatch("[XYZ]_COORDINATES", keyword):
            piece.geometry[keyword[0].lower()] = self._numeric(keyword, stream.count(keyword), stream.word())
        elif keyword == "POINTS":
            piece.point_count = stream.count(keyword)
            check_count((piece.point_count, 3))
            piece.geometry["points"] = self._numeric(keyword, piece.point_count, stream.word(), 3)
        elif keyword == "CELLS":
            self._cells()
        elif keyword == "CELL_TYPES":
            stream.array(keyword, stream.count(keyword), 1, "int")
        else:
            return False
        return True

    def _keep(self, name: str, components: int, load: Load | None) -> None:
        if load is not None and components == 1 and self._on_cells is not None:
            self._piece.scalars[Key(name, self._on_cells)] = load

    def _field(self) -> None:
        stream = self._stream
        stream.word()
        for _ in range(stream.count("FIELD")):
            if (name := unquote(stream.word())) != "NULL_ARRAY":
                components, tuples = (stream.count(f"array {name[:40]!r}") for _ in range(2))
                load = stream.array(name, tuples, components, stream.word())
                if name in ("TIME", "TimeValue") and components * tuples == 1:
                    self._data.load_time = load
                else:
                    self._keep(name, components, load)

    def _scalars(self) -> None:
        stream = self._stream
        name, kind = unquote(stream.word()), stream.word()
        components = stream.count("SCALARS") if stream.has_number_on_line() else 1
        if stream.takes("LOOKUP_TABLE"):
            stream.word()
        self._keep(name, components, stream.array(name, self._tuples, components, kind))
        self._data.active.append(name)

    def _colours(self) -> None:
        """VTK saves scalars of one byte in this way. As text, they are divided by 255."""
        stream = self._stream
        name, components = unquote(stream.word()), stream.count("COLOR_SCALARS")
        load = self._numeric(name, self._tuples, "unsigned_char", components)
        self._keep(name, components, load if stream.is_binary else lambda count: np.round(255 * load(count)))
        self._data.active.append(name)

    def _attribute(self, keyword: str) -> bool:
        stream = self._stream
        if keyword in ("POINT_DATA", "CELL_DATA"):
            self._on_cells, self._tuples = keyword == "CELL_DATA", stream.count(keyword)
        elif keyword == "FIELD":
            self._field()
        elif self._on_cells is None:
            return False
        elif keyword == "SCALARS":
            self._scalars()
        elif keyword == "COLOR_SCALARS":
            self._colours()
        elif keyword == "LOOKUP_TABLE":
            stream.array(stream.word(), stream.count(keyword), 4, "unsigned_char")
        elif keyword == "TEXTURE_COORDINATES":
            stream.array(stream.word(), self._tuples, stream.count(keyword), stream.word())
        elif keyword in _COMPONENTS:
            stream.array(stream.word(), self._tuples, _COMPONENTS[keyword], stream.word())
        else:
            return False
        return True

    def parse(self) -> Dataset:
        previous = "DATASET"
        while word := self._stream.word():
            if word.startswith("#"):
                self._stream.line()
            elif self._geometry(word.upper()) or self._attribute(word.upper()):
                previous = word.upper()
            elif word.upper() == "SCALARS":
                raise InputError("its SCALARS come before any POINT_DATA or CELL_DATA")
            else:
                raise InputError(
                    f"after its {previous} comes {word[:40]!r}, where a keyword should be; "
                    "check the count and the type that it gives"
                )
        if len(set(self._data.active)) > 1:  # a solver that lists all its fields as SCALARS has marked none
            self._data.active = []
        return self._data


def open_legacy(path: Path) -> Dataset:
    data = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    if not re.search(rb"(?i)[\r\n]\s*binary\s", data[:2048]):
        data = decode(data).encode()
    stream = _Stream(data.lstrip())
    if not re.match(r"#\s*vtk\s+datafile", stream.line(), re.IGNORECASE):
        raise InputError("it does not start with '# vtk DataFile', so it is not a legacy VTK file")
    stream.line()  # the title
    encoding = stream.word().upper()
    if encoding not in ("ASCII", "BINARY") or not stream.takes("DATASET"):
        raise InputError("its title must be followed by ASCII or BINARY, and then by DATASET")
    stream.is_binary = encoding == "BINARY"
    if (kind := stream.word().upper()) not in _KINDS:
        raise InputError(f"it holds {kind[:40]}, not one of {', '.join(_KINDS)}; resample it to an image")
    return _Parser(stream, _KINDS[kind]).parse()
