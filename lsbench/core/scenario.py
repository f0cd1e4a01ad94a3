"""The Scenario contract."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from annotated_types import Len, MinLen

from lsbench.core.errors import InputError
from lsbench.core.flow import Flow
from lsbench.core.grid import Grid
from lsbench.core.params import Count, Positive, Vector
from lsbench.core.shape import Shape

Box = Annotated[Sequence[Vector], Len(2, 2)]


@dataclass
class Scenario:
    """A shape in a flow, in a box ``[lower corner, upper corner]``, with defaults and the times to measure at."""

    shape: Shape
    flow: Flow
    box: Box
    resolution: Count
    dt: Positive
    checkpoints: Annotated[Sequence[Positive], MinLen(1)]
    notes: list[str] = field(default_factory=list, init=False)
    """What the user should know about the set-up. Runs print and store these lines."""
    files: list[Path] = field(default_factory=list, init=False)
    """The files that it was read from. Editing one invalidates stored runs."""
    readers: list[str] = field(default_factory=list, init=False)
    """The modules that read those files. Editing one does too."""

    def __post_init__(self) -> None:
        check_box(self.box)
        bounds = self.shape.bounds()
        for name, dim in (("flow", self.flow.dim), ("shape", None if bounds is None else len(bounds[0]))):
            if dim not in (None, self.dim):
                raise InputError(f"scenario.{name} is {dim}D but scenario.box is {self.dim}D")

    @property
    def dim(self) -> int:
        return len(self.box[0])

    def grid(self, resolution: int | None = None) -> Grid:
        return Grid.covering(self.box[0], self.box[1], resolution or self.resolution)


def check_box(box: Box) -> None:
    """Refuse a box that is empty or whose corners differ in dimension."""
    lower, upper = box
    if len(lower) != len(upper) or not all(-math.inf < a < b < math.inf for a, b in zip(lower, upper, strict=True)):
        raise InputError(f"a box is [lower corner, upper corner] with lower < upper on every axis, not {box}")
