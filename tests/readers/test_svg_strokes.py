"""SVG outlines made of separate strokes, against closed forms."""

import itertools

import numpy as np
import pytest
import shapely

from lsbench.core import InputError
from lsbench.readers.shapes import Hints, load_shape

PEN = 'fill="none" stroke="black"'
CORNERS = [(20, 20), (80, 20), (80, 80), (20, 80)]
DISK = 100 * np.pi


def line(a, b, more=""):
    return f'<line x1="{a[0]}" y1="{a[1]}" x2="{b[0]}" y2="{b[1]}" {more}/>'


def chain(*points, more=""):
    return "".join(line(a, b, more) for a, b in itertools.pairwise(points))


def loop(*points, more=""):
    return chain(*points, points[0], more=more)


def square(low, high, more=""):
    return loop((low, low), (high, low), (high, high), (low, high), more=more)


def paths(*data, more=""):
    return "".join(f'<path d="{d}" {more}/>' for d in data)


SQUARE = square(20, 80)
CIRCLE = '<circle cx="50" cy="50" r="10"/>'
ARCS = paths("M40 50A10 10 0 0 1 60 50", "M40 50A10 10 0 0 0 60 50")
SLOT = paths("M30 40H70", "M30 60H70", "M70 40A10 10 0 0 1 70 60", "M30 40A10 10 0 0 0 30 60")
CROSS = paths("M10 50H90", "M50 10V90")
DIMENSION = paths("M20 80V92", "M80 80V92", "M20 90H80", "M23 89L20 90", "M23 91L20 90", "M77 89L80 90L77 91")
HATCHING = loop((50, 20), (80, 50), (50, 80), (20, 50))
OVERSHOT = paths("M10 80H90", "M20 80V20", "M20 20H80", "M80 20V80")
GAPPED = chain((52, 20), *CORNERS[1:], CORNERS[0], (50, 20))

DRAWINGS = {
    "subpaths": (paths("M20 20H80M80 20V80M80 80H20M20 80V20"), 3600),
    "any order and direction": (paths("M20 80H80", "M80 20H20", "M80 80V20", "M20 20V80"), 3600),
    "polylines": ('<polyline points="20,20 80,20 80,80"/><polyline points="20,20 20,80 80,80"/>', 3600),
    "closed straight paths": (paths("M20 20H80Z", "M80 20V80Z", "M80 80H20Z", "M20 80V20Z"), 3600),
    "arcs": (SLOT, 800 + DISK),
    "Béziers": (paths("M20 50Q50 20 80 50", "M20 50C40 70 60 70 80 50"), 1200),
    "transforms": (
        "".join(
            f'<g transform="rotate({90 * k + 7} 50 50)"><path transform="scale(3)" d="M6.667 6.667h20"/></g>'
            for k in range(4)
        ),
        3600,
    ),
    "uses": (
        '<path id="a" d="M20 20H80"/>'
        + "".join(f'<use href="#a" transform="rotate({angle} 50 50)"/>' for angle in (90, 180, 270)),
        3600,
    ),
    "a colour each": (
        "".join(line(CORNERS[k - 1], CORNERS[k], f'stroke="#{k}00"') for k in range(4)),
        3600,
    ),
    "copies": (SQUARE + loop(*CORNERS[::-1]) + line(*CORNERS[:2]) + 2 * paths("M0 5Q5 0 9 5"), 3600),
    "copies in other pieces": (SQUARE + paths("M20 20H50", "M50 20H80V80", "M30 80H60"), 3600),
    "a copy in another colour": (SQUARE + square(20.02, 79.98, 'stroke="red"'), 3600),
    "a side in overlapping pieces": (chain(*CORNERS) + paths("M20 20V60", "M20 40V80"), 3600),
    "a hole": (SQUARE + square(40, 60), 3200),
    "a circle as a hole": (SQUARE + CIRCLE, 3600 - DISK),
    "a hole drawn twice": (SQUARE + CIRCLE + ARCS + CIRCLE.replace('"10"', '"9.99"'), 3600 - DISK),
    "a hole in a closed stroke": (paths("M20 20H80V80H20Z") + ARCS, 3600 - DISK),
    "an island": (SQUARE + square(30, 70) + ARCS, 2000 + DISK),
    "a thin wall": (SQUARE + square(20.2, 79.8), 3600 - 59.6**2),
    "a narrow slit": (loop((20, 20), (50, 20), (50, 70), (50.2, 70), (50.2, 20), *CORNERS[1:]), 3590),
    "two parts": (square(10, 30) + square(50, 90), 2000),
    "parts that share a corner": (square(10, 30) + square(30, 70), 2000),
    "parts that share a side": (SQUARE + chain((80, 20), (90, 20), (90, 80), (80, 80)), 4200),
    "centre lines": (SQUARE + ARCS + CROSS, 3600 - DISK),
    "centre lines that end on the outline": (SQUARE + ARCS + paths("M20 50H80", "M50 20V80"), 3600 - DISK),
    "diagonals": (SQUARE + ARCS + paths("M20 20L80 80", "M20 80L80 20"), 3600 - DISK),
    "spokes": (SQUARE + ARCS + paths("M20 50H40", "M60 50H80"), 3600 - DISK),
    "a line from a corner to a hole": (SQUARE + square(40, 60) + paths("M20 20L40 40"), 3200),
    "crossing construction lines": (SQUARE + paths("M30 0V99M70 0V99M0 30H99M0 70H99"), 3600),
    "hatching": (SQUARE + HATCHING, 3600),
    "close hatching": (
        chain((20.02, 20), *CORNERS[1:], (20, 20.02)) + paths("".join(f"M20 {y / 5}H80" for y in range(101, 400))),
        3600,
    ),
    "a dimension": (SQUARE + DIMENSION, 3600),
    "a double line": (SQUARE + paths("M20 90H80", "M20 91H80"), 3600),
    "stacked dimensions": (SQUARE + paths("M20 81V97", "M80 81V97", "M20 88H80", "M20 95H80"), 3600),
    "a dimension in a thinner pen": (SQUARE + paths("M20 80V90H80V80", more='stroke-width=".2"'), 3600),
    "a dimension across a notch": (
        loop((20, 20), (40, 20), (40, 40), (60, 40), (60, 20), *CORNERS[1:]) + paths("M40 25H60"),
        3200,
    ),
    "filled arrowheads": (SQUARE + DIMENSION + paths("M20 90l4 1v-2z", more='fill="black"'), 3600),
    "hidden edges": (f'{SQUARE}<g stroke-dasharray="2 1">{square(30, 70)}{CIRCLE}</g>', 3600),
    "a dashed side": (chain(*CORNERS) + CIRCLE + paths("M20 20V80", more='stroke-dasharray="2"'), 3600 - DISK),
    "a stub": (SQUARE + paths("M50 20V5", "M80 80L90 90"), 3600),
    "a tab": (SQUARE + chain((80.01, 40), (90, 40), (90, 60), (79.99, 60)), 3800),
    "a side that overshoots": (OVERSHOT + CIRCLE + CROSS, 3600 - DISK),
    "a pinwheel": (paths("M20 20H85", "M80 20V85", "M80 80H15", "M20 80V15") + CIRCLE, 3600 - DISK),
    "untrimmed corners": (paths("M18 20H82", "M80 18V82", "M18 80H82", "M20 18V82"), 3600),
    "a clip round it all": (
        '<clipPath id="c"><rect width="99" height="99"/></clipPath>' + square(20, 80, 'clip-path="url(#c)"'),
        3600,
    ),
    "a clip through it": (
        f'<clipPath id="c"><rect width="50" height="99"/></clipPath><g clip-path="url(#c)">{SQUARE}</g>',
        1800,
    ),
}


@pytest.fixture
def drawn(tmp_path):
    """The area that a drawing's outlines enclose, and the notes."""

    def call(body, pen=PEN, page='viewBox="0 0 100 100"'):
        (tmp_path / "a.svg").write_text(f'<svg xmlns="http://www.w3.org/2000/svg" {page}><g {pen}>{body}</g></svg>')
        notes = []
        (surface,) = load_shape(tmp_path / "a.svg", Hints(), notes.append).surfaces
        edges = shapely.multilinestrings(surface.vertices[surface.elements])
        return shapely.build_area(edges).area, "\n".join(notes)

    return call


@pytest.mark.parametrize("pen", [PEN, 'stroke="black"'], ids=["no fill", "the default fill"])
@pytest.mark.parametrize("name", DRAWINGS)
def test_separate_strokes_are_joined(drawn, name, pen):
    body, area = DRAWINGS[name]
    found, notes = drawn(body, pen)
    assert found == pytest.approx(area, rel=1e-3)
    assert "joined into" in notes


def test_the_scenario_has_the_outline_as_its_shape(read, size):
    scenario = read("a.svg", f"<svg><g {PEN}>{SQUARE}{ARCS}{CROSS}</g></svg>")
    assert size(scenario) == pytest.approx(3600 - DISK, rel=1e-3)
    assert "6 of its open strokes are joined into 2 outlines" in scenario.notes[0]
    assert "left out: open strokes (2)" in scenario.notes[1]


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize(
    ("sides", "error"), [(4, 0.05), (12, 0.05), (60, 0.005), pytest.param(900, 0.005, marks=pytest.mark.long)]
)
def test_ends_meet_only_to_the_rounding(drawn, sides, error, copies):
    rng, angles = np.random.default_rng(sides), np.linspace(0, 2 * np.pi, sides + 1)
    corners = np.c_[np.cos(angles), np.sin(angles)]
    edges = [50 + r * corners[k : k + 2] for r in (30, 15) for k in range(sides)] * copies
    edges += [np.array([[50, 50] + 30 * corners[1], [50, 50] + 33 * corners[1]])]
    edges = rng.permutation(edges) + rng.uniform(-error, error, (len(edges), 2, 2))
    area, notes = drawn("".join(line(*rng.permutation(edge)) for edge in edges))
    assert area == pytest.approx(sides / 2 * np.sin(2 * np.pi / sides) * (900 - 225), rel=5e-3)
    assert "moved together" in notes


def test_a_stroke_shorter_than_the_rounding_is_no_gap(drawn):
    body = chain((20.04, 20), *CORNERS[1:], (20, 20.1)) + line((20.01, 20.06), (20.01, 20.03))
    assert drawn(body)[0] == pytest.approx(3600, rel=1e-3)


@pytest.mark.parametrize("pen", [PEN, 'stroke="black"'], ids=["no fill", "the default fill"])
@pytest.mark.parametrize(
    ("body", "ends"),
    [
        (GAPPED, ["(50, 20)", "(52, 20)"]),
        (GAPPED + CIRCLE + paths("M30 80H60"), ["(50, 20)", "(52, 20)"]),
        (GAPPED + ARCS + paths("M51 19V5"), ["(50, 20)", "(52, 20)"]),
        (chain(*CORNERS), ["(20, 20)", "(20, 80)"]),
        (chain(*CORNERS) + CIRCLE, ["(20, 20)", "(20, 80)"]),
        (SQUARE + chain((41, 40), (60, 40), (60, 60), (40, 60), (40, 40)), ["(40, 40)", "(41, 40)"]),
        (SLOT.replace("M30 40H70", "M30 40H69"), ["(69, 40)", "(70, 40)"]),
        (paths("M21 20H80", "M80 21V80", "M78 80H20", "M20 79V20") + CIRCLE, ["(78, 80)", "(80, 80)"]),
    ],
    ids=["alone", "a hole", "a stray", "a side", "a side and a hole", "in a hole", "at an arc", "at each corner"],
)
def test_a_gap_is_placed_in_the_drawings_own_coordinates(drawn, body, ends, pen):
    with pytest.raises(InputError, match="has a gap from") as error:
        drawn(body, pen, 'width="50mm" height="50mm" viewBox="-5 0 105 105"')
    assert all(end in str(error.value) for end in ends)


def test_strokes_that_are_far_from_closing_say_where_they_end(drawn):
    with pytest.raises(InputError, match=r"only open strokes \(2\).* from \(20, 20\) to \(80, 80\)"):
        drawn(chain(*CORNERS[:3]))


RECT = '<rect x="20" y="20" width="60" height="60"/>'


@pytest.mark.parametrize(
    ("body", "pen", "area"),
    [
        (RECT + HATCHING + DIMENSION + CROSS, PEN, 3600),
        (RECT + paths("M20 80V90H80V80"), PEN, 3600),
        (RECT + paths("M0 5C30 19 -9 19 19 5"), PEN, 3600),
        (CIRCLE + paths("M20 20V80H80V20"), PEN, DISK),
        (CIRCLE + paths("M30 0V99M70 0V99M0 30H99M0 70H99"), PEN, DISK),
        (RECT + CIRCLE.replace("/>", ' stroke-dasharray="2"/>') + CROSS, PEN, 3600 - DISK),
        (RECT + CIRCLE + CROSS, 'stroke="black"', 3600),
        (paths("M21 20H80V80H20V20"), 'stroke="black"', 3600),
        (SQUARE + CIRCLE, 'fill="black" stroke="black"', DISK),
        (GAPPED + CIRCLE, 'fill="black" stroke="black"', DISK),
        (SQUARE + '<rect x="48" y="48" width="4" height="4" fill="red"/>', PEN, 16),
    ],
    ids=lambda value: "",
)
def test_fills_and_closed_strokes_stay_the_shape_beside_open_strokes(drawn, body, pen, area):
    found, notes = drawn(body, pen)
    assert found == pytest.approx(area, rel=1e-3)
    assert "joined" not in notes


@pytest.mark.long
def test_crossings_are_counted_before_the_strokes_are_cut(drawn, monkeypatch):
    angles = 2 * np.pi * 200 / 401 * np.arange(401)
    star = loop(*(50 + 40 * np.c_[np.cos(angles), np.sin(angles)]))
    assert drawn(star + '<rect width="5" height="5"/>')[0] == 25
    monkeypatch.setattr(shapely, "union_all", None)
    with pytest.raises(InputError, match="cross each other over the limit of 20,000"):
        drawn(star)
