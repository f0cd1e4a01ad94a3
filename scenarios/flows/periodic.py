"""A flow in a periodic box, where points may be any number of periods away from it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lsbench.core import Array, Flow, InputError
from lsbench.core.grid import Seams
from lsbench.kernels.walls import wrapped

_PROBES = 64

_LARGEST_JUMP, _ROUNDING = 1e-3, 1e-9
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


@lru_cache(maxsize=8)
def _probes(lower: tuple[float, ...], upper: tuple[float, ...]) -> Array:
    return np.random.default_rng(0).uniform(lower, upper, (_PROBES, len(lower)))


def check_seams(flow: Flow, seams: Seams, upper: tuple[float, ...], times: Sequence[float], name: str) -> None:
    """Refuse a velocity that differs between the two ends of a periodic axis. ``upper`` is the box's corner."""
    if flow.seams == seams:
        return
    axes = np.flatnonzero(seams.periods)
    points = np.tile(_probes(seams.origin, upper), (1 + 2 * len(axes), 1, 1))
    for k, axis in enumerate(axes):
        points[1 + 2 * k, :, axis], points[2 + 2 * k, :, axis] = seams.origin[axis], upper[axis]
    u = np.array([np.reshape(flow.velocity(points.reshape(-1, len(upper)), t), points.shape) for t in times])
    speed, jumps = np.linalg.norm(u, axis=-1).max(), np.linalg.norm(u[:, 1::2] - u[:, 2::2], axis=-1).max(axis=(0, 2))
    for axis, jump in zip(axes, jumps, strict=True):
        if jump > _LARGEST_JUMP * speed:
            raise InputError(
                f"{name} is not periodic along {'xyz'[axis]}: the velocity jumps by up to {jump:.3g} from one end of "
                f"the box to the other, where its greatest speed is {speed:.3g}; close that axis, or change the flow"
            )


def periodic_flow(flow: Flow, seams: Seams, upper: tuple[float, ...], times: Sequence[float]) -> Flow:
    """The flow itself if it already repeats beyond the box, which keeps it compiled. Else a `WrappedFlow`."""
    if not any(seams.periods) or flow.seams == seams:
        return flow
    shifts = np.diag(seams.periods)[np.flatnonzero(seams.periods)]
    points = _probes(seams.origin, upper) + np.vstack([np.zeros(len(upper)), shifts, -shifts])[:, None]
    with np.errstate(all="ignore"):
        u = np.array([np.reshape(flow.velocity(points.reshape(-1, len(upper)), t), points.shape) for t in times])
        repeats = np.abs(u[:, 1:] - u[:, :1]).max() <= _ROUNDING * np.abs(u[:, 0]).max()
    return flow if repeats and u.any() else WrappedFlow(flow, seams)
