"""No damage to a valid file gives anything but a result or a message, in the parsers that are ours."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsbench.core import InputError
from lsbench.readers.fields.arrays import read_samples
from lsbench.readers.shapes import Hints, load_shape
from lsbench.readers.velocities.velocity import read_velocity

pytestmark = pytest.mark.long

VTK = Path(__file__).parents[1] / "data/vtk"
ROWS = "".join(f"{x}, {y}, {-y}, {x}, 1\n" for x in range(3) for y in range(4))
VALID = {
    "a.dat": b"Wing\n-2 3 -2 3\n1 0\n0.5 0.1\n0 0\n0.5 -0.1\n1 0\n999 999\n2 0\n3 0\n3 1\n\n4 0\n5 0\n5 1\n\nA note\n",
    "a.csv": b"name;x [mm];y [mm];loop\na;0;0;1\nb;1,5;0;1\nc;1;1;1\nd;2;2;2\ne;3;2;2\nf;3;3;2\n",
    "a.vec": f'VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC" ZONE I=3\n{ROWS}'.encode(),
    "a.obj": b"v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nv .5 0 0\nf 1 3 2 5\nf 1 2 4\nf 2 3 4\nf 3 1 4\nf 4 3 2\n",
    "a.svg": b'<svg width="2cm" viewBox="0 0 20 20"><style>.a{fill:#fff}</style>'
    b'<clipPath id="c"><circle r="15"/>'
    b'</clipPath><symbol id="s" viewBox="0 0 4 4"><rect width="3" height="50%" rx="1"/></symbol><g opacity=".4" '
    b'clip-path="url(#c)" transform="rotate(5 1 2) skewX(9)"><path d="M2 2H18a4 5 0 0 1 -3 9Q3 18 2 9z"/>'
    b'<use href="#s" class="a" x="5" y="5" width="4" height="4"/></g>'
    b'<polygon points="1,1 3,1 2,4" stroke="red"/></svg>',
    **{f"{name}.vti": (VTK / f"{name}.vti").read_bytes() for name in ("lz4", "lzma_big_endian", "pieces", "turned")},
}
NUMBERS = b"1 2 3 4 5 6\n"
FIELDS = {
    **{
        name: (VTK / name).read_bytes() for name in ("voxels.vtk", "quads.vtk", "uneven.vtk", "pieces.vts", "hexes.vtu")
    },
    "a.mha": b"NDims = 2\nDimSize = 3 2\nOffset = 1 2\nElementSpacing = 1 2\nTransformMatrix = 0 1 1 0\n"
    b"BinaryData = False\nHeaderSize = 0\nElementType = MET_FLOAT\nElementDataFile = LOCAL\n" + NUMBERS,
    "a.nrrd": b"NRRD0004\ntype: float\ndimension: 2\nsizes: 3 2\nspace directions: (1,0) (0,2)\nline skip: 0\n"
    b"space origin: (1,2)\nencoding: text\n\n" + NUMBERS,
    "a.txt": b"# x y phi t\n" + "".join(f"{x} {y} {x - y}.5 1\n" for x in range(3) for y in range(4)).encode(),
}
VALID |= FIELDS
INSERTS = [
    b"",
    b"0",
    b"-1",
    b"nan",
    b"1e308",
    b"1e-320",
    b"9" * 12,
    b"9" * 400,
    b"\n",
    b"\n\n",
    b",",
    b'"',
    b"x",
    b"\xff",
    b"(" * 3000,
    b"1 " * 3000,
]

EDITS = st.tuples(st.sampled_from(["word", "byte", "cut", "line"]), st.integers(0, 10**6), st.sampled_from(INSERTS))


def mutated(data, how, where, insert):
    spans = [m.span() for m in re.finditer(rb"[\w.-]+" if how == "word" else rb".*\n", data)]
    at = where % (len(data) + 1)
    start, end = (
        spans[where % len(spans)] if how in ("word", "line") and spans else (at, len(data) if how == "cut" else at + 1)
    )
    return data[:start] + insert + data[end:]


def parse(path):
    if path.suffix == ".vti" or path.name in FIELDS:
        return read_samples(path, None, None).values
    if path.suffix == ".vec":
        return read_velocity([path], Hints(missing="interpolate"))[0].values
    return load_shape(path, Hints()).surfaces[0].vertices


@pytest.mark.parametrize("name", VALID)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=120, deadline=30_000, derandomize=True, database=None)
@given(st.lists(EDITS, max_size=3))
def test_a_mutated_file_gives_a_result_or_a_message(tmp_path_factory, name, edits):
    path, data = tmp_path_factory.getbasetemp() / name, VALID[name]
    for edit in edits:
        data = mutated(data, *edit)
    path.write_bytes(data)
    try:
        result = parse(path)
    except InputError as error:
        assert edits
        assert name in str(error)
    else:
        assert result.size
        assert path.suffix == ".vti" or name in FIELDS or np.isfinite(result).all()
