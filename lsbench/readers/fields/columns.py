"""A scalar field in text columns, ``x y [z] phi``: one row a lattice point, in any order."""

import math
import re
from pathlib import Path

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.axes import component_of, role_of
from lsbench.readers.fields.lattices import Lattice, gathered, lattice_of, spell_shape
from lsbench.readers.fields.samples import Samples, choose_field, choose_frame
from lsbench.readers.guard import Tell, untold
from lsbench.readers.text.rows import Table, load_table

_BOOKKEEPING = re.compile(
    r"|_|[ijk]|index|(point|cell|node|block)?[ _]?id|vtk.*|points_magnitude|structured coordinates.*|timestep"
    r"|loop|ring|part|polygon|contour|element"
)
"""Columns that are the field only if ``variable`` says so."""

_VALID = "vtkvalidpointmask"


def _places(lattice: Lattice) -> int:
    """How many of its places have a row."""
    if math.prod(lattice.shape) >= 2**62:
        return len(lattice.indices)
    return len(np.unique(np.ravel_multi_index(tuple(lattice.indices.T), lattice.shape)))


def _lattice(columns: dict[str, Array], names: str) -> Lattice:
    for name in names:
        if (bad := np.flatnonzero(~np.isfinite(columns[name]))).size:
            raise InputError(f"its {name} is empty, NaN or infinite in row {bad[0] + 1} of its numbers")
    return lattice_of(np.stack([columns[name] for name in names], axis=1))


def _is_full(lattice: Lattice) -> bool:
    """Whether it has exactly one row for each place."""
    return math.prod(lattice.shape) == len(lattice.indices) == _places(lattice)


def _varies(column: Array) -> bool:
    return len(np.unique(column)) > 1


def _unnamed(table: Table, tell: Tell) -> list[str]:
    """Without a header that names the coordinates, only the commonest layouts are assumed."""
    width = table.values.shape[1]
    names = {3: ["x", "y", "phi"], 4: ["x", "y", "z", "phi"]}.get(width)
    if names is None or (width == 4 and _is_full(lattice_of(table.values[:, :2])) and _varies(table.values[:, 2])):
        raise InputError(
            f"its {width} columns are ambiguous without a header that names x and y; a field is one row a point, "
            "with the columns x y [z] phi, or as you give them: columns=[x,y,_,phi]"
        )
    tell(f"no header names its coordinates, so its columns are taken as {', '.join(names)}")
    return names


def _named(table: Table, given: list[str] | None, tell: Tell) -> dict[str, Array]:
    names = [name.lower() for name in given] if given else table.names or _unnamed(table, tell)
    if len(names) != table.values.shape[1]:
        raise InputError(f"columns= names {len(names)} columns, and the file has {table.values.shape[1]}")
    columns: dict[str, Array] = {}
    for number, (name, values) in enumerate(zip(names, table.values.T, strict=True), 1):
        if name in columns and name in ("x", "y"):
            raise InputError(f"two columns are named '{name}'; say which is which with columns=")
        if name != "_":
            columns[f"{name}_{number}" if name in columns else name] = values
    return columns


def _coordinates(columns: dict[str, Array]) -> str:
    """The columns that place a row. One called z or t that only varies over the others is a value."""
    space = "".join(name for name in "xyz" if name in columns)
    if len(space) < 2:
        raise InputError("columns= must name x and y")
    if space == "xyz" and _varies(columns["z"]) and _is_full(_lattice(columns, "xy")):
        space = "xy"
    is_time = "t" in columns and not (_varies(columns["t"]) and _is_full(_lattice(columns, space)))
    return space + "t" if is_time else space


def _candidates(columns: dict[str, Array], coordinates: str) -> list[str]:
    return [
        name
        for name, values in columns.items()
        if name not in set(coordinates)
        and not _BOOKKEEPING.fullmatch(name)
        and _varies(values)
        and not (values[1:] == values[:-1] + 1).all()  # the rows' numbers
    ]


def _field(columns: dict[str, Array], variable: str | None, time: float | None, tell: Tell) -> Samples:
    coordinates = _coordinates(columns)
    others = [name for name in columns if name not in set(coordinates)]
    if variable is None:
        name = "phi" if others == ["phi"] else choose_field(_candidates(columns, coordinates) or others, None, tell)
    else:  # spelled as a header's names are
        spelled = role_of(variable) or component_of(variable) or variable.lower()
        name = choose_field(others, variable.lower() if variable.lower() in others else spelled, tell)
    times = np.unique(columns["t"]) if "t" in coordinates else None
    when = None if times is None else float(times[choose_frame(times, time, tell)])
    if times is not None and len(times) > 1:
        columns = {key: values[columns["t"] == when] for key, values in columns.items()}

    space = coordinates.removesuffix("t")
    lattice, rows = _lattice(columns, space), len(columns[name])
    spanned = "".join(axis for axis, n in zip(space, lattice.shape, strict=True) if n > 1)
    if len(spanned) < 2:
        raise InputError("its points lie on one line; a field needs two coordinates that vary")
    if absent := math.prod(lattice.shape) - _places(lattice):
        cause = "is the file truncated?" if absent < rows else "resample scattered points, or check columns="
        raise InputError(
            f"its {rows} rows leave {absent} points of a {spell_shape(lattice.shape)} lattice out; {cause}"
        )
    if spanned not in ("xy", "xyz"):
        tell(f"its {spanned[0]} and {spanned[1]} are taken as x and y")
    valid = columns.get(_VALID, np.ones(rows)) >= 1
    values = gathered(columns[name][valid], lattice.indices[valid], lattice.shape).squeeze()
    return Samples(
        np.ma.getdata(values) if valid.all() else values,
        [line for line in lattice.lines if len(line) > 1],
        time=when if when is not None and math.isfinite(when) else None,
        frames=1 if times is None else len(times),
        masked_by="vtkValidPointMask",
    )


def read_columns(path: Path, names: list[str] | None, variable: str | None, time: float | None, tell: Tell) -> Samples:
    return _field(_named(load_table(path, gaps=True, tell=tell), names, tell), variable, time, tell)


def _covers_a_lattice(table: Table, names: list[str] | None) -> bool:
    """An outline may have further columns too, but its points are a small part of the lattice that they span."""
    if not (names or table.names):
        width = table.values.shape[1]
        names = ["x", "y", "z", "phi"] if width == 4 else ["x", "y", "phi"] + ["_"] * (width - 3)
    columns = _named(table, names, untold)
    coordinates = _coordinates(columns)
    lattice = _lattice(columns, coordinates.removesuffix("t"))
    places, size = _places(lattice), math.prod(lattice.shape)
    is_covered = places == size or (places >= 64 and 2 * places >= size)
    return is_covered and sorted(lattice.shape)[-2] >= 4 and bool(_candidates(columns, coordinates))


def field_among_outlines(path: Path, names: list[str] | None, variable: str | None, tell: Tell) -> Samples | None:
    """The field, if the file is one. None if it may be a list of an outline's points."""
    told: list[str] = []
    try:
        table = load_table(path, gaps=True, tell=told.append)
        if not _covers_a_lattice(table, names):
            return None
    except InputError:  # the outline's reader says what is wrong with the table
        return None
    for sentence in told:
        tell(sentence)
    return _field(_named(table, names, tell), variable, None, tell)
