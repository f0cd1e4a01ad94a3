"""Columns of numbers in a text file, in whatever dialect it was saved, and with whatever is written around them."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.guard import Tell, untold
from lsbench.readers.text.headers import Header, find_header
from lsbench.system.text import decode

_REMARK = r"#(?!N/A|VALUE!|DIV/0!|REF!|NUM!|NAME\?)"  # but not a spreadsheet's error
_COMMENT = re.compile(rf"\s*\"?({_REMARK}|%|//|!)")
_TRAILING_REMARK = re.compile(rf"\s{_REMARK}")
_ABSENT = re.compile(r"|-+|\?|n/?a|null|none|#.*", re.IGNORECASE)
_MISTYPED = re.compile(r"\W*\d.*")
_NUMERIC = re.compile(r"(?=\D*\d)[\s\d.,;|eEdD+\-\"']*")
_FORTRAN = str.maketrans("dD", "eE")
_WIDE_EXPONENT = re.compile(r"([+-]?\d?\.\d+)([+-][123]\d\d)")  # Fortran drops the letter to fit three digits


@dataclass(frozen=True)
class Table:
    values: Array
    header: Header | None
    breaks: list[int]
    """The rows that follow a blank line, a comment or a line of text."""

    @property
    def names(self) -> list[str] | None:
        """The header's names, if it has two coordinates among them."""
        return self.header.names if self.header and len({"x", "y", "z"} & set(self.header.names)) >= 2 else None


class _Line(NamedTuple):
    number: int
    fields: list[str]
    values: list[float | None]
    empty: int
    """How many empty fields follow the last."""


def _delimiter(lines: list[str]) -> str | None:
    """What most rows of data have between their fields; None for blanks."""

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines)

    if mark := next((mark for mark in ";|" if mostly(re.escape(mark))), None):
        return mark
    # Between numbers with only blanks between them, any comma is decimal.
    return "," if mostly(",") and not mostly(r'[\d.][ \t]+[-+.]?\d|"\t"') else None


def _splitter(delimiter: str | None) -> Callable[[str], list[str]]:
    if delimiter is None:
        return lambda line: line.replace('"', " ").split()
    return lambda line: [
        field.strip() for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]


def _number(field: str) -> float | None:
    if "_" in field:
        return None
    try:
        return float(field)
    except ValueError:
        pass
    try:
        return float(field.strip("'").replace(",", ".").translate(_FORTRAN))
    except ValueError:
        wide = _WIDE_EXPONENT.fullmatch(field)
        return float(f"{wide[1]}e{wide[2]}") if wide else None


def _count(line: _Line) -> int:
    return len(line.values) - line.values.count(None)


def _lines(body: list[tuple[int, str]]) -> tuple[list[_Line], bool]:
    """The lines as fields, without a spreadsheet's empty columns on either side; and whether they have a delimiter."""
    numeric = [line for _, line in body if _NUMERIC.fullmatch(line)]
    middle = body[max(len(body) // 2 - 2, 0) :][:5]
    worded = [re.sub(r'"[^"]*"', lambda m: "a" if re.search(r"[^\W\d]", m[0]) else m[0], line) for _, line in middle]
    delimiter = _delimiter(numeric[:500] if len(numeric) > len(body) // 10 else worded)
    split = _splitter(delimiter)
    rows = [(n, split(line)) for n, line in body]
    margin = min(
        (next((i for i, field in enumerate(split(line)) if field), 0) for line in numeric[-3:] or worded), default=0
    )
    lines = []
    for n, fields in rows:
        fields, empty = fields[margin:] if not any(fields[:margin]) else fields, 0
        while fields and not fields[-1]:
            fields.pop()
            empty += 1
        lines.append(_Line(n, fields, [_number(field) for field in fields], empty))
    return [line for line in lines if line.fields], delimiter is not None


class _Layout:
    """What the table's rows look like, and so what any other line is."""

    def __init__(self, lines: Sequence[_Line], delimited: bool, gaps: bool) -> None:
        rich = [line for line in lines if _count(line) >= 2]
        if not rich:
            raise InputError("there are no rows of two or more numbers")
        widths = Counter(len(line.fields) for line in rich if _count(line) > len(line.fields) - 2) or Counter(
            len(line.fields) for line in rich
        )
        common = [width for width, count in widths.items() if 10 * count >= widths.total()]
        self.width = max(common) if gaps and delimited and common else widths.most_common(1)[0][0]
        sample = [line.values for line in rich if len(line.fields) == self.width]
        least = 1 if gaps else len(sample) / 10
        self.kept = [k for k in range(self.width) if sum(values[k] is not None for values in sample) >= least]
        self.delimited, self.gaps = delimited, gaps

    def row(self, line: _Line) -> list[float | None] | None:
        """A sound row's numbers."""
        fields, values = line.fields, line.values
        if len(values) == self.width and None not in values:
            return [values[k] for k in self.kept]
        if self.gaps and _count(line) >= 2 and len(fields) <= self.width <= len(fields) + line.empty:
            padded = [*fields, *[""] * (self.width - len(fields))]
            fields, values = padded, [np.nan if _ABSENT.fullmatch(field) else _number(field) for field in padded]
        if len(fields) != self.width:
            return None
        numbers = [values[k] for k in self.kept]
        return None if None in numbers else numbers

    def is_damaged(self, line: _Line) -> bool:
        """Whether a line beside the rows is more likely one of them than a title, a count or a note."""
        if _count(line) == len(line.fields):
            are_counts = all(value is not None and value.is_integer() for value in line.values)
            return not (are_counts or (len(line.fields) >= self.width + 2 and not self.delimited))
        if len(line.fields) > self.width:
            return all(line.values[k] is not None for k in self.kept)
        if len(line.fields) < self.width or not _count(line):
            return _count(line) >= 2 or (len(line.fields) == self.width and all(map(_ABSENT.fullmatch, line.fields)))
        words = [field for field, value in zip(line.fields, line.values, strict=True) if value is None]
        return (
            _count(line) > 1
            or line.values[0] is not None
            or all(_ABSENT.fullmatch(w) or _MISTYPED.fullmatch(w) for w in words)
        )

    def complaint(self, line: _Line, is_last: bool) -> InputError:
        if len(line.fields) != self.width:
            hint = "; is the file truncated?" * (is_last and len(line.fields) < self.width)
            return InputError(
                f"line {line.number} has {len(line.fields)} values where the others have {self.width}{hint}"
            )
        field = next(line.fields[k] for k in self.kept if line.values[k] is None)
        return InputError(f"line {line.number}: '{field[:40]}' is not a number")


def _extent(lines: Sequence[_Line], rows: Sequence[object]) -> tuple[int, int]:
    """The first and the last row. One or two that come after prose, at the very end, are part of the prose."""
    sound = [i for i, row in enumerate(rows) if row is not None]
    if not sound:
        raise InputError("there are no rows of two or more numbers")
    prose = [
        i for i, line in enumerate(lines) if sound[0] < i < sound[-1] and line.values[0] is None and rows[i] is None
    ]
    for i in reversed(prose):
        if len(sound) >= 6 and sound[-3] < i < sound[-1] and not _count(lines[i]):
            while sound[-1] > i:
                sound.pop()
    return sound[0], sound[-1]


def _check_between(lines: Sequence[_Line], rows: Sequence[object], layout: _Layout) -> None:
    """Among the rows there may be a line of text, or the count of the rows that follow. Nothing else is skipped."""
    for i, line in enumerate(lines):
        if rows[i] is not None:
            continue
        following = next((k for k in range(i + 1, len(rows)) if rows[k] is None), len(rows)) - i - 1
        is_count = len(line.fields) == 1 and line.values[0] in (following, following - 1) and following >= 3
        is_label = line.values[0] is None and (
            len(line.fields) != layout.width or not _count(line) or (not layout.delimited and line.fields[-1].isdigit())
        )
        if not is_count and (
            not is_label or layout.is_damaged(line) or _MISTYPED.fullmatch(line.fields[0] * (line.fields[0][:1] != ">"))
        ):
            raise layout.complaint(line, False)


def load_table(path: Path, titled: bool = False, gaps: bool = False, tell: Tell = untold) -> Table:
    """Comments, columns of text and the lines around the numbers are skipped.

    If ``titled``, the first line may be any name. With ``gaps``, an empty field or N/A is NaN.
    """
    text = decode(path.read_bytes()).replace("\u2212", "-")
    if "\0" in text:
        raise InputError("it is a binary file, not text")
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    lines, delimited = _lines(
        [(n, _TRAILING_REMARK.split(line)[0]) for n, line in numbered if not _COMMENT.match(line)]
    )
    if titled and lines and None in lines[0].values:
        del lines[0]
    layout = _Layout(lines, delimited, gaps)
    rows = [layout.row(line) for line in lines]
    first, last = _extent(lines, rows)
    start, end = lines[first].number, lines[last].number

    above = [line for n, line in numbered if n < start]
    header = find_header(above, layout.width)
    if header is None and (wider := find_header(above, layout.width + 1)) and {"x", "y"} <= set(wider.names) and gaps:
        raise InputError(f"its header names {layout.width + 1} columns, and its rows have {layout.width} values")
    for k, name in enumerate(header.names if header and {"x", "y"} <= set(header.names) else []):
        if name in ("x", "y", "u", "v") and k not in layout.kept and k < len(lines[first].fields):
            raise InputError(f"line {start}: '{lines[first].fields[k][:40]}' is not a number")
    if first and set("".join(lines[first - 1].fields)) != {"-"}:  # a rule under the header, or no units
        before = lines[first - 1]
        under_header = header is not None and "x" in header.names and above[-2:-1] == [header.text] and _count(before)
        if (under_header and len(before.fields) == layout.width) or (
            before.number == start - 1 and layout.is_damaged(before)
        ):
            raise layout.complaint(before, False)
    _check_between(lines[first : last + 1], rows[first : last + 1], layout)
    if after := lines[last + 1 : last + 2]:
        is_cut = _count(after[0]) == len(after[0].fields)
        if is_cut or (after[0].number == end + 1 and layout.is_damaged(after[0])):
            raise layout.complaint(after[0], last + 2 == len(lines))
        tell(f"the numbers end at line {end}, and the rest is taken as notes")
    for line in [line for line in lines[:first] if _count(line) == len(line.fields)][:3]:
        tell(f"line {line.number} is taken as a header")

    sound = [line for line, row in zip(lines[: last + 1], rows, strict=False) if row is not None]
    if all(any(mark in line.fields[k] for line in sound for k in layout.kept if k < len(line.fields)) for mark in ".,"):
        raise InputError("numbers use both '.' and ','; save it with one decimal mark and no thousands separator")
    if header is not None:
        header = Header([header.names[k] for k in layout.kept], [header.units[k] for k in layout.kept], header.text)
    breaks = (np.flatnonzero(np.diff([line.number for line in sound]) > 1) + 1).tolist()
    return Table(np.array([row for row in rows[: last + 1] if row is not None], dtype=float), header, breaks)


def pick_columns(table: Table, columns: list[str] | None) -> dict[str, Array] | None:
    """The columns by name, from ``scenario.columns`` or the header; None if neither is there."""
    names = [name.lower() for name in columns] if columns else table.names
    if names is not None and len(names) != table.values.shape[1]:
        raise InputError(f"scenario.columns names {len(names)} columns, and the file has {table.values.shape[1]}")
    for name in {"x", "y", "z", "t", "u", "v", "w"} & {name for name in names or [] if names and names.count(name) > 1}:
        raise InputError(f"two columns are named '{name}'; say which is which with scenario.columns")
    return None if names is None else dict(zip(names, table.values.T, strict=True))
