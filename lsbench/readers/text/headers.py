"""The names and units of a text table's columns, from the lines above its numbers."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lsbench.core import InputError
from lsbench.readers.axes import component_of, role_of

_LONGEST = 4096
_SYMBOL = r"(?:[kcdmuµμn]?m|met(?:er|re)s?|in|ft|px|pix|pixels?|deg|degrees?|[mµμu]?s|sec|min|h|hr|frames?|dt)"
_UNIT = re.compile(rf"{_SYMBOL}(?:(?:/|_per_|[ _.*]){_SYMBOL}(?:\^?-1)?)?", re.IGNORECASE)
_PROSE = re.compile(r"(^|\s)([\d.:/-]+|by|of|the|from|for|at|on|in|with|and|data|file|field)(\s|$)", re.IGNORECASE)
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")


class Header(NamedTuple):
    names: list[str]
    """In lower case. Coordinates are ``x``, ``y``, ``z`` and ``t``, and velocities ``u``, ``v`` and ``w``."""
    units: list[str | None]
    text: str


def _known(name: str) -> str | None:
    return role_of(name) or component_of(name)


def _column(label: str) -> tuple[str, str | None]:
    """A label's name and unit: ``x [mm]``, ``U m/s``, ``x/mm``, ``vx_m_s``."""
    label = re.sub(r"(?<=[a-z]{3})\s*\[([ijkxyz0-2])\]", r"_\1", label, count=1)  # Velocity[i]
    inner = [(match[1] or match[2] or "").strip() for match in _BRACKETS.finditer(label)]
    name, unit = _BRACKETS.sub(" ", label).strip(" \"'"), inner[-1] if inner else None
    for cut in re.finditer(r"[\s/_]+", name if unit is None and not _known(name) else ""):
        if _known(name[: cut.start()]) and _UNIT.fullmatch(tail := name[cut.end() :]):
            name, unit = name[: cut.start()], re.sub("_(per_)?", "/", tail)
            break
    if unit is None and re.match("l(on|at)", name.lower()) and role_of(name):
        unit = "degrees"
    return _known(name) or name.lower(), unit


def _labelings(line: str) -> Iterator[list[str]]:
    """Ways to cut a line into labels, the likeliest first."""
    if declared := re.search(r"variables\s*=(.*?)(?:\bzone\b|\bdatasetaux|$)", line, re.IGNORECASE):
        line = declared[1]
    line = re.sub(r"^[\s#%!/]*(?:(?:columns?|fields)\s*[:=])?", "", line, flags=re.IGNORECASE)
    for delimiter in ";|\t,":
        if delimiter in line:
            yield [
                label.strip()
                for label in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                if label.strip()
            ]
    yield re.findall(r'"([^"]*)"', line)
    yield re.findall(r"[^\s,;|\[(]+(?:\s*(?:\[[^\[\]]*\]|\([^()]*\)))*", line)


def _header(line: str, width: int) -> Header | None:
    for labels in _labelings(line):
        if len(labels) in (width, width - 1):
            columns = [("index", None)] * (width - len(labels)) + [_column(label) for label in labels]
            names = [name for name, _ in columns]
            for k, name in enumerate(names):  # 'x upper' and 'x/c' are x, unless another column is
                if (head := _known(re.split(r"[\s/]", name)[0])) and head not in names:
                    names[k] = head
            if len(labels) == width or "x" in names:
                return Header(names, [unit for _, unit in columns], line.strip())
    return None


def find_header(lines: Sequence[str], width: int) -> Header | None:
    """The line that names the most coordinates and velocities; else the last, if it has a word a column."""
    lines = [line[:_LONGEST] for line in lines[-200:]]
    if davis := next((line for line in lines if line.startswith("#DaVis")), None):
        units = [text for text in re.findall(r'"([^"]*)"', davis) if _UNIT.fullmatch(text)]
        if width == 4 and len(units) == 3:
            return Header(list("xyuv"), [*units, units[-1]], davis)
    for k, line in enumerate(lines):  # Tecplot may give each variable a line
        if re.search(r"variables\s*=", line, re.IGNORECASE):
            while k + 1 < len(lines) and lines[k + 1].lstrip().startswith('"'):
                lines[k] += " " + lines.pop(k + 1)
    headers = [_header(line, width) for line in lines]
    scores = [sum(name in "xyztuvw" and len(name) == 1 for name in h.names) if h else -1 for h in headers]
    if not lines or max(scores) < 0:
        return None
    best = len(lines) - 1 - scores[::-1].index(max(scores)) if max(scores) >= 2 else len(lines) - 1
    header = (
        None
        if scores[best] < 1 and _PROSE.search(lines[best]) and not re.search(r"[,;|\t]", lines[best])
        else headers[best]
    )
    for line in lines[best + 1 : best + 2] if header else []:  # a row of units
        row = [word for word in re.split(r"[\s,;|]+", re.sub(r"[\[\]()\"#%]", " ", line)) if word]
        if header and len(row) <= width and sum(bool(_UNIT.fullmatch(word)) for word in row) >= 2:
            named = [k for k, name in enumerate(header.names) if len(row) == width or _known(name)]
            given = dict(zip(named, row, strict=False)) if len(row) >= len(named) else {}
            given = {k: unit for k, unit in given.items() if unit.strip("-")}
            for k, unit in enumerate(header.units):
                if unit and given.get(k, unit).lower() != unit.lower():
                    raise InputError(f"the header gives {header.names[k]} in both {unit} and {given[k]}")
            return header._replace(units=[given.get(k, unit) for k, unit in enumerate(header.units)])
    return header
