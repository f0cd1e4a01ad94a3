"""The contracts of a flow solver, and of the known result that its run is judged by."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from lsbench.core.flow import Flow
from lsbench.core.grid import Array
from lsbench.core.motion import Motion
from lsbench.core.shape import Shape

History = Sequence[Mapping[str, Any]]
"""Rows with ``time``, ``centroid``, ``rise_velocity`` and ``circularity``, which are None once the shape has gone."""


class Benchmark(ABC):
    """Published figures or a theory. No method sees it."""

    def observe(self, t: float, vertices: Array) -> dict[str, float | None]:
        """Further history columns, given points all along the interface."""
        return {}

    @abstractmethod
    def judge(self, history: History) -> dict[str, Any]:
        """A checkpoint's columns, from the history up to it. ``reference_error`` is among them once it is known."""


class FluidMotion(Motion):
    """A motion that keeps the volume and has momentum. A run follows the shape's height, speed and roundness."""

    @abstractmethod
    def present_flow(self) -> Flow:
        """The velocity at the end of the last step."""

    @abstractmethod
    def upward(self) -> Array:
        """The unit vector along which heights are measured."""

    def fields(self) -> Mapping[str, Array]:
        """What ``save.fields`` adds, in the grid's shape. A vector has one more axis, last."""
        return {}

    def benchmark(self, shape: Shape) -> Benchmark | None:
        """What is known of a run that has started from this shape."""
        return None

    def counters(self) -> Mapping[str, float]:
        """As `Method.counters`."""
        return {}

    def cautions(self) -> Sequence[str]:
        """As `Method.cautions`."""
        return ()
