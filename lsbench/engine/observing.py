"""Following a shape through a fluid, and judging the run by its benchmark."""

from typing import Any

from lsbench.core import Shape
from lsbench.core.fluid_motion import FluidMotion
from lsbench.engine.schedule import Schedule
from lsbench.metrics.body import body
from lsbench.metrics.marching import interface
from lsbench.metrics.region import Region

INTERVALS = {2: 100, 3: 30}
"""Enough to find the peaks of the rise velocity and the circularity."""


class FluidLog:
    """It has its own times, so that ``measure.history`` does not change a run's verdict."""

    def __init__(self, motion: FluidMotion, shape: Shape, schedule: Schedule) -> None:
        self.motion, self.schedule, self.benchmark = motion, schedule, motion.benchmark(shape)
        self.steps = schedule.spread(INTERVALS[motion.grid.dim]) | set(schedule.checkpoints)
        self._rows: list[dict[str, Any]] = []

    def observe(self, step: int, region: Region) -> dict[str, Any]:
        """The history's further columns."""
        t, surface = self.schedule.time(step), interface(region)
        row = body(region, surface, self.motion.present_flow(), t, self.motion.upward())._asdict()
        row |= self.benchmark.observe(t, surface.vertices) if self.benchmark else {}
        if step in self.steps:
            self._rows.append({"time": t, **row})
        return row

    def verdict(self) -> dict[str, Any]:
        """A checkpoint's further columns."""
        judged = self.benchmark.judge(self._rows) if self.benchmark else {}
        return {"centroid": self._rows[-1]["centroid"], "circularity": self._rows[-1]["circularity"], **judged}
