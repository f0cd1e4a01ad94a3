"""A velocity component as its file has it, before anything is converted or filled in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from lsbench.core import Array
from lsbench.readers.axes import component_of


@dataclass(eq=False)
class Stored:
    values: Array
    """NaN where the file has none."""
    axes: dict[str, Array]
    """The coordinates of ``t``, ``x``, ``y`` and ``z``, in the array's own order."""
    unit: str | None = None
    axis_units: Mapping[str, str | None] = field(default_factory=dict)
    letter: str | None = None
    """``u``, ``v`` or ``w``, if something other than its name says which it is."""
    against_axis: bool = False
    """Whether it counts upward, on an axis that counts downward."""
    gaps: str = "NaN or infinite values"
    """What its missing values are."""


Found = tuple[dict[str, Stored], list[str]]
"""The components that a file has, and all its names."""


def wanted(names: Iterable[str], components: list[str] | None) -> list[str]:
    return [name for name in names if (name in components if components else component_of(name.rpartition("/")[2]))]
