"""SVG drawings. The shape is what a viewer fills, on white paper."""

from pathlib import Path

from lsbench.core.errors import require
from lsbench.kernels.geometry.surface import Surface
from lsbench.readers.guard import Tell, untold
from lsbench.system.text import decode, parse_xml


def read_svg(path: Path, fill: str | None = None, tell: Tell = untold) -> list[Surface]:
    """The painted region's outline, in pixels with y up. ``fill`` replaces the drawing's own fill rules."""
    for module in ("svgelements", "cssselect2", "tinycss2"):
        require(module, "svg", "reading SVG")
    from lsbench.readers.outlines.svg.painting import painted_outline

    return [painted_outline(parse_xml(decode(path.read_bytes())), fill, tell)]
