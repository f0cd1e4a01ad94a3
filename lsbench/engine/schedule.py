"""The clock of a run."""

import bisect
import math
from collections.abc import Sequence

from lsbench.config.schema import MOST_STEPS
from lsbench.core import InputError


class Schedule:
    """Steps of ``dt``, shortened where needed to land on each checkpoint time.

    ``steps`` overrides the length: it may stop early or run past the last checkpoint. The last step is a checkpoint.
    """

    def __init__(self, times: Sequence[float], dt: float, steps: int | None = None) -> None:
        self.dt = dt
        if steps is None and max(times) / dt > MOST_STEPS:
            raise InputError(f"dt={dt:g} needs {max(times) / dt:.3g} steps, over the limit of {MOST_STEPS}")
        self._marks, self._times = [0], [0.0]
        for time in sorted(set(times)):
            count = math.ceil(min((time - self._times[-1]) / dt, 2.0 * MOST_STEPS) - 1e-7)
            self._marks.append(self._marks[-1] + max(count, 1))
            self._times.append(float(time))
        self.steps = self._marks[-1] if steps is None else steps
        self.checkpoints = [mark for mark in self._marks[1:] if mark < self.steps] + [self.steps]

    def time(self, step: int) -> float:
        """The time after this many steps."""
        last = bisect.bisect_right(self._marks, step) - 1
        return self._times[last] + (step - self._marks[last]) * self.dt

    def _nearest(self, time: float) -> int:
        last = max(bisect.bisect_right(self._times, time + 1e-4 * self.dt) - 1, 0)
        return self._marks[last] + round((time - self._times[last]) / self.dt)

    def lands_on(self, time: float) -> bool:
        """Whether a step ends at this time."""
        return (step := self._nearest(time)) >= 0 and abs(self.time(step) - time) <= 1e-4 * self.dt

    def step_at(self, time: float) -> int:
        """The step that ends at this time."""
        if not self.lands_on(time):
            raise InputError(f"time={time:g} is not the end of a step of dt={self.dt:g}; give a dt that divides it")
        return self._nearest(time)

    def spread(self, intervals: int) -> set[int]:
        """Steps that divide the run evenly, with the first and the last."""
        intervals = max(1, min(intervals, self.steps))
        return {round(k * self.steps / intervals) for k in range(intervals + 1)}
