"""One look for each method, everywhere. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import warnings
import zlib
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from lsbench.storage.files import replacing

ORANGE, SKY, GREEN, BLUE, VERMILION, PURPLE = "#E69F00", "#56B4E9", "#009E73", "#0072B2", "#D55E00", "#CC79A7"
GREY, BLACK = "#777777", "#000000"

_STYLES = {
    "linear": (GREY, "-", "o"),
    "quadratic": (SKY, "-", "o"),
    "cubic": (BLUE, "-", "o"),
    "bfecc": (PURPLE, "-", "o"),
    "gals": (GREEN, "-", "o"),
    "linear_rm": (GREY, "--", "s"),
    "quadratic_rm": (SKY, "--", "s"),
    "cubic_rm": (BLUE, "--", "s"),
    "bfecc_rm": (PURPLE, "--", "s"),
    "garmls": (GREEN, "--", "s"),
    "pls": (ORANGE, "-.", "^"),
    "nbflip": (GREY, "-.", "^"),
    "nbflip_fitted": (GREY, ":", "<"),
    "pfmls": (VERMILION, "-", "D"),
    "pfmls_restart": (VERMILION, "--", "P"),
    "pfmls_plus": (ORANGE, "-", "*"),
    "charmap": (GREEN, "-.", "X"),
    "weno5": (BLUE, "-.", "v"),
    "clsvof": (SKY, "-.", "d"),
    "cls": (PURPLE, "-.", "h"),
    "pls_enright": (ORANGE, "--", "v"),
    "exact": (BLACK, ":", "+"),
}

DPI = 130
RC: Any = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False}


def line_style(method: str, variant: int = 0) -> dict[str, Any]:
    """Arguments for ``plot``. A method's further variants in one figure are hollow and thinner."""
    key = zlib.crc32(method.encode(errors="replace"))
    own = ((BLACK, PURPLE, SKY, ORANGE, BLUE)[key % 5], (0, (4, 1, 1, 1, 1, 1)), "<>hp"[key // 5 % 4])
    colour, dashes, marker = _STYLES.get(method, own)
    return {
        "color": colour,
        "linestyle": dashes if variant < 2 else (0, (1, variant - 1)),
        "linewidth": 0.8 if variant else 1.5,
        "marker": marker,
        "markersize": 5 + 1.5 * max(variant - 1, 0),
        "markerfacecolor": "white" if variant else colour,
    }


def styled() -> Any:
    """A context that applies `RC`."""
    return mpl.rc_context(RC)


def image_of(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _with_palette(image: Image.Image) -> Image.Image:
    """The quantiser averages white with the palest greys, so white is put back."""
    small = image.quantize(method=Image.Quantize.FASTOCTREE)
    palette = np.array(small.getpalette(), np.uint8).reshape(-1, 3)
    palette[palette.min(axis=1) > 250] = 255
    small.putpalette(palette.tobytes())
    return small


def save(figure: Figure, *paths: Path) -> None:
    """Write a figure. Titles and legends hold users' names, and are never read as TeX."""
    titles = [axes.title for axes in figure.axes]
    legends = [legend for legend in (*figure.legends, *(axes.get_legend() for axes in figure.axes)) if legend]
    for text in (*figure.texts, *titles, *(text for legend in legends for text in legend.get_texts())):
        text.set_parse_math(False)
    for path in paths:
        with replacing(path) as partial, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script that the font lacks
            if path.suffix == ".png":  # with a palette it is a third of the size
                figure.set_dpi(DPI)
                _with_palette(image_of(figure)).save(partial)
            else:
                figure.savefig(partial, dpi=DPI)
