"""Taking a method over an interval, through a flow or under a motion. Runs and `Tracker` share it."""

import math

import numpy as np

from lsbench.core import Flow, Grid, Method, Motion, RunError
from lsbench.core.grid import lengths
from lsbench.core.method import CAME_BACK
from lsbench.core.redistancer import Redistancer
from lsbench.engine.boundaries.excursions import Excursions
from lsbench.engine.boundaries.fallback import for_redistancer
from lsbench.engine.stopwatch import Stopwatch
from lsbench.kernels.walls import walls_of
from lsbench.methods.eulerian.substeps import MOST_SUBSTEPS
from lsbench.scenarios.flows.periodic import periodic_flow

_PROBES = 1024


class Stepper:
    def __init__(self, method: Method, redistancer: Redistancer | None) -> None:
        self.method, self.redistancer = method, redistancer
        self.stepping, self.steering = Stopwatch(), Stopwatch()
        """The time of the method with its redistancer, and of the motion."""
        self.substeps, self._waited = 0, 0
        self.excursions: Excursions | None = None

    def watch_walls(self, grid: Grid) -> None:
        """Once the method has started, or started again: notice from now on what leaves the box and comes back."""
        if walls_of(grid):
            self.excursions = Excursions(grid, self.method, self.excursions)

    @property
    def reach_outside(self) -> float:
        """The method's, unless a redistancer rebuilds it from what is in the box."""
        return self.method.reach_outside if self.redistancer is None else 0.0

    def cautions(self) -> list[str]:
        """The method's own, and one if it has lost what was outside the box."""
        said = list(self.method.cautions())
        is_lost = self.excursions is not None and self.excursions.exceed(self.reach_outside)
        if is_lost and not any(caution.startswith(CAME_BACK) for caution in said):
            culprit = "this method does not hold" if self.redistancer is None else "redistancing drops"
            said.append(f"{CAME_BACK}, and {culprit} what is outside, so that part is wrong; widen the box")
        return said

    def advect(self, flow: Flow, t: float, dt: float) -> None:
        with self.stepping.running():
            self.method.step(flow, t, dt)
            self.substeps, self._waited = self.substeps + 1, self._waited + 1
            if self.redistancer is not None:
                self._redistance_if_due(self.redistancer, flow, t, dt)
        if self.excursions:
            self.excursions.follow(flow, t, dt)

    def _redistance_if_due(self, scheme: Redistancer, flow: Flow, t: float, dt: float) -> None:
        method = for_redistancer(self.method, scheme)
        if self._waited >= scheme.every or (
            scheme.tolerance is not None and scheme.distortion(method, flow, t, dt) > scheme.tolerance
        ):
            scheme.apply(method)
            self._waited = 0

    def follow(self, motion: Motion, grid: Grid, t: float, end: float) -> None:
        """Divide the interval into stable steps, and ask the motion for each one's flow."""
        allowed = MOST_SUBSTEPS
        while t < end:
            with self.steering.running():
                stable = motion.stable_dt(grid, t, end)
                if not end - t <= stable * allowed:
                    raise RunError(
                        f"the motion's stable time step is {stable:.3g} at t = {t:g}, so this step needs over "
                        f"{MOST_SUBSTEPS:,} parts: the motion has gone unstable, or dt is far too long"
                    )
                count = max(1, math.ceil((end - t) / stable - 1e-6))
                dt = (end - t) / count
                flow = motion.flow(self.method.sample, t, dt)
                _check(flow, grid, t, dt)
                flow = periodic_flow(flow, grid.seams, grid.upper, [t + dt / 2])
            self.advect(flow, t, dt)
            t, allowed = end if count == 1 else t + dt, allowed - 1


def _check(flow: Flow, grid: Grid, t: float, dt: float) -> None:
    """A method may outlive a velocity that has blown up, as an empty box. So look at some of it."""
    if not isinstance(flow, Flow):
        raise RunError(f"the motion's flow() must return an lsbench.Flow, not {type(flow).__name__}")
    probes = grid.centres(np.arange(_PROBES) * 1_000_003 % grid.size)
    fastest = lengths(np.asarray(flow.velocity(probes, t + dt / 2), dtype=float)).max()
    if not fastest * dt < max(grid.shape) * grid.cell_size:
        raise RunError(f"the motion has gone unstable: its speed is {fastest:.3g} at t = {t:g}")
