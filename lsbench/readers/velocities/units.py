"""Bringing a velocity into its coordinates' units. Pint knows the units; a file's text is never evaluated."""

import math
import re
from functools import cache
from typing import Any

import numpy as np

from lsbench.core import Array, InputError

EARTH_RADIUS = 6_371_000.0
"""In metres."""

_ADVICE = "scenario.units=false takes the numbers as they are"
_NO_UNIT = ("", "1", "-", "none", "unknown", "unitless", "dimensionless", "nondimensional", "a.u.", "n/a")
_ALIASES = {
    **dict.fromkeys(("px", "pix", "pixel", "pixels"), "picture_element"),
    **dict.fromkeys(("dt", "frames"), "frame"),
    **dict.fromkeys(("kt", "kts", "kn"), "knot"),
    **dict.fromkeys(("mb", "millibars"), "millibar"),
    "in": "inch",
    "hrs": "hour",
    "secs": "second",
}
_TERM = re.compile(r"(/?)\s*([^\W\d]+)\s*(?:\^|\*\*)?\(?([-+]?\d)?\)?[\s.*·]*")


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("frame = [frame]")
    registry.define("picture_element = [picture_element]")
    return registry


def declared(text: object) -> str | None:
    """A unit's text, without a time's epoch. None if it names no unit."""
    unit = re.split(r"\s+since\s", str(text or ""), flags=re.IGNORECASE)[0].strip()
    return None if unit.lower() in _NO_UNIT else unit[:60]


def is_angle(unit: str | None) -> bool:
    return bool(re.fullmatch(r"°\s?[NE]?|deg(rees?)?[\s_]?([NE]|north|east)?", unit or "", re.IGNORECASE))


def _factors(text: str) -> list[Any]:
    """A unit as UDUNITS or a person writes it: ``m s-1``, ``m s**-1``, ``meters per second``, ``px/frame``."""
    import pint

    spelled = re.sub(r"\s+per\s+", "/", text).replace("⁻¹", "-1")
    spelled = re.sub(r"^([kcm]?m)s(\^?-1)$", r"\1 s\2", spelled)
    if _TERM.sub("", spelled).strip():
        raise InputError(f"the unit '{text}' is not known; {_ADVICE}")
    factors = []
    for divides, name, power in _TERM.findall(spelled):
        name = name.lower() if name.isupper() or len(name) > 3 else name
        try:
            unit = _registry().Unit("degree" if is_angle(name) else _ALIASES.get(name, name))
            factors.append((1.0 * unit) ** (int(power or 1) * (-1 if divides else 1)))
        except (pint.PintError, ValueError, TypeError):
            raise InputError(f"the unit '{text}' is not known; {_ADVICE}") from None
    return factors


def _quantity(text: str) -> Any:
    return math.prod(_factors(text))


def time_unit_of(speed: str) -> str:
    """The time in a velocity's unit: ``s`` in ``m/s``."""
    per = [
        f"{(1 / factor).units:~}"
        for factor in _factors(speed)
        if (1 / factor).check("[time]") or (1 / factor).check("[frame]")
    ]
    return per[0] if per else "s"


def speed_factor(speed: str, length: str, time: str) -> float:
    """What turns a velocity in ``speed`` into ``length`` per ``time``."""
    factor = (_quantity(speed) * _quantity(time) / _quantity(length)).to_base_units()
    if not factor.unitless:
        raise InputError(f"a velocity in {speed} cannot be put in {length} per {time}; {_ADVICE}")
    return float(factor.magnitude)


def ratio(unit: str, other: str) -> float:
    """How many of ``other`` make one ``unit``."""
    return speed_factor(f"{unit}/s", other, "s")


def is_length_per_time(speed: str) -> bool:
    return bool(_quantity(speed).check("[length] / [time]"))


def degrees_per_metre(role: str, latitudes: Array) -> Array:
    """Along x or y, at each latitude. A pole takes the value from half a spacing away."""
    if np.abs(latitudes).max() > 90.001:
        raise InputError(f"y is in degrees, and goes beyond 90; {_ADVICE}")
    nearest = 90 - np.diff(latitudes).min() / 2
    shrink = np.cos(np.radians(np.minimum(np.abs(latitudes), nearest))) if role == "x" else np.ones(len(latitudes))
    return 180 / (math.pi * EARTH_RADIUS * shrink)


def unwrapped(longitudes: Array) -> Array:
    """Longitudes with the seam in their widest gap, so that 350 ... 359, 0 ... 10 becomes -10 ... 10."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered)
    if (
        len(gaps) < 2
        or gaps.max() < 1.5 * max(np.median(gaps), ordered[0] + 360 - ordered[-1])
        or np.ptp(ordered) > 360
    ):
        return longitudes
    east = longitudes <= ordered[gaps.argmax()]
    return longitudes + 360 * east if ordered[0] < 0 else longitudes - 360 * ~east
