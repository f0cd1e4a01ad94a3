"""Columns of numbers in a text file, in whatever dialect it was saved."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.text import decode

_REMARK = r"#(?!N/A|VALUE!|DIV/0!|REF!|NUM!|NAME\?)"  # but not a spreadsheet's error
_COMMENT = re.compile(rf"\s*\"?({_REMARK}|%|//|!)")
_BROKEN_NUMBER = re.compile(r"|-+|\?|n/?a|null|none|#.*|\W*\d.*", re.IGNORECASE)
_NUMERIC = re.compile(r"[\s\d.,;|eEdD+\-\"']*\d[\s\d.,;|eEdD+\-\"']*")
_FORTRAN = str.maketrans("dD", "eE")

_Row = tuple[int, list[str]]
"""A line's number and fields."""


class NumberTable(NamedTuple):
    names: list[str] | None
    """The header, in lower case and without units, if there is one."""
    values: Array


def _splitter(lines: list[str]) -> Callable[[str], list[str]]:
    """How to cut a line into fields, judged by rows of data."""
    sample = "\n".join(lines[:500])
    delimiter = next((mark for mark in ";|" if mark in sample), None)
    spaced = re.search(r"[\d.][ \t]+[-+.]?\d", sample)  # numbers with only blanks between: any comma is decimal
    if delimiter is None and "," in sample and not spaced and '"\t"' not in sample:
        delimiter = ","
    if delimiter is None:
        return lambda line: line.replace('"', " ").split()
    return lambda line: [
        field.strip() for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _number(field: str) -> float | None:
    try:
        return None if "_" in field else float(field.strip("'").replace(",", ".").translate(_FORTRAN))
    except ValueError:
        return None


def _header(line: str, width: int) -> list[str] | None:
    """The column names in a line, if it has as many as the table has columns."""
    line = re.sub(r"\[.*?\]|\(.*?\)|^\W*(variables\s*=)?", " ", line.lower())
    for separator in (r"[,;|\t]", r"[\s,;|]+"):
        names = [name.strip(" \"'") for name in re.split(separator, line.strip())]
        names = [re.split(r"[\s/]", name)[0] for name in names if name]
        if len(names) in (width, width - 1):
            return ["index"] * (width - len(names)) + names if len(names) == width or "x" in names else None
    return None


def _rows(body: list[tuple[int, str]]) -> list[_Row]:
    """The lines as fields, without the empty columns that a spreadsheet leaves on either side."""
    numeric = [line for _, line in body if _NUMERIC.fullmatch(line)]
    split = _splitter(numeric or [re.sub(r'"[^"]*[^\W\d][^"]*"', "a", line) for _, line in body[-3:]])
    rows = [(n, split(line)) for n, line in body]
    margin = min((next((i for i, field in enumerate(fields) if field), 0) for _, fields in rows[-3:]), default=0)
    for _, fields in rows:
        del fields[:margin]
        while fields and not fields[-1]:
            fields.pop()
    return [row for row in rows if row[1]]


def _is_data(fields: list[str]) -> bool:
    """Whether a line is a row of the table, sound or not, rather than a title or a header."""
    numbers = [_number(field) is not None for field in fields]
    broken = [bool(_BROKEN_NUMBER.fullmatch(field)) for field in fields]
    return len(fields) > 1 and any(numbers) and (numbers[0] or sum(numbers) > 1 or all(broken))


def read_table(path: Path, titled: bool = False) -> NumberTable:
    """Comments, blank lines, lines above the numbers and columns of text are skipped; if ``titled``, a name too."""
    text = decode(path.read_bytes()).replace("\u2212", "-")
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    rows = _rows([(n, re.split(rf"\s{_REMARK}", line)[0]) for n, line in numbered if not _COMMENT.match(line)])
    if titled and rows and None in map(_number, rows[0][1]):
        del rows[0]
    first = next((i for i, (_, fields) in enumerate(rows) if _is_data(fields)), len(rows))
    if (
        first > 1
        and "x" in map(str.lower, rows[first - 2][1])
        and any(_number(f) is not None for f in rows[first - 1][1])
    ):
        first -= 1  # right under the header it is a damaged row, not a title
    rows = rows[first:]
    if not rows:
        raise InputError("there are no rows of two or more numbers")
    width = Counter(len(fields) for _, fields in rows).most_common(1)[0][0]
    sample = [fields for _, fields in rows[:100] if len(fields) == width]
    kept = [k for k in range(width) if any(_number(fields[k]) is not None for fields in sample)]
    values = np.empty((len(rows), len(kept)))
    for i, (n, fields) in enumerate(rows):
        if len(fields) != width:
            raise InputError(f"line {n} has {len(fields)} values where the others have {width}; is the file truncated?")
        numbers = [_number(fields[k]) for k in kept]
        if None in numbers:
            raise InputError(f"line {n}: '{fields[kept[numbers.index(None)]][:40]}' is not a number")
        values[i] = numbers
    if all(any(mark in fields[k] for _, fields in rows for k in kept) for mark in ".,"):
        raise InputError("numbers use both '.' and ','; save it with one decimal mark and no thousands separator")
    above = [line for n, line in numbered if n < rows[0][0]]
    headers = [names for line in above if (names := _header(line, width)) and {"x", "y"} <= set(names)]
    return NumberTable([headers[-1][k] for k in kept] if headers else None, values)


def pick_columns(table: NumberTable, columns: list[str] | None) -> dict[str, Array] | None:
    """The columns by name, from ``scenario.columns`` or the header; None if neither is there."""
    names = [name.lower() for name in columns] if columns else table.names
    if names is not None and len(names) != table.values.shape[1]:
        raise InputError(f"scenario.columns names {len(names)} columns, and the file has {table.values.shape[1]}")
    for name in {"x", "y", "z", "t", "u", "v", "w"} & {name for name in names or [] if names and names.count(name) > 1}:
        raise InputError(f"two columns are named '{name}'; say which is which with scenario.columns")
    return None if names is None else dict(zip(names, table.values.T, strict=True))
