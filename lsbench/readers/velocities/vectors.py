"""Velocities in text columns, one row a lattice point, as PIV programs and spreadsheets write them."""

import math
import re
from pathlib import Path

import numpy as np

from lsbench.core import Array, InputError
from lsbench.readers.axes import component_of, role_of
from lsbench.readers.guard import Tell
from lsbench.readers.text.rows import Table, load_table, pick_columns
from lsbench.readers.velocities.stored import Found, Stored, wanted
from lsbench.readers.velocities.units import declared

SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".vec")

_SOUND_IF_POSITIVE = r"chc|(is)?_?valid|vector_?type|typevector|enabled?|vtkvalidpointmask"
_SOUND_IF_ZERO = r"flags?|mask(ed)?|status|(is)?_?invalid|outlier"
_EXAMPLE = "scenario.columns=[x,y,u,v,_]"


def _unnamed(table: Table, tell: Tell) -> dict[str, Array]:
    """Without a header, only the commonest layout is assumed, and only if nothing speaks against it."""
    values, width = table.values, table.values.shape[1]
    if table.header is not None:
        raise InputError(
            f"its header, '{table.header.text[:80]}', does not say which columns are x and y; "
            f"give, for example, {_EXAMPLE}"
        )
    if width not in (4, 5):
        raise InputError(f"its {width} columns are ambiguous without a header; give scenario.columns=[x,y,u,v,_,...]")
    if width == 5:
        third, fifth = (np.unique(values[:, k]) for k in (2, 4))
        if len(third) == 1:
            raise InputError(
                "its third column is constant, and may be z or u; give scenario.columns=[x,y,z,u,v] or [x,y,u,v,_]"
            )
        if 1 < len(fifth) <= 5 and (fifth == np.round(fifth)).all():
            raise InputError(
                "its fifth column looks like flags; give scenario.columns=[x,y,u,v,flag] if 0 marks a sound vector, "
                "[x,y,u,v,valid] if a positive number does, or [x,y,u,v,_]"
            )
    tell(f"it has no header, so its columns are taken as x, y, u, v{' and one that is not used' * (width == 5)}")
    return dict(zip("xyuv", values.T, strict=False))


def _rejected(columns: dict[str, Array], tell: Tell) -> Array:
    """The rows that a column of flags marks."""
    marked = np.zeros(len(next(iter(columns.values()))), bool)
    for name, flags in columns.items():
        plain = name.replace(" ", "_")
        # Programs disagree on what a plain 'flag' means, but none rejects every vector.
        by_zero = re.fullmatch(_SOUND_IF_ZERO, plain) and len(np.unique(flags)) > 1
        bad = ~(flags > 0) if re.fullmatch(_SOUND_IF_POSITIVE, plain) else flags != 0 if by_zero else None
        if bad is not None and by_zero and bad.mean() > 0.5 and name != "invalid":
            raise InputError(
                f"its column '{name}' is not 0 in {bad.sum()} of {len(bad)} rows; name it in scenario.columns as "
                "'valid' if those are the sound vectors, as 'invalid' if they are not, or as '_'"
            )
        if bad is not None and bad.any():
            tell(f"its column '{name}' rejects {bad.sum()} vectors")
            marked |= bad
    return marked


def _lattice_line(name: str, values: Array) -> tuple[Array, Array]:
    """A column's distinct coordinates, and each row's index among them."""
    if not np.isfinite(values).all():
        raise InputError(
            f"the column {name} has {np.count_nonzero(~np.isfinite(values))} empty, NaN or infinite values"
        )
    index = np.unique(np.round((values - values.min()) / (np.ptp(values) or 1), 6), return_inverse=True)[1]
    return np.bincount(index, values) / np.bincount(index), index


def read_vectors(path: Path, names: list[str] | None, components: list[str] | None, tell: Tell) -> Found:
    table = load_table(path, gaps=True, tell=tell)
    columns = pick_columns(table, names) or _unnamed(table, tell)
    units = (
        dict(zip(names or table.header.names, map(declared, table.header.units), strict=True)) if table.header else {}
    )
    units = {name.lower(): unit for name, unit in units.items()}
    lines = {role: (name, *_lattice_line(name, values)) for name, values in columns.items() if (role := role_of(name))}
    lines = {role: line for role, line in lines.items() if len(line[1]) > 1}
    if not {"x", "y"} <= set(lines):
        raise InputError(
            f"x and y must both vary, and of its columns only {', '.join(lines) or 'none'} does; check {_EXAMPLE}"
        )
    shape, rows = [len(axis) for _, axis, _ in lines.values()], len(table.values)
    lattice = f"its {rows} rows do not fill a {' x '.join(map(str, shape))} lattice"
    if math.prod(shape) > 4 * rows:
        raise InputError(f"{lattice}; resample scattered points, or check {_EXAMPLE}")
    places = np.ravel_multi_index([index for _, _, index in lines.values()], shape)
    if repeats := rows - len(np.unique(places)):
        raise InputError(f"{lattice} once each: {repeats} repeat a point; several frames need a column t")

    found, rejected = {}, _rejected(columns, tell)
    gaps = lattice if rows < math.prod(shape) else "flagged, empty, NaN or infinite values"
    aliases = {
        name: (component_of(name) if component_of(name) in columns else name.lower()) for name in components or []
    }
    for name in [name for name, own in aliases.items() if own in columns] if components else wanted(columns, None):
        own, values = str(aliases.get(name, name)), np.full(math.prod(shape), np.nan)
        values[places[~rejected]] = columns[own][~rejected]
        axes = {role: axis for role, (_, axis, _) in lines.items()}
        found[name] = Stored(
            values.reshape(shape),
            axes,
            units.get(own),
            {role: units.get(line[0]) for role, line in lines.items()},
            gaps=gaps,
        )
    return found, list(columns)
