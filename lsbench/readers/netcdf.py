"""Opening a NetCDF file and reading its variables by the CF conventions, for fields and velocities alike."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import require
from lsbench.readers.axes import role_of
from lsbench.readers.guard import check_count
from lsbench.readers.netcdf_header import check_classic_header, check_classic_length

_STANDARD_AXES = {
    "t": r"time",
    "x": r"(grid_)?longitude|projection_x_coordinate",
    "y": r"(grid_)?latitude|projection_y_coordinate",
    "z": r"depth|height|altitude|air_pressure",
}
_UNIT_AXES = {"t": r".+ since .+", "x": r"degrees?_?(east|E)", "y": r"degrees?_?(north|N)"}
_ROTATED_AXES = {"rlon": "x", "rlat": "y"}


@contextmanager
def open_dataset(path: Path) -> Iterator[Any]:
    """The library's dataset, of a file that is whole."""
    library = require("netCDF4", "netcdf", "reading NetCDF")
    check_classic_header(path)
    try:
        data = library.Dataset(path.resolve())
    except PermissionError:
        raise
    except OSError as error:
        raise InputError(f"it is not NetCDF, or is truncated or damaged ({error.strerror})") from None
    with data:
        check_classic_length(path, data)
        yield data


def attribute(variable: Any, name: str) -> str:
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def axis_role(variable: Any) -> str | None:
    """Which of t, x, y and z a variable holds the coordinates of, if any."""
    for name, patterns in (("standard_name", _STANDARD_AXES), ("units", _UNIT_AXES)):
        if found := [role for role, pattern in patterns.items() if re.fullmatch(pattern, attribute(variable, name))]:
            return found[0]
    return (
        role_of(attribute(variable, "axis"))
        or role_of(variable.name)
        or _ROTATED_AXES.get(variable.name.lower())
        or ("z" if attribute(variable, "positive") else None)
    )


def load_values(variable: Any) -> Array:
    """As floats, with NaN for those that are missing."""
    check_count(variable.shape)
    if np.dtype(variable.dtype).kind not in "fiu":
        raise InputError(f"'{variable.name}' holds {np.dtype(variable.dtype)}, not real numbers")
    with warnings.catch_warnings(action="ignore"):
        values = np.ma.filled(variable[...].astype(float), np.nan)
    # The library passes over a limit or a stand-in whose type is wider than the variable's.
    if np.dtype(variable.dtype).kind == "f" and not {"scale_factor", "add_offset"} & set(variable.ncattrs()):
        given = {name: np.ravel(variable.getncattr(name)) for name in variable.ncattrs()}
        limits = {name: x.astype(variable.dtype) for name, x in given.items() if x.dtype.kind in "fiu" and x.size}
        low, high = limits.get(
            "valid_range", [limits.get("valid_min", [-np.inf])[0], limits.get("valid_max", [np.inf])[0]]
        )
        values[(values < low) | (values > high) | np.isin(values, limits.get("missing_value", []))] = np.nan
    return values
