"""A scalar field in a NetCDF file, by the CF conventions. The library applies packing, fill values and valid ranges."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.axes import ascending, role_of
from lsbench.readers.fields.samples import Samples, choose_field, choose_frame
from lsbench.readers.guard import Tell, check_count
from lsbench.readers.netcdf import attribute, axis_role, load_values, open_dataset


class _Frame:
    """A variable at one time, which loads like the variable itself."""

    def __init__(self, variable: Any, index: tuple[int | slice, ...]) -> None:
        self._variable, self._index = variable, index
        self.shape = tuple(n for n, part in zip(variable.shape, index, strict=True) if isinstance(part, slice))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._variable, name)

    def __getitem__(self, _: object) -> Array:
        return self._variable[self._index]


def _numbers(variable: Any) -> Array:
    if isinstance(chunk := variable.chunking(), list):  # a whole chunk is unpacked to read any of it
        check_count(chunk)
    return load_values(variable)


def _variables(group: Any) -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        if isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "fiu":
            yield f"{group.path}/{name}".lstrip("/"), variable
    for inner in group.groups.values():
        yield from _variables(inner)


def _in_scope(variable: Any) -> dict[str, Any]:
    """The variables of its group, and of those above it."""
    found: dict[str, Any] = {}
    group = variable.group()
    while group is not None:
        found = {**group.variables, **found}
        group = group.parent
    return found


def _named_role(name: str) -> str | None:
    """The axis in a name such as ``x``, ``nx``, ``x_cell``, ``dimY`` or ``time_counter``."""
    word = re.sub(r"^(n|num|dim|size)_?|_?(dim|size|cells?|nodes?|index|counter|steps?)$", "", name.lower())
    return role_of(name) or role_of(word) or {"i": "x", "j": "y", "k": "z", "frame": "t"}.get(word)


def _axis(variable: Any, dimension: str) -> tuple[str | None, Any]:
    """Which axis a dimension is, if anything says so; and the variable that has its coordinates, if one does."""
    scope = _in_scope(variable).values()
    along = [other for other in scope if other.dimensions == (dimension,)]
    own = [other for other in along if other.name == dimension]
    marked = [other for other in own if axis_role(other)] or [other for other in along if axis_role(other)]
    if len(marked) == 1:
        return axis_role(marked[0]), marked[0]
    return _named_role(dimension), own[0] if own else None


def _from_meshgrids(variable: Any) -> dict[str, tuple[str, Array]]:
    """For each dimension that a coordinate of several dimensions varies along: its axis, and its values."""
    found = {}
    for other in _in_scope(variable).values():
        role = axis_role(other)
        if other is variable or other.ndim < 2 or not set(other.dimensions) <= set(variable.dimensions):
            continue
        if role in ("x", "y") or (role == "z" and other.name.lower().startswith("z")):
            values = _numbers(other)
            varying = [a for a in range(values.ndim) if not np.ptp(values, axis=a).max() <= 1e-6 * np.ptp(values)]
            if len(varying) > 1:
                raise InputError(f"its grid is curved or turned, by '{other.name}'; resample it along x, y and z")
            for a in varying:
                found[other.dimensions[a]] = str(role), np.moveaxis(values, a, 0).reshape(values.shape[a], -1)[:, 0]
    return found


def _space(variable: Any) -> list[str]:
    """The dimensions that have several samples and are not time."""
    sides = zip(variable.dimensions, variable.shape, strict=True)
    return [name for name, length in sides if length > 1 and _axis(variable, name)[0] != "t"]


def _choose(data: Any, variable: str | None, tell: Tell) -> Any:
    everything = dict(_variables(data))
    fields = {name: found for name, found in everything.items() if len(_space(found)) in (2, 3)}
    if not fields and everything:
        shapes = ", ".join(f"{name} {found.dimensions}" for name, found in list(everything.items())[:8])
        raise InputError(f"a field must have 2 or 3 axes besides time, and it holds {shapes}")
    if variable is None:
        bounds = {attribute(found, "bounds") for found in everything.values()}
        fields = {name: found for name, found in fields.items() if not (axis_role(found) or name in bounds)} or fields
    return fields[choose_field(fields, variable, tell)]


def _frame(variable: Any, time: float | None, tell: Tell) -> tuple[Array, float | None, int]:
    """The values at one time, that time, and how many there are."""
    index: list[int | slice] = [slice(None)] * variable.ndim
    scalars = [other for other in _in_scope(variable).values() if other.size == 1 and axis_role(other) == "t"]
    when, frames = (float(_numbers(scalars[0]).item()) if scalars else np.nan), 1
    for a, (dimension, length) in enumerate(zip(variable.dimensions, variable.shape, strict=True)):
        role, coordinate = _axis(variable, dimension)
        if not length:
            raise InputError(f"'{variable.name}' is empty along '{dimension}'")
        if role != "t":
            continue
        frames *= length
        if coordinate is not None:
            times = _numbers(coordinate)
            frame = choose_frame(times, time, tell)
            index[a], when = frame, float(times[frame])
        elif length > 1 and time:
            raise InputError(f"its axis '{dimension}' has no values, so time={time:g} cannot pick a frame; save them")
        elif length > 1:
            tell(f"the first of its {length} frames is read")
            index[a] = 0
    return _numbers(_Frame(variable, tuple(index))).squeeze(), when if np.isfinite(when) else None, frames


def _axes(variable: Any, axis_order: str | None, tell: Tell) -> dict[str, Array | None]:
    """Each dimension's axis and coordinates, in the array's own order."""
    dimensions = _space(variable)
    known = [_axis(variable, dimension) for dimension in dimensions]
    roles = [role for role, _ in known]
    lines = [None if coordinate is None else _numbers(coordinate) for _, coordinate in known]
    if any(line is None for line in lines) or None in roles:
        meshgrids = _from_meshgrids(variable)
        for a, dimension in enumerate(dimensions):
            if dimension in meshgrids and (lines[a] is None or roles[a] is None):
                roles[a], lines[a] = meshgrids[dimension]
    if len({role for role in roles if role}) < len(roles) - roles.count(None):
        raise InputError(f"two of the axes of '{variable.name}', {', '.join(dimensions)}, are the same; rename them")
    free = [role for role in "xyz" if role not in roles][: roles.count(None)]
    ordered = [role or free.pop(0 if axis_order == "xyz" else -1) for role in roles]
    if None in roles:
        tell(
            f"its dimensions {', '.join(dimensions)} are taken as {', '.join(ordered)}"
            + ("; or give axis_order=xyz" if roles.count(None) > 1 and not axis_order else "")
        )
    return dict(zip(ordered, lines, strict=True))


def read_netcdf_field(
    path: Path, variable: str | None, axis_order: str | None, time: float | None, tell: Tell
) -> Samples:
    """``axis_order`` is for dimensions whose names do not show it. CF's order, zyx, is the default."""
    with open_dataset(path) as data:
        chosen = _choose(data, variable, tell)
        values, when, frames = _frame(chosen, time, tell)
        lines = _axes(chosen, axis_order, tell)
    if np.isnan(values).any():
        values = np.ma.masked_array(values, np.isnan(values))
    numbered = {
        role: np.arange(n) if line is None else line
        for (role, line), n in zip(lines.items(), values.shape, strict=True)
    }
    values, axes = ascending(values, numbered)
    has_coordinates = any(line is not None for line in lines.values())
    if has_coordinates and (bare := [role for role, line in lines.items() if line is None]):
        tell(f"it has no coordinates along {' or '.join(bare)}, so its samples are numbered there")
    return Samples(
        values, list(axes.values()) if has_coordinates else None, time=when, frames=frames, masked_by="its fill value"
    )
