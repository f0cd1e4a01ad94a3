"""NRRD: .nrrd, or an .nhdr header and a file of values. pynrrd reads the header, but would unpack any amount."""

import dataclasses
import io
import re
import warnings
from pathlib import Path
from typing import IO, Any

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import require
from lsbench.readers.fields.samples import Samples
from lsbench.readers.fields.voxels import MOST_HEADER_BYTES, Encoding, data_file, in_3d, oriented, read_block
from lsbench.readers.guard import Tell
from lsbench.system.text import decode

_ENCODINGS: dict[str, Encoding] = {
    "raw": "raw",
    "ascii": "text",
    "text": "text",
    "txt": "text",
    "gzip": "gzip",
    "gz": "gzip",
    "bzip2": "bzip2",
    "bz2": "bzip2",
}
_IN_SPACE = ("domain", "space", "???", "none")
"""The kinds of axis that a field can lie along."""


def _header(library: Any, stream: IO[bytes]) -> dict[str, Any]:
    """The fields up to the first blank line, named without blanks, as the format also allows."""
    lines = []
    while line := decode(stream.readline(MOST_HEADER_BYTES)).strip():
        if stream.tell() > MOST_HEADER_BYTES:
            raise InputError("its header does not end in a blank line: it is not NRRD, or is damaged")
        if re.match(r"data ?file:\s*LIST", line):
            raise InputError("its values are in a list of files; save them in one")
        if not re.match(r"[^:]*:=", line):  # a program's own key
            lines.append(line)
    with warnings.catch_warnings(action="ignore"):
        header = {key.replace(" ", ""): value for key, value in library.read_header(lines or [""]).items()}
    if absent := [key for key in ("type", "sizes", "encoding") if key not in header]:
        raise InputError(f"its header has no {absent[0]}; is the file truncated?")
    return header


def _dtype(library: Any, header: dict[str, Any], encoding: Encoding) -> np.dtype:
    """The library knows the types' many names, and shows which one is meant by reading a single value."""
    single = {"type": header["type"], "dimension": 1, "sizes": np.array([1]), "encoding": "raw"}
    if "endian" in header or encoding == "text":
        single["endian"] = header.get("endian", "little")
    try:
        return library.read_data(single, io.BytesIO(bytes(8))).dtype
    except (KeyError, ValueError):
        raise InputError(f"its type, '{header['type'][:40]}', is not one of NRRD's number types") from None


def _per_axis(header: dict[str, Any], key: str, default: Any = np.nan) -> Array:
    count = len(header["sizes"])
    given = header.get(key, [default] * count)
    entries = np.array(given.split() if isinstance(given, str) else given)
    if len(entries) != count:
        raise InputError(f"its {key} has {len(entries)} entries for {count} axes")
    return entries


def _along_axes(header: dict[str, Any], kept: list[int], tell: Tell) -> tuple[Array | None, Array]:
    """The first sample and the steps, from each axis's own spacing or ends."""
    sizes = header["sizes"][kept]
    low, high, spacing = (_per_axis(header, key)[kept] for key in ("axismins", "axismaxs", "spacings"))
    centring = _per_axis(header, "centers" if "centers" in header else "centerings", "???")[kept]
    on_nodes = centring == "node"
    spacing = np.where(np.isnan(spacing), (high - low) / (sizes - on_nodes), spacing)
    spacing = np.where(np.isnan(spacing), 1.0, spacing)
    if np.isnan(low).any():
        return header.get("spaceorigin"), np.diag(spacing)
    if not np.isin(centring, ("cell", "node")).all():
        tell("its header has no centers, so its axis mins are taken as the edges of cells")
    return low + spacing / 2 * ~on_nodes, np.diag(spacing)


def _placed(values: Array, header: dict[str, Any], kept: list[int], tell: Tell) -> Samples:
    if "spacedirections" in header:
        origin, steps = header.get("spaceorigin"), _per_axis(header, "spacedirections")[kept]
    else:
        origin, steps = _along_axes(header, kept, tell)
    if np.isnan(steps).any():
        raise InputError("one of its axes has no space direction, so it holds components; save the level set alone")
    n, first, vectors = min(steps.shape[1], 3), np.zeros(3), np.zeros((3, 3))
    vectors[: len(kept), :n] = steps[:, :n]
    if len(kept) == 2:
        vectors[2] = np.cross(vectors[0], vectors[1])
    if origin is not None:
        first[: min(len(origin), 3)] = origin[:3]
    spacing = np.linalg.norm(vectors, axis=1)
    samples = oriented(values, first, spacing, vectors.T / np.where(spacing > 0, spacing, 1), tell)
    return dataclasses.replace(samples, placed=origin is not None)


def read_nrrd(path: Path, tell: Tell) -> Samples:
    """The coordinates are those of the space that the header names, whichever that is."""
    library = require("nrrd", "nrrd", "reading NRRD")
    with path.open("rb") as stream:
        header = _header(library, stream)
        kept = [a for a, n in enumerate(header["sizes"]) if n != 1]
        shape = in_3d(header["sizes"][kept].tolist())
        if others := [kind for kind in _per_axis(header, "kinds", "domain")[kept] if kind.lower() not in _IN_SPACE]:
            raise InputError(f"it has an axis of the kind '{others[0]}'; save one scalar field at one time")
        if (encoding := _ENCODINGS.get(header["encoding"].lower())) is None:
            raise InputError(f"its encoding, '{header['encoding'][:40]}', is not one of {', '.join(_ENCODINGS)}")
        apart = data_file(path, header["datafile"]) if "datafile" in header else None
        with apart.open("rb") if apart else stream as source:
            for _ in range(header.get("lineskip", 0)):
                if not source.readline():
                    break
            values = read_block(source, shape, _dtype(library, header, encoding), encoding, header.get("byteskip", 0))
    return dataclasses.replace(_placed(values, header, kept, tell), data_file=apart)
