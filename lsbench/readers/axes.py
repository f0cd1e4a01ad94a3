"""Which of a file's names are coordinates or velocities, and which axis of a field each belongs to."""

import itertools
import re
from collections.abc import Mapping

import numpy as np

from lsbench.core import Array, InputError

_NAMES = {
    "t": r"t|times?|valid_?time",
    "x": r"lon|long|longitude",
    "y": r"lat|latitude",
    "z": r"depth|height|level|lev|altitude",
}
_PLACE = r"(?:pos|position|coord|coords|coordinates?|points?|grid|cent(?:er|re)s?|axis|c|s)"


def role_of(name: object) -> str | None:
    """``t``, ``x``, ``y`` or ``z``, if a name says so: ``lon``, ``PosX``, ``x-coordinate``, ``Points:0``."""
    text = str(name).lower()
    for number, (role, others) in enumerate(_NAMES.items(), -1):
        spelled = rf"|{role}|{role}{role}|{role}[\W_]?{_PLACE}|{_PLACE}[\W_]?(?:{role}|{number})" * (role != "t")
        if re.fullmatch(others + spelled, text):
            return role
    return None


def component_of(name: object) -> str | None:
    """``u``, ``v`` or ``w``, if a name says so: ``uwnd``, ``Vx``, ``x-velocity``, ``U:0``."""
    text = str(name).lower()
    for number, (letter, axis, index) in enumerate(zip("uvw", "xyz", "ijk", strict=True)):
        speed = r"(?:vel|velocity|wind|current)"
        forms = (
            rf"{letter}(?:wnd|o|a|10|gos|grd|[\W_]?comp(?:onent)?)?",
            rf"[uv][\W_]?{axis}|u[:_]{number}|water_{letter}",
            rf"[{letter}{axis}][\W_]?{speed}|{speed}[\W_]?[{letter}{axis}{index}{number}]",
        )
        if re.fullmatch("|".join(forms), text):
            return letter
    return None


def _line(role: str, values: Array) -> tuple[Array, int | None]:
    """A coordinate's values, and for a ``meshgrid`` array the axis that it varies along, counted from the end."""
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        raise InputError(f"the coordinate {role} must hold finite real numbers")
    values = values.astype(float)
    varying = [a for a in range(values.ndim) if np.ptp(values, axis=a).max() > 1e-6 * np.ptp(values)]
    if len(varying) != 1:
        raise InputError(f"the coordinate {role} must vary along exactly one axis; resample a curved or turned grid")
    line = np.moveaxis(values, varying[0], 0).reshape(values.shape[varying[0]], -1)[:, 0]
    return line, varying[0] - values.ndim if values.ndim > 1 else None


def layouts(shape: tuple[int, ...], coordinates: Mapping[str, Array], order: str | None) -> list[dict[str, Array]]:
    """Each way that the coordinates fit an array's axes, x first if that fits. Time can only lead.

    A coordinate with one value too many holds the cells' edges.
    """
    lines = {role: _line(role, values) for role, values in coordinates.items()}
    space = [role for role in "xyz" if role in lines]
    orders = [space] if order == "xyz" else [space[::-1]] if order else list(map(list, itertools.permutations(space)))
    orders = [["t", *roles] if "t" in lines and len(shape) > len(space) else roles for roles in orders]
    for extra in (0, 1):
        fits = [
            {
                role: np.convolve(lines[role][0], [0.5, 0.5], "valid") if extra and role != "t" else lines[role][0]
                for role in roles
            }
            for roles in orders
            if tuple(len(lines[role][0]) - extra * (role != "t") for role in roles) == shape
            and all(lines[role][1] in (None, a) for a, role in enumerate(roles, -len(roles)))
        ]
        if fits:
            return fits
    lengths = ", ".join(f"{role}: {len(line)}" for role, (line, _) in lines.items())
    raise InputError(
        f"an array of shape {shape} does not match the coordinates ({lengths})"
        + (f" in the order {order}" if order else "; time goes first" * ("t" in lines))
    )


def ascending(values: Array, axes: Mapping[str, Array]) -> tuple[Array, dict[str, Array]]:
    """The array with its axes in the order t, x, y, z, each sorted. ``axes`` lists them in the array's own order."""
    roles = [role for role in "txyz" if role in axes]
    values, ordered = values.transpose([list(axes).index(role) for role in roles]), {}
    for a, role in enumerate(roles):
        line = _line(role, np.asarray(axes[role]))[0]
        order = np.argsort(line)
        values, ordered[role] = values.take(order, axis=a), line[order]
        if (np.diff(ordered[role]) == 0).any():
            raise InputError(f"the coordinate {role} repeats a value")
    return values, ordered
