"""A flow in a periodic box, where points may be any number of periods away from it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lsbench.core import Array, Flow, InputError
from lsbench.core.grid import Seams
from lsbench.kernels.walls import wrapped

_PROBES = 64

LARGEST_JUMP, _ROUNDING = 1e-3, 1e-9
"""As shares of the greatest speed. The first lets a formula have a rounded pi."""


class WrappedFlow(Flow):
    """What a flow is in the box, repeated."""

    seams: Seams

    def __init__(self, flow: Flow, seams: Seams) -> None:
        self.flow, self.seams = flow, seams
        self.dim, self.period, self.tolerance = flow.dim, flow.period, flow.tolerance

    def velocity(self, points: Array, t: float) -> Array:
        return self.flow.velocity(wrapped(self.seams, points), t)

    def velocity_gradient(self, points: Array, t: float) -> Array:
        return self.flow.velocity_gradient(wrapped(self.seams, points), t)

    def check_times(self, end: float) -> None:
        self.flow.check_times(end)


@lru_cache(maxsize=16)
def seam_probes(seams: Seams, upper: tuple[float, ...], count: int = _PROBES) -> Array:
    """``(1 + 2 * periodic axes, count, dim)``: points in the box, and their twins at both ends of each such axis.

    ``upper`` is the box's corner. The result is shared: do not write to it.
    """
    inner = np.random.default_rng(0).uniform(seams.origin, upper, (count, len(upper)))
    ends = [(axis, corner[axis]) for axis in np.flatnonzero(seams.periods) for corner in (seams.origin, upper)]
    return np.array([inner, *(np.where(np.arange(len(upper)) == axis, place, inner) for axis, place in ends)])


def check_seams(flow: Flow, seams: Seams, upper: tuple[float, ...], times: Sequence[float], name: str) -> None:
    """Refuse a velocity that differs between the two ends of a periodic axis. ``upper`` is the box's corner."""
    if flow.seams == seams:
        return
    axes = np.flatnonzero(seams.periods)
    points = seam_probes(seams, upper).copy()
    u = np.array([np.reshape(flow.velocity(points.reshape(-1, len(upper)), t), points.shape) for t in times])
    speed, jumps = np.linalg.norm(u, axis=-1).max(), np.linalg.norm(u[:, 1::2] - u[:, 2::2], axis=-1).max(axis=(0, 2))
    for axis, jump in zip(axes, jumps, strict=True):
        if jump > LARGEST_JUMP * speed:
            raise InputError(
                f"{name} is not periodic along {'xyz'[axis]}: the velocity jumps by up to {jump:.3g} from one end of "
                f"the box to the other, where its greatest speed is {speed:.3g}; close that axis, or change the flow"
            )


def periodic_flow(flow: Flow, seams: Seams, upper: tuple[float, ...], times: Sequence[float]) -> Flow:
    """The flow itself if it already repeats beyond the box, which keeps it compiled. Else a `WrappedFlow`."""
    if not any(seams.periods) or flow.seams == seams:
        return flow
    shifts = np.diag(seams.periods)[np.flatnonzero(seams.periods)]
    points = seam_probes(seams, upper)[0] + np.vstack([np.zeros(len(upper)), shifts, -shifts])[:, None]
    with np.errstate(all="ignore"):
        u = np.array([np.reshape(flow.velocity(points.reshape(-1, len(upper)), t), points.shape) for t in times])
        repeats = np.abs(u[:, 1:] - u[:, :1]).max() <= _ROUNDING * np.abs(u[:, 0]).max()
    return flow if repeats and u.any() else WrappedFlow(flow, seams)
