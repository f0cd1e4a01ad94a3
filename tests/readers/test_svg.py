"""SVG drawings, against closed forms and against a renderer."""

import io

import numpy as np
import pytest
import resvg_py
from PIL import Image

from lsbench.core import InputError

TRIANGLE = '<path d="M5 5H15L10 15Z"/>'
BIG, SMALL = (
    '<rect x="2" y="2" width="16" height="16" {}/>'.format,
    '<rect x="6" y="6" width="8" height="8" {}/>'.format,
)
RING = '<path d="M2 2h16v16h-16z M6 6h8v8h-8z" {}/>'.format
HALF = '<clipPath id="c"><rect width="10" height="20"/></clipPath>'

DRAWINGS = {
    "a frame without fill": (f'<path d="M0 0H20V20H0Z" fill="none"/>{TRIANGLE}', 50),
    "no opacity": (BIG('opacity="0"') + BIG('fill-opacity=".01"') + BIG('fill="#0000"') + TRIANGLE, 50),
    "hidden": (
        BIG('display="none"') + '<g visibility="hidden">' + BIG("") + SMALL('visibility="visible"') + "</g>",
        64,
    ),
    "a stroke beside a fill": (f'{TRIANGLE}<path d="M1 1V19H19" fill="none" stroke="black"/>', 50),
    "white on black": (BIG("") + SMALL('fill="#fff"'), 192),
    "white under black": (SMALL('fill="#fff"') + BIG(""), 256),
    "black on white on black": (
        BIG('fill="gold"') + SMALL('style="fill:rgb(100%,100%,100%)"') + '<circle cx="10" cy="10" r="2"/>',
        192 + 4 * np.pi,
    ),
    "a white page": (f'<rect width="100%" height="100%" fill="white"/>{TRIANGLE}', 50),
    "a faint group": ('<g opacity=".3">' + BIG("") + SMALL('fill="white"') + "</g>", 192),
    "a highlight": (BIG("") + '<g opacity=".3">' + SMALL('fill="white"') + "</g>", 256),
    "nonzero": ('<path d="M2 8H18V12H2Z M8 2H12V18H8Z"/>', 112),
    "nonzero, wound alike": (RING(""), 256),
    "evenodd, inherited": (f'<g fill-rule="evenodd">{RING("")}</g>', 192),
    "a bow tie": ('<polygon points="2,2 18,18 18,2 2,18"/>', 128),
    "an open path": ('<polyline points="2,2 18,2 18,18"/>', 128),
    "on after a close": ('<path d="M10 10h8v8z h-8v-8z"/>', 64),
    "a style sheet": (
        "<style>rect{fill:none} g > .a{fill:red !important}</style>"
        + BIG('fill="red"')
        + "<g>"
        + SMALL('class="a" style="fill:none"')
        + "</g>",
        64,
    ),
    "current colour": (BIG("") + '<g color="white">' + SMALL('fill="currentColor"') + "</g>", 192),
    "a gradient": (
        '<linearGradient id="a"><stop stop-color="red"/><stop offset="1"/></linearGradient>'
        '<linearGradient id="b" xlink:href="#a"/>' + SMALL('fill="url(#b)"'),
        64,
    ),
    "a clip": (HALF + BIG('clip-path="url(#c)"'), 128),
    "a clip on a moved group": (f'{HALF}<g transform="translate(2)" clip-path="url(#c)">{BIG("")}</g>', 128),
    "a clip by the bounding box": (
        '<clipPath id="c" clipPathUnits="objectBoundingBox"><circle cx=".5" cy=".5" r=".5"/></clipPath>'
        + BIG('clip-path="url(#c)"'),
        64 * np.pi,
    ),
    "a clipped clip": (
        f'{HALF}<clipPath id="d" clip-path="url(#c)">'
        + RING('clip-rule="evenodd"')
        + "</clipPath>"
        + BIG('clip-path="url(#d)"'),
        96,
    ),
    "a mask": ('<mask id="m">' + BIG('fill="#fff"') + SMALL("") + "</mask>" + BIG('mask="url(#m)"'), 192),
    "unused definitions": (f"<defs>{BIG('')}</defs><symbol>{BIG('')}</symbol><marker>{BIG('')}</marker>{TRIANGLE}", 50),
    "a symbol": (
        '<symbol id="s" viewBox="0 0 2 2"><circle cy="1" r="1"/></symbol>'
        '<use href="#s" x="1" width="4" height="8"/><use xlink:href="#s" y="9" width="6" height="6"/>',
        6.5 * np.pi,
    ),
    "a nested viewport": (
        '<svg x="2" y="2" width="10" height="5" viewBox="0 0 1 1" preserveAspectRatio="none">'
        '<path d="M0 0H1V1Z"/></svg>',
        25,
    ),
    "a switch": (f'<switch><foreignObject requiredExtensions="x"/>{TRIANGLE}{BIG("")}</switch>', 50),
    "off the page": ('<circle r="10"/>', 25 * np.pi),
    "a skewed circle": ('<circle cx="7" cy="10" r="4" transform="skewX(20)"/>', 16 * np.pi),
    "a mirrored, skewed arc": (
        '<path d="M-5 0a5 3 0 00 10 0z" transform="matrix(-1 .3 .6 1 10 9)"/>',
        7.5 * np.pi * 1.18,
    ),
    "round corners": (BIG('rx="4"'), 192 + 16 * np.pi),
    "a parabola, turned": ('<path d="M-6 0Q0 9 6 0" transform="rotate(30)  translate(13,2)"/>', 36),
}


def svg(body):
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return f'<svg {spaces} viewBox="0 0 20 20">{body}</svg>'


@pytest.mark.parametrize("name", DRAWINGS)
def test_the_shape_is_what_a_viewer_fills(read, size, name):
    body, area = DRAWINGS[name]
    scenario = read("a.svg", svg(body))
    assert size(scenario) == pytest.approx(area, rel=1e-3)

    keys = {"width": 200, "background": "white", "skip_system_fonts": True, "style_sheet": "*{stroke:none !important}"}
    pixels = Image.open(io.BytesIO(bytes(resvg_py.svg_to_bytes(svg_string=svg(body), **keys)))).convert("RGB")
    painted = np.asarray(pixels).min(axis=2).ravel() < 240
    y, x = (np.mgrid[:200, :200].reshape(2, -1) + 0.5) / 10
    phi = scenario.shape.phi(np.c_[x, -y])
    np.testing.assert_array_equal(painted[np.abs(phi) > 0.1], phi[np.abs(phi) > 0.1] < 0)


@pytest.mark.parametrize(
    ("body", "keys", "area", "said"),
    [
        ('<path d="M5 5H15L10 15Z" fill="none" stroke="#000"/>', {}, 50, "closed strokes are the outlines"),
        (f'<g fill="white" stroke="red">{BIG("")}{SMALL("")}<path d="M0 0L1 1"/></g>', {}, 192, "open strokes (1)"),
        (SMALL('fill="white"'), {}, 64, "only white"),
        (f"{TRIANGLE}<text>A</text>", {}, 50, "left out: text (1)"),
        (RING(""), {"fill": "evenodd"}, 192, ""),
    ],
)
def test_other_readings_are_said(read, size, body, keys, area, said):
    scenario = read("a.svg", svg(body), **keys)
    assert size(scenario) == pytest.approx(area, rel=1e-3)
    assert said in "\n".join(scenario.notes)


def test_a_hairline_between_two_fills_is_no_interface(read):
    shape = read("a.svg", svg('<path d="M2 2h8v16h-8z"/><path d="M10.0001 2H18v16h-7.9999z"/>')).shape
    assert shape.phi(np.array([[10.0, -10.0]]))[0] == pytest.approx(-8, abs=1e-3)


def test_coordinates_are_pixels(read):
    text = svg(BIG("")).replace("viewBox", 'width="1in" height="25.4mm" viewBox')
    np.testing.assert_allclose(read("a.svg", text).shape.bounds(), [[9.6, -86.4], [86.4, -9.6]], rtol=1e-5)


DOUBLING = "".join(f'<g id="a{k + 1}"><use href="#a{k}"/><use href="#a{k}"/></g>' for k in range(40))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("<text>Hello</text>", "only text"),
        ('<path d="M1 1L9 9" fill="none" stroke="red"/>', "only open strokes"),
        (BIG('fill="none"'), "nothing in it is visible"),
        (SMALL("") + BIG('fill="white"'), "white is painted over"),
        ('<circle cx="99" r="5"/>', "off the page"),
        ('<path d="M1 1L9"/>', "path data"),
        ('<g id="a"><use href="#a"/></g>', "refers to itself"),
        (f'<defs><g id="a0"/>{DOUBLING}</defs><use href="#a40"/>', "over the limit"),
        (BIG('style="clip-path:circle(40%)"'), "use a <clipPath>"),
        ("<g></a>", "not valid XML"),
    ],
)
def test_a_drawing_without_a_shape_gets_its_cause(read, body, cause):
    with pytest.raises(InputError, match=cause):
        read("a.svg", svg(body))
