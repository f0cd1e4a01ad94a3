"""The CSS cascade and colours, as far as they decide what is filled."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import cssselect2
import tinycss2
from tinycss2.color4 import parse_color

Style = Mapping[str, str]

INITIAL = {
    "fill": "initial",  # black, but told apart from a fill that was asked for
    "fill-opacity": "1",
    "fill-rule": "nonzero",
    "clip-rule": "nonzero",
    "stroke": "none",
    "stroke-opacity": "1",
    "stroke-width": "1",
    "stroke-dasharray": "none",
    "color": "black",
    "visibility": "visible",
}
"""The properties that children inherit."""

FAINT = 0.05
"""Paint that changes white paper by less than this is not seen."""


class Colour(NamedTuple):
    rgb: tuple[float, ...]
    alpha: float

    @property
    def is_ink(self) -> bool:
        return self.alpha * (1 - min(self.rgb)) >= FAINT

    @property
    def is_white(self) -> bool:
        return 1 - min(self.rgb) < FAINT


def tag_of(element: Element) -> str:
    """An SVG element's name. Another namespace's keeps its prefix, and so matches none."""
    return element.tag.removeprefix("{http://www.w3.org/2000/svg}")


def _declarations(content: Any) -> list[tuple[bool, str, str]]:
    parsed = tinycss2.parse_blocks_contents(content, skip_comments=True, skip_whitespace=True)
    return [(d.important, d.lower_name, tinycss2.serialize(d.value).strip()) for d in parsed if d.type == "declaration"]


def declared_styles(root: Element) -> dict[Element, dict[str, str]]:
    """Each element's attributes, overridden by the style sheets and by its own ``style``."""
    matcher = cssselect2.Matcher()
    for sheet in (element for element in root.iter() if tag_of(element) == "style"):
        for rule in tinycss2.parse_stylesheet("".join(sheet.itertext()), skip_comments=True, skip_whitespace=True):
            try:
                for selector in cssselect2.compile_selector_list(rule.prelude) if rule.type == "qualified-rule" else []:
                    matcher.add_selector(selector, _declarations(rule.content))
            except cssselect2.SelectorError:  # a viewer skips such a rule too
                continue
    styles = {}
    for wrapper in cssselect2.ElementWrapper.from_xml_root(root).iter_subtree():
        element = wrapper.etree_element
        found = [entry for *_, pseudo, entries in matcher.match(wrapper) if not pseudo for entry in entries]
        found += _declarations(element.get("style", ""))
        style = {name: value.strip() for name, value in element.attrib.items()}
        styles[element] = style | {name: value for _, name, value in sorted(found, key=lambda entry: entry[0])}
    return styles


def computed(own: Style, parent: Style) -> dict[str, str]:
    inherited = {name: parent[name] for name in parent if name in INITIAL or name.startswith("--")}
    style = inherited | {name: value for name, value in own.items() if value not in ("inherit", "")}
    if style["color"].lower() == "currentcolor":
        style["color"] = parent["color"]
    for name in ("fill", "stroke", "color"):
        if match := re.fullmatch(r"var\(\s*(--[\w-]+)\s*(?:,(.*))?\)", style[name]):
            style[name] = style.get(match[1]) or (match[2] or parent[name]).strip()
    return style


def opacity(text: str | None) -> float:
    try:
        return 1.0 if text is None else min(max(float(text.rstrip("%")) / (100 if "%" in text else 1), 0.0), 1.0)
    except ValueError:
        return 1.0


def colour(text: str, current: str) -> Colour | None:
    """None for ``none``. What cannot be parsed is black, as it is for a viewer by default."""
    if text.lower() == "none":
        return None
    parsed = parse_color(current if text.lower() == "currentcolor" else text.partition(" icc-color")[0])
    if parsed is None or isinstance(parsed, str):
        return Colour((0.0, 0.0, 0.0), 1.0)
    is_rgb = parsed.space in ("srgb", "hsl", "hwb")
    return Colour(tuple(x or 0.0 for x in parsed.to("srgb").coordinates) if is_rgb else (0.0,) * 3, parsed.alpha)
