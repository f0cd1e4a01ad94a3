"""Following a shape through a fluid, and judging the run by its benchmark."""

from typing import Any

import numpy as np

from lsbench.core import Shape
from lsbench.core.fluid_motion import FluidMotion
from lsbench.engine.schedule import Schedule
from lsbench.kernels.geometry.surface import Surface
from lsbench.metrics.body import Body, body
from lsbench.metrics.marching import interface
from lsbench.metrics.region import Region

INTERVALS = {2: 100, 3: 30}
"""Enough to find the peaks of the rise velocity and the circularity."""


class _Unwrapping:
    """Counts a body's laps along one periodic axis."""

    def __init__(self, period: float) -> None:
        self.period, self.laps = period, 0
        self._last: tuple[float, float, float] | None = None

    def follow(self, t: float, place: float, velocity: float) -> None:
        """From its place in the box. The velocity tells how far it went, even if that was over half a period."""
        if self._last:
            last_t, last_place, last_velocity = self._last
            expected = last_place + (t - last_t) * (last_velocity + velocity) / 2
            self.laps += round((expected - place) / self.period)
        self._last = t, place, velocity


class FluidLog:
    """It has its own times, so that ``measure.history`` does not change a run's verdict."""

    def __init__(self, motion: FluidMotion, shape: Shape, schedule: Schedule) -> None:
        self.motion, self.schedule, self.benchmark = motion, schedule, motion.benchmark(shape)
        self.steps = schedule.spread(INTERVALS[motion.grid.dim]) | set(schedule.checkpoints)
        self._rows: list[dict[str, Any]] = []
        periods = motion.grid.seams.periods
        self._unwrappings = {a: _Unwrapping(period) for a, period in enumerate(periods) if period * motion.upward()[a]}
        self.needs_every_time = bool(self.benchmark or self._unwrappings)
        """Whether it must see all of its `steps`, and not only those of the history."""

    def _unwrapped_body(self, region: Region, surface: Surface, t: float) -> Body:
        """Its height goes on across the seams, and so may leave the box."""
        flow, up = self.motion.present_flow(), self.motion.upward()
        found = body(region, surface, flow, t, up)
        if found.centroid is None:
            return found
        height = found.centroid
        for a, unwrapping in self._unwrappings.items():
            direction = np.sign(up[a]) * np.eye(len(up))[a]
            along = found if np.array_equal(direction, up) else body(region, surface, flow, t, direction)
            assert along.centroid is not None
            assert along.rise_velocity is not None
            unwrapping.follow(t, along.centroid, along.rise_velocity)
            height += abs(up[a]) * unwrapping.laps * unwrapping.period
        return found._replace(centroid=float(height))

    def observe(self, step: int, region: Region) -> dict[str, Any]:
        """The history's further columns."""
        t, surface = self.schedule.time(step), interface(region)
        row = self._unwrapped_body(region, surface, t)._asdict()
        row |= self.benchmark.observe(t, surface.vertices) if self.benchmark else {}
        if step in self.steps:
            self._rows.append({"time": t, **row})
        return row

    def verdict(self) -> dict[str, Any]:
        """A checkpoint's further columns."""
        judged = self.benchmark.judge(self._rows) if self.benchmark else {}
        return {"centroid": self._rows[-1]["centroid"], "circularity": self._rows[-1]["circularity"], **judged}
