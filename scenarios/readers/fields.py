"""A scalar field as a file gives it, before anything is assumed about its values."""

from dataclasses import dataclass

from lsbench.core import Array
from lsbench.kernels.level_sets import Reading, read_level_set


@dataclass(frozen=True, eq=False)
class Samples:
    """Values indexed [x, y] or [x, y, z], and whatever else the file says about them."""

    values: Array
    axes: list[Array] | None = None
    """The samples' ascending coordinates."""
    placed: bool = True
    """False if the file gives only their spacing, and no origin."""
    rotation: Array | None = None
    """If the axes are turned: the matrix that takes those coordinates to the file's."""
    time: float | None = None
    resolution: int | None = None
    """The resolution of the run that it was sampled from."""

    def level_set(self, inside: str | None, level: float | None) -> Reading:
        return read_level_set(self.values, inside, level, "the field")
