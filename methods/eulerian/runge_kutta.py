"""Shu and Osher's third-order TVD Runge-Kutta step, for dq/dt = L(q, t)."""

from collections.abc import Callable
from typing import NamedTuple

from lsbench.core import Array


class Stage(NamedTuple):
    """Takes q to ``start_weight * start + euler_weight * (q + dt L(q, t + time * dt))``. The weights add up to 1."""

    start_weight: float
    euler_weight: float
    time: float


STAGES = (Stage(0.0, 1.0, time=0.0), Stage(3 / 4, 1 - 3 / 4, time=1.0), Stage(1 / 3, 1 - 1 / 3, time=0.5))


def tvd_rk3(start: Array, take_stage: Callable[[Stage, Array, Array], Array]) -> Array:
    """q one step after ``start``. ``take_stage(stage, start, q)`` is the caller's, so that a stage can be one pass."""
    q = start
    for stage in STAGES:
        q = take_stage(stage, start, q)
    return q
