"""Evenly spaced samples with an origin, a spacing and a direction, and the block of numbers that holds them."""

import bz2
import gzip
import io
import math
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Literal

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.axes import ascending
from lsbench.readers.fields.samples import Samples, turn_within
from lsbench.readers.guard import MOST_ARRAY_BYTES, Tell, check_count
from lsbench.system.text import check_file

Encoding = Literal["raw", "text", "zlib", "gzip", "bzip2"]

MOST_HEADER_BYTES = 1 << 20

_BLOCK = 1 << 22
_FORTRAN = bytes.maketrans(b"dD", b"eE")


def oriented(values: Array, origin: Array, spacing: Array, direction: Array, tell: Tell) -> Samples:
    """A 3D array, with ``origin`` as its first sample and its axes along the columns of ``direction``."""
    if not all((np.abs(part) < 1e100).all() for part in (origin, spacing, direction)):
        raise InputError("its origin, spacing and direction must be finite")
    kept = [a for a in range(3) if values.shape[a] > 1]
    if not np.linalg.det(direction) or not spacing[kept].all():
        raise InputError("its Spacing and Direction do not span its axes")
    # Axes that are only swapped or reversed are put in order. Any other turn is kept for whoever places the field.
    is_square = np.count_nonzero(np.abs(direction) > 1e-6 * np.abs(direction).max(axis=0)) == 3
    frame = np.eye(3) if is_square else direction
    start, steps = np.linalg.solve(frame, origin), np.linalg.solve(frame, direction) * spacing
    along = np.abs(steps).argmax(axis=0)
    values, axes = ascending(
        values.squeeze(),
        {"xyz"[along[a]]: start[along[a]] + steps[along[a], a] * np.arange(values.shape[a]) for a in kept},
    )
    rotation = None if is_square else turn_within(frame, kept)
    if not is_square and rotation is None:
        tell("its plane is tilted, and it is read in that plane's own axes")
    return Samples(values, list(axes.values()), rotation=rotation)


def in_3d(shape: Sequence[int]) -> tuple[int, ...]:
    """A header's shape as three lengths, if it is that of one field within the limits."""
    if min(shape, default=0) < 1 or sum(n > 1 for n in shape) < 2:
        raise InputError(f"a field must have 2 or 3 axes, and its header gives the shape {tuple(shape)}")
    if math.prod(shape[3:]) > 1:
        raise InputError(f"its shape {tuple(shape)} is a series in time or has several components; save one a file")
    check_count(shape)
    return (*shape, 1)[:3]


def data_file(header: Path, name: str) -> Path:
    """The file of values that a header names."""
    if name.upper().split()[:1] == ["LIST"] or ("%" in name and len(name.split()) >= 4):
        raise InputError("its values are in a list of files; save them in one")
    path = header.parent / name
    try:
        check_file(path, MOST_ARRAY_BYTES)
    except InputError as error:
        raise InputError(f"its values should be in {error}") from None
    return path


def parse_numbers(text: bytes) -> Array:
    """Numbers between blanks, a block at a time, since a list of words takes many times their memory."""
    blocks, rest = [np.empty(0)], b""
    for start in range(0, len(text), _BLOCK):
        block = rest + text[start : start + _BLOCK]
        words = block.translate(_FORTRAN).split()
        is_cut = start + _BLOCK < len(text) and not block[-1:].isspace()
        rest = words.pop() if is_cut else b""
        try:
            blocks.append(np.array(words, float))
        except ValueError:
            for word in block.split():
                try:
                    float(word.translate(_FORTRAN))
                except ValueError:
                    raise InputError(f"'{word[:40].decode('latin-1')}' among its values is not a number") from None
    return np.concatenate(blocks)


def _unpacked(stream: IO[bytes], encoding: Encoding, most: int) -> bytes:
    """No more than ``most`` bytes, however many the stream would give."""
    if encoding == "raw":
        return stream.read()
    try:
        if encoding == "zlib":
            inflater = zlib.decompressobj(32 + zlib.MAX_WBITS)  # with either zlib's header or gzip's
            data = inflater.decompress(stream.read(), most)
            if len(data) < most and not inflater.eof:
                raise EOFError
            return data
        gathered = io.BytesIO()
        with gzip.GzipFile(fileobj=stream) if encoding == "gzip" else bz2.BZ2File(stream) as unpacked:
            while block := unpacked.read(min(_BLOCK, most - gathered.tell())):
                gathered.write(block)
        return gathered.getvalue()
    except EOFError:
        raise InputError("the file is truncated: its compressed values end early") from None
    except (OSError, zlib.error) as error:
        raise InputError(f"its compressed values are damaged: {error}") from None


def read_block(stream: IO[bytes], shape: Sequence[int], dtype: np.dtype, encoding: Encoding, skip: int = 0) -> Array:
    """The rest of a stream as an array of floats whose first index runs fastest.

    ``skip`` bytes come before the values, once unpacked. If it is -1, the values are the last bytes.
    """
    count = math.prod(shape)
    size = count * dtype.itemsize
    if not -1 <= skip <= MOST_ARRAY_BYTES - size:
        raise InputError(f"its values cannot start at byte {skip}")
    if encoding == "text":
        values = parse_numbers(stream.read()[max(skip, 0) :])
        if len(values) != count:
            raise InputError(f"it has {len(values)} values, and its header needs {count}; is the file truncated?")
        return values.reshape(shape, order="F")
    most = size + max(skip, 0) + MOST_HEADER_BYTES
    data = _unpacked(stream, encoding, most)
    start = max(len(data) - size, 0) if skip == -1 else skip
    if len(data) < start + size:
        raise InputError(f"the file is truncated: its header promises {start + size} bytes, and it has {len(data)}")
    # A Fortran record ends in a marker as long as the one that was skipped.
    surplus = data[start + size :]
    if (len(surplus) > start and surplus.strip()) or (encoding != "raw" and len(data) == most):
        raise InputError(f"it has more than the {size} bytes that its header promises; check the sizes and the type")
    with np.errstate(invalid="ignore"):  # a damaged file has signalling NaNs
        return np.frombuffer(data, dtype, count, start).reshape(shape, order="F").astype(float)
