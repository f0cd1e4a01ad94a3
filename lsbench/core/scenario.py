"""The Scenario contract."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from annotated_types import Len, MinLen

from lsbench.core.errors import InputError
from lsbench.core.flow import Flow
from lsbench.core.grid import Grid, Periodic, periodic_axes
from lsbench.core.motion import Motion
from lsbench.core.params import Count, Positive, Vector
from lsbench.core.shape import Shape

Box = Annotated[Sequence[Vector], Len(2, 2)]


@dataclass
class Scenario:
    """A shape in a box ``[lower corner, upper corner]``, with defaults and the times to measure at.

    It has a prescribed ``flow`` and a ``dt``, or a ``motion``, which can choose its own. The rest is required.
    """

    shape: Shape
    flow: Flow | None = None
    box: Box = ()
    resolution: Count = 0
    dt: Positive | None = None
    checkpoints: Annotated[Sequence[Positive], MinLen(1)] = ()
    motion: Motion | None = None
    periodic: Periodic = False
    """Whether the box is periodic: a boolean, or one for each axis."""
    notes: list[str] = field(default_factory=list, init=False)
    """What the user should know about the set-up. Runs print and store these lines."""
    files: list[Path] = field(default_factory=list, init=False)
    """The files that it was read from. Editing one invalidates stored runs."""
    readers: list[str] = field(default_factory=list, init=False)
    """The modules that read those files. Editing one does too."""

    def __post_init__(self) -> None:
        if (self.flow is None) == (self.motion is None):
            raise InputError("a scenario has either a flow or a motion; a geometric motion takes a flow of its own")
        given = {"box": len(self.box), "resolution": self.resolution, "checkpoints": len(self.checkpoints)}
        for name in (name for name, value in (given | {"dt": self.dt or self.motion}).items() if not value):
            raise InputError(f"scenario.{name} is required")
        check_box(self.box)
        periodic_axes(self.periodic, self.dim, "scenario.periodic")
        bounds, driver = self.shape.bounds(), "motion" if self.motion else "flow"
        for name, dim in ((driver, self.driver.dim), ("shape", None if bounds is None else len(bounds[0]))):
            if dim not in (None, self.dim):
                raise InputError(f"scenario.{name} is {dim}D but scenario.box is {self.dim}D")

    @property
    def driver(self) -> Flow | Motion:
        """Whichever of the two it has."""
        driver = self.flow or self.motion
        assert driver is not None
        return driver

    @property
    def dim(self) -> int:
        return len(self.box[0])

    def grid(self, resolution: int | None = None) -> Grid:
        return Grid.covering(self.box[0], self.box[1], resolution or self.resolution, self.periodic)


def check_box(box: Box) -> None:
    """Refuse a box that is empty or whose corners differ in dimension."""
    lower, upper = box
    if len(lower) != len(upper) or not all(-math.inf < a < b < math.inf for a, b in zip(lower, upper, strict=True)):
        raise InputError(f"a box is [lower corner, upper corner] with lower < upper on every axis, not {box}")
