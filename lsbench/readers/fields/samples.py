"""A scalar field as a file gives it, before anything is assumed about its values."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.errors import unknown
from lsbench.kernels.fields.level_sets import Reading, read_level_set
from lsbench.readers.fields.masks import read_masked
from lsbench.readers.guard import Tell


@dataclass(frozen=True, eq=False)
class Samples:
    """Values indexed [x, y] or [x, y, z], and whatever else the file says about them."""

    values: Array
    """A masked array, if the file marks some of them as invalid."""
    axes: list[Array] | None = None
    """The samples' ascending coordinates."""
    placed: bool = True
    """False if the file gives only their spacing, and no origin."""
    rotation: Array | None = None
    """If the axes are turned: the matrix that takes those coordinates to the file's."""
    time: float | None = None
    resolution: int | None = None
    """The resolution of the run that it was sampled from."""
    _: dataclasses.KW_ONLY
    edges: list[Array] | None = None
    """The edges of the samples' cells, if the file lists them."""
    masked_by: str = "a mask"
    """What marks the invalid values."""
    frames: int = 1
    """How many times the file holds."""
    data_file: Path | None = None
    """Where the values were, if the file is only a header."""
    other_convention: "tuple[Samples, str] | None" = None
    """If programs disagree on the format's coordinates: the less likely reading, and its name."""

    def level_set(self, inside: str | None, level: float | None) -> Reading:
        if np.ma.is_masked(self.values):
            return read_masked(self.values, self.masked_by, inside, level)
        return read_level_set(self.values, inside, level, "the field")

    def transposed(self) -> Self:
        """With its axes in the other order."""
        other = self.other_convention
        return dataclasses.replace(
            self,
            values=self.values.T,
            axes=self.axes and self.axes[::-1],
            edges=self.edges and self.edges[::-1],
            other_convention=other and (other[0].transposed(), other[1]),
        )

    def layer(self, axis: int, index: int) -> Self:
        """One plane of a 3D field, as a 2D field."""
        kept = [a for a in range(3) if a != axis]
        return dataclasses.replace(
            self,
            values=self.values.take(index, axis=axis),
            axes=self.axes and [self.axes[a] for a in kept],
            edges=self.edges and [self.edges[a] for a in kept],
            rotation=None if self.rotation is None else turn_within(self.rotation, kept),
        )


def turn_within(frame: Array, kept: list[int]) -> Array | None:
    """The part of a 3D rotation that acts on these axes; None if it tilts them out of their plane."""
    within = frame[np.ix_(kept, kept)]
    return within if np.allclose(within.T @ within, frame[:, kept].T @ frame[:, kept], atol=1e-6) else None


def choose_field(names: Iterable[str], variable: str | None, tell: Tell, marked: Iterable[str] = ()) -> str:
    """``variable``; else phi, the one that the file has ``marked``, or the only one."""
    names = list(names)
    if variable is None:
        likely = [name for name in names if name.lower().rpartition("/")[2] == "phi"]
        likely = likely or [name for name in names if name in marked] or names
    elif not (likely := [name for name in names if variable.lstrip("/") in (name, name.rpartition("/")[2])]):
        raise unknown("variable", variable, names)
    if len(likely) != 1:
        listed = ", ".join(likely[:20]) + ", ..." * (len(likely) > 20)
        raise InputError(
            f"choose one of its fields ({listed}) with variable=" if names else "it holds no 2D or 3D scalar field"
        )
    if variable is None and len(names) > 1:
        tell(f"its array '{likely[0]}' is read; variable= picks another")
    return likely[0]


def choose_frame(times: Array, time: float | None, tell: Tell) -> int:
    """The frame of a series at this ``time``, or else the earliest."""
    if len(times) == 1:
        return 0
    listed = ", ".join(f"{t:g}" for t in times[:12]) + (", ..." if len(times) > 12 else "")
    if not len(times) or not np.isfinite(times).all():
        raise InputError(f"its times must be finite numbers, and are {listed or 'none'}")
    if time is None:
        tell(f"the earliest of its {len(times)} times, {times.min():g}, is read")
        return int(times.argmin())
    misses = np.abs(times - time)
    if misses.min() > 1e-5 * abs(time) + 1e-9 * np.ptp(times):  # times are often saved in single precision
        raise InputError(f"it has no frame at time={time:g}; its times are {listed}")
    tell(f"its frame at time {time:g} is read, of {len(times)}")
    return int(misses.argmin())
