"""Lists of points, with what people write around and between them."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from lsbench.core import InputError

DIAMOND = "1 0\n0.5 0.1\n0 0\n0.5 -0.1\n1 0\n"
FLAP = "1.4 -0.1\n1.25 -0.05\n1.1 -0.1\n1.25 -0.15\n1.4 -0.1\n"
LEFT, RIGHT = "0 0\n1 0\n1 1\n0 1\n", "2 1\n3 1\n3 0\n2 0\n"
TURN = np.linspace(0, 2 * np.pi, 40, endpoint=False)
CIRCLE = [f"{x} {y}\n" for x, y in zip(np.cos(TURN), np.sin(TURN), strict=True)]
CIRCLE_AREA = 20 * np.sin(np.pi / 20)

AREAS = {
    "a note": (f"Diamond\n{DIAMOND}\nThickness 20% at mid chord\n", 0.1),
    "a note right after": (f"Diamond\n{DIAMOND}http://example.org/a.html\n", 0.1),
    "notes with numbers": (
        f"Diamond\n{DIAMOND}\n20 nov 2005\nchanged\n0.5 0.11 -> 0.5 0.1\nRe and lift\n60000 0.5\n",
        0.1,
    ),
    "a domain line": (f"Diamond\n-2 3 -2.5 3.5\n{DIAMOND}", 0.1),
    "more header lines": (f"Diamond\nby 2 people, 1998\n12% thick\nx/c y/c\n5\n{DIAMOND}", 0.1),
    "two elements": (f"Two\n{DIAMOND}999.0 999.0\n{FLAP}", 0.115),
    "both sides from the nose": ("Wing\n0 0\n0.5 0.2\n1 0\n\n0 0\n0.5 0.1\n1 0\n", 0.05),
    "Lednicer in percent": ("Wing\n3. 3.\n\n0 0\n50 20\n100 0\n\n0 0\n50 10\n100 0\n", 500),
    **{
        f"between loops: {mark!r}": (f"{LEFT}{mark}\n{RIGHT}", 2)
        for mark in ("", "\n", "NaN NaN", ">", "> id 2", "END", "# next", "Loop 2", "-999 -999")
    },
    "counts": (f"4\n{LEFT}4\n{RIGHT}", 2),
    "Surfer": (f"5 1\n{LEFT}0 0\n5 1\n{RIGHT}2 1\n".replace(" ", ","), 2),
    "a loop column": ("x y loop\n" + LEFT.replace("\n", " 7\n") + RIGHT.replace("\n", " 8\n"), 2),
    "a hole": (f"-1 -1\n2 -1\n2 2\n-1 2\n\n{LEFT}", 8),
    "overlapping loops": (f"{LEFT}\n0.5 0.5\n2 0.5\n2 2\n0.5 2\n", 3),
    "a loop twice": (f"{LEFT}\n{LEFT}", 1),
    "a keyhole": ("0 0\n3 0\n3 3\n0 3\n0 1\n1 1\n1 2\n2 2\n2 1\n1 1\n0 1\n", 8),
    "a stray blank line": ("".join([*CIRCLE[:13], "\n", *CIRCLE[13:]]), CIRCLE_AREA),
    "a comment in a loop": ("".join([*CIRCLE[:20], "# lower side\n", *CIRCLE[20:]]), CIRCLE_AREA),
    "sides that cross by rounding": ("1 -0.0001\n0.5 0.1\n0 0\n0.5 -0.1\n1 0.0001\n", 0.1),
    "x and z": ("x y z\n0 5 0\n2 5 0\n2 5 1\n0 5 1\n", 2),
}


@pytest.mark.parametrize("name", AREAS)
def test_an_outline_has_its_area(read, size, name):
    text, area = AREAS[name]
    assert size(read("a.dat", text)) == pytest.approx(area, rel=2e-3)


def test_what_is_skipped_or_split_is_said(read):
    notes = "\n".join(read("a.dat", f"Two\n-2 3 -2.5 3.5\n{DIAMOND}999 999\n{FLAP}\nA note").notes)
    for part in ("line 2 is taken as a header", "2 loops", "end at line 13"):
        assert part in notes


def test_a_header_decides_which_column_is_x(read):
    np.testing.assert_array_equal(read("a.csv", "lat,lon\n0,0\n0,3\n1,3\n1,0").shape.bounds()[1], [3, 1])


def test_evenodd_fills_what_crosses(read, size):
    assert size(read("a.txt", "0 0\n2 2\n2 0\n0 2", fill="evenodd")) == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 0\n1 0\n1 1\n0 1.o\n", "line 4: '1.o' is not a number"),
        ("0.5\n1 0\n1 1\n0 1\n", "line 1 has 1 values"),
        ("0 0\n1 0\n1.5\n1 1\n0 1\n", "line 3 has 1 values where the others have 2$"),
        ("0 0\n1 0\nl.5 0.5\n1 1\n0 1\n", "line 3: 'l.5'"),
        ("0 0\n1 0\n1 1\n0 1 top left\n", "line 4 has 4 values"),
        ("1 0 first\n1 1\n0 1\n0 0\n", "line 1 has 3 values"),
        ("0,0\n1,0\n#N/A,#N/A\n1,1\n0,1\n", "line 3: '#N/A'"),
        ("\x00\x01\x02 binary " * 50, "binary"),
    ],
)
def test_a_damaged_row_is_never_taken_for_a_note(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read("a.txt", text)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.integers(3, 30), st.integers(1, 3), st.sampled_from(["\n\n", "\nNaN NaN\n", "\n>\n"]))
def test_an_outline_keeps_its_area_when_turned_reordered_and_subdivided(read, size, seed, corners, pieces, separator):
    rng = np.random.default_rng(seed)
    angles = (np.arange(corners) + 0.4 * rng.random(corners)) * 2 * np.pi / corners
    star = rng.uniform(0.5, 1, corners) * np.exp(1j * angles)
    loops = [star, 0.1 * star, 0.5 * star + 2]
    area = shapely.Polygon(np.c_[star.real, star.imag]).area * (1 - 0.1**2 + 0.5**2)
    turn, texts = np.exp(7j * rng.random()), []
    for k in rng.permutation(3):
        loop = (loops[k][:, None] + np.outer(np.roll(loops[k], -1) - loops[k], np.arange(pieces) / pieces)).ravel()
        loop = np.roll(loop * turn, rng.integers(len(loop)))[:: rng.choice([1, -1])]
        texts.append("\n".join(f"{z.real} {z.imag}" for z in loop))
    assert size(read("a.txt", separator.join(texts))) == pytest.approx(area, rel=2e-3)
