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

_COMMENT = re.compile(r"\s*\"?(#|%|//|!)")
_NUMERIC = re.compile(r"[\s\d.,;|eEdD+\-\"']*\d[\s\d.,;|eEdD+\-\"']*")
_FORTRAN = str.maketrans("dD", "eE")


class NumberTable(NamedTuple):
    names: list[str] | None
    """The header, in lower case and without units, if there is one."""
    values: Array


def _splitter(lines: list[str]) -> Callable[[str], list[str]]:
    """How to cut a line into fields, judged by lines that hold only numbers."""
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


def read_table(path: Path, titled: bool = False) -> NumberTable:
    """Comments, blank lines and lines above the numbers are skipped. If ``titled``, so is any odd first line."""
    text = decode(path.read_bytes()).replace("\u2212", "-")
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    body = [(n, line.partition("#")[0]) for n, line in numbered if not _COMMENT.match(line)]
    numeric = [line for _, line in body if _NUMERIC.fullmatch(line)]
    if not numeric:
        raise InputError("there are no rows of numbers")
    split = _splitter(numeric)
    rows = [(n, split(line)) for n, line in body]
    for _, fields in rows:
        while fields and not fields[-1]:
            fields.pop()
    margin = min(next((i for i, field in enumerate(fields) if field), 0) for _, fields in rows[-3:])
    rows = [(n, fields[margin:]) for n, fields in rows if fields[margin:]]
    width = Counter(len(fields) for _, fields in rows if _number(fields[0]) is not None).most_common(1)[0][0]

    first = next(
        (
            i
            for i, (n, fields) in enumerate(rows)
            if _number(fields[0]) is not None
            and len(fields) > 1
            and not (titled and i == 0 and None in map(_number, fields))
        ),
        None,
    )
    if first is None:
        raise InputError("there is only one column of numbers")
    values = np.empty((len(rows) - first, width))
    for i, (n, fields) in enumerate(rows[first:]):
        numbers = [_number(field) for field in fields]
        if None in numbers:
            raise InputError(f"line {n}: '{fields[numbers.index(None)][:40]}' is not a number")
        if len(numbers) != width:
            raise InputError(
                f"line {n} has {len(numbers)} values where the others have {width}; is the file truncated?"
            )
        values[i] = numbers
    marks = {mark for _, fields in rows[first:] for mark in ".," if any(mark in field for field in fields)}
    if len(marks) > 1:
        raise InputError("numbers use both '.' and ','; save it with one decimal mark and no thousands separator")
    above = [line for n, line in numbered if n < rows[first][0]]
    headers = [names for line in above if (names := _header(line, width)) and {"x", "y"} <= set(names)]
    return NumberTable(headers[-1] if headers else None, values)


def pick_columns(table: NumberTable, columns: list[str] | None) -> dict[str, Array] | None:
    """The columns by name, from ``scenario.columns`` or the header; None if neither is there."""
    names = [name.lower() for name in columns] if columns else table.names
    if names is not None and len(names) != table.values.shape[1]:
        raise InputError(f"scenario.columns names {len(names)} columns, and the file has {table.values.shape[1]}")
    for name in {"x", "y", "z", "t", "u", "v", "w"} & {name for name in names or [] if names and names.count(name) > 1}:
        raise InputError(f"two columns are named '{name}'; say which is which with scenario.columns")
    return None if names is None else dict(zip(names, table.values.T, strict=True))
