"""A sampled velocity field from one file or several, in the units of its coordinates and without gaps."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import unknown
from lsbench.readers.axes import ascending, component_of, layouts, role_of
from lsbench.readers.fields.archives import open_archive
from lsbench.readers.guard import MOST_ARRAY_BYTES, MOST_TEXT_BYTES, Tell, reading, untold
from lsbench.readers.shapes import Hints
from lsbench.readers.velocities import missing, netcdf, turning, units, vectors
from lsbench.readers.velocities.stored import Found, Stored, wanted

_ARCHIVES = (".npz", ".mat", ".h5", ".hdf5")
SUFFIXES = (*_ARCHIVES, *netcdf.SUFFIXES, *vectors.SUFFIXES)


class Variable(NamedTuple):
    """An array with its axes in the order t, x, y, z (as far as it has them), each ascending."""

    values: Array
    axes: dict[str, Array]


def _from_archive(path: Path, hints: Hints) -> Found:
    with open_archive(path) as entries:
        roles = {
            name: role for name, entry in entries.items() if (role := role_of(name.rpartition("/")[2])) and entry.dims
        }
        if not {"x", "y"} <= set(roles.values()):
            raise InputError(f"it needs coordinate arrays x and y, and holds {', '.join(entries)}")
        coordinates, found = {role: entries[name].load() for name, role in roles.items()}, {}
        for name in wanted(entries, hints.components):
            fits = layouts(entries[name].dims, coordinates, hints.axis_order)
            if len(fits) > 1:
                raise InputError(
                    "the axes have equal lengths, so their order is ambiguous; give scenario.axis_order=xyz or zyx"
                )
            if (values := entries[name].load()).dtype.kind not in "fiub":
                raise InputError(f"the velocity '{name}' holds {values.dtype}, not real numbers")
            found[name] = Stored(values.astype(float), fits[0])
        return found, list(entries)


def _read(path: Path, hints: Hints, tell: Tell) -> Found:
    suffix = path.suffix.lower()
    with reading(path, MOST_TEXT_BYTES if suffix in vectors.SUFFIXES else MOST_ARRAY_BYTES):
        if suffix not in SUFFIXES:
            raise InputError(f"a flow file ends in one of {' '.join(SUFFIXES)}")
        if suffix in vectors.SUFFIXES:
            return vectors.read_vectors(path, hints.columns, hints.components, tell)
        return _from_archive(path, hints) if suffix in _ARCHIVES else netcdf.read_netcdf(path, hints.components)


def _component_names(found: dict[str, Stored], available: list[str], hints: Hints) -> list[str]:
    dim = 3 if any("z" in stored.axes for stored in found.values()) else 2
    if hints.components:
        for name in set(hints.components) - set(found):
            raise unknown("variable", name, available)
        if len(hints.components) != dim:
            raise InputError(f"the data is {dim}D, and scenario.components names {len(hints.components)} variables")
        return hints.components
    matches = [
        [
            name
            for name, stored in found.items()
            if component_of(name.rpartition("/")[2]) == letter and stored.letter in (None, letter)
        ]
        or [name for name, stored in found.items() if stored.letter == letter]
        for letter in "uvw"[:dim]
    ]
    if dim == 3 and len(matches[0]) == len(matches[1]) == 1 and not matches[2]:
        raise InputError(
            "it has several levels in z, but no vertical velocity; "
            "save one level, or name it with scenario.components=[u,v,w]"
        )
    if any(len(names) != 1 for names in matches):
        raise InputError(
            f"the velocity's {dim} components are ambiguous or missing among {', '.join(available)}; name them with "
            "scenario.components=[u,v], or give a file for each with scenario.flow=[u.nc,v.nc]"
        )
    return [names[0] for names in matches]


def _in_order(stored: Stored, tell: Tell) -> Variable:
    axes = dict(stored.axes)
    if "x" in axes and units.is_angle(stored.axis_units.get("x")):
        axes["x"] = units.unwrapped(axes["x"])
        if not np.array_equal(axes["x"], stored.axes["x"], equal_nan=True):
            tell(f"its longitudes wrap round, and are taken as {axes['x'].min():g} to {axes['x'].max():g}")
    return Variable(*ascending(stored.values, axes))


def _converted(name: str, role: str, stored: Stored, variable: Variable, tell: Tell) -> Array:
    """The component along an axis, in that axis's unit per unit of the file's time."""
    values, speed, length, time = variable.values, stored.unit, *map(stored.axis_units.get, (role, "t"))
    if role == "z" and stored.against_axis:
        tell(f"{name} and z count in opposite directions, so the sign of {name} is changed")
        values = -values
    if speed is None or (length is None and time is None):
        if speed or length:
            tell(f"{name} is taken as it is, since {role if speed else 'it'} has no unit")
        return values
    if speed == length and time is None:
        tell(f"{name} is a displacement in {speed}, so time counts the frames")
        return values
    time = time or units.time_unit_of(speed)
    if length is None:
        factor = units.ratio(time, units.time_unit_of(speed))
        tell(f"{name} is converted from {speed} to time in {time}, by {factor:.6g}; {role} has no unit")
    elif units.is_angle(length) and units.is_length_per_time(speed):
        if not units.is_angle(stored.axis_units.get("y")):
            raise InputError("x is in degrees and y is not; scenario.units=false takes the numbers as they are")
        scales = units.speed_factor(speed, "m", time) * units.degrees_per_metre(role, variable.axes["y"])
        tell(f"{name} is converted from {speed} to degrees per {time}, on a sphere of {units.EARTH_RADIUS / 1e3:g} km")
        return values * scales.reshape(-1, *[1] * ("z" in variable.axes))
    elif abs((factor := units.speed_factor(speed, length, time)) - 1) > 1e-12:
        tell(f"{name} is converted from {speed} to {length} per {time}, by {factor:.6g}")
    return values * factor


def _with_gaps(chosen: dict[str, Stored], variables: list[Variable], choice: str | None, tell: Tell) -> list[Variable]:
    """NaN wherever a vector is missing, which it is if any of its components is."""
    stand_ins = [missing.placeholders(variable.values) for variable in variables]
    holes = [~np.isfinite(variable.values) | marked for variable, marked in zip(variables, stand_ins, strict=True)]
    if all(hole.shape == holes[0].shape for hole in holes):
        holes = [np.any(holes, axis=0)] * len(holes)
    worst = max(holes, key=np.count_nonzero)
    if not worst.any():
        return variables
    kinds = [
        f"the stand-in {v.values[marked][0]:g}" for v, marked in zip(variables, stand_ins, strict=True) if marked.any()
    ]
    kinds += [s.gaps for s, v in zip(chosen.values(), variables, strict=True) if not np.isfinite(v.values).all()]
    count = f"{np.count_nonzero(worst)} of its {worst.size} vectors are missing ({'; '.join(dict.fromkeys(kinds))})"
    if worst.all():
        raise InputError(count)
    if choice is None:
        raise InputError(
            f"{count}; choose scenario.missing=zero (as for land or a solid) or scenario.missing=interpolate"
        )
    tell(f"{count}, and are {'set to zero' if choice == 'zero' else 'interpolated'}")
    return [Variable(np.where(hole, np.nan, v.values), v.axes) for v, hole in zip(variables, holes, strict=True)]


def _along_grid(chosen: dict[str, Stored], variables: list[Variable], is_literal: bool, tell: Tell) -> list[Variable]:
    pair, (u, v, *vertical) = dict(list(chosen.items())[:2]), variables
    if is_literal:
        if turning.needs_turning(pair):
            tell(f"with scenario.units=false, {' and '.join(pair)} are not turned by a grid_mapping")
        return variables
    along_x, along_y = turning.along_grid(pair, [u.values, v.values], [u.axes, v.axes], tell)
    return [Variable(along_x, u.axes), Variable(along_y, v.axes), *vertical]


def _check_units(components: list[Stored]) -> None:
    """Components must agree on the units of time and of each axis."""
    clocks = {
        s.axis_units.get("t") or units.time_unit_of(s.unit) for s in components if s.unit and s.axis_units.get("x")
    }
    lengths = {role: {unit for s in components if (unit := s.axis_units.get(role))} for role in "xyz"}
    for what, names in ({"time": clocks} | lengths).items():
        if len(names) > 1 and not all(map(units.is_angle, names)):
            one, *others = map(str, names)
            if any(abs(units.ratio(other, one) - 1) > 1e-12 for other in others):
                raise InputError(f"its components differ in the unit of {what}: {', '.join(sorted(map(str, names)))}")


def read_velocity(paths: Sequence[Path], hints: Hints, tell: Tell = untold) -> list[Variable]:
    """One variable per axis. Each may have its own coordinates, as on a staggered grid."""
    found: dict[str, Stored] = {}
    available: list[str] = []
    for path in paths:
        own, names = _read(path, hints, tell)
        for name in set(own) & set(found):
            raise InputError(f"{path}: '{name}' is also in an earlier file; put all times in one file")
        found, available = found | own, available + names
    try:
        chosen = {name: found[name] for name in _component_names(found, available, hints)}
        roles, first = "xyz"[: len(chosen)], next(iter(chosen.values()))
        for stored in chosen.values():
            if set(stored.axes) - {"t"} != set(roles) or not np.array_equal(
                stored.axes.get("t", []), first.axes.get("t", [])
            ):
                raise InputError(f"every component needs the axes {', '.join(roles)} and the same times")
        variables = _with_gaps(chosen, [_in_order(stored, tell) for stored in chosen.values()], hints.missing, tell)
        if hints.units:
            _check_units(list(chosen.values()))
        # Gaps are filled after turning, since eastward and northward are not smooth near a pole.
        map_notes: list[str] = []
        variables = _along_grid(chosen, variables, not hints.units, map_notes.append)
        if hints.missing:
            variables = [Variable(missing.filled_in(v.values, v.axes, hints.missing), v.axes) for v in variables]
        if hints.units:
            parts = zip(chosen.items(), roles, variables, strict=True)
            variables = [Variable(_converted(name, role, s, v, tell), v.axes) for (name, s), role, v in parts]
        for note in map_notes:
            tell(note)
        return variables
    except InputError as error:
        raise InputError(f"{', '.join(map(str, paths))}: {error}") from None
