"""The period of a velocity that was saved from a periodic box.

Some programs repeat the first sample at the end of a periodic axis and others do not, and no format says which.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from lsbench.core import Array, InputError
from lsbench.core.grid import Seams
from lsbench.core.scenario import Box
from lsbench.kernels.walls import Axes
from lsbench.readers.guard import Tell
from lsbench.scenarios.flows.sampled import Component, one_period, size_of, spans

_REPEATED = 1e-3
"""The share of the velocity's largest value by which a repeated sample may differ: text files round their numbers."""

_DIGITS = 1e-5
"""The relative error of coordinates that were saved as text or in single precision."""


def _gap(axis: Array) -> float:
    """The likely step from the last coordinate to the image of the first."""
    steps = np.diff(axis)
    return float(steps.mean() if np.ptp(steps) < 0.01 * steps.mean() else (steps[0] + steps[-1]) / 2)


def _fits(axis: Array, period: float) -> bool:
    """Whether these can be one period's coordinates. Those of a stretched axis fix its period only loosely."""
    slack = max(0.1 * _gap(axis), min(np.ptp(np.diff(axis)), 0.5 * _gap(axis)))
    return spans(axis, period) or bool(abs(np.ptp(axis) + _gap(axis) - period) < slack)


def _roughness(layers: Array) -> float:
    """The size of the fourth differences across the seam, if the first layer follows the last."""
    return float(np.linalg.norm(np.diff(layers.take(range(-4, 4), axis=0, mode="wrap"), 4, axis=0)))


def _ends_repeat(components: Sequence[Component], a: int) -> bool | None:
    """Whether the last samples are the first again. None if the values cannot tell, as when they are constant."""
    stacks, scale = [values.swapaxes(0, a + 1) for values, _ in components], size_of(components)
    if max(np.abs(layers[-1] - layers[0]).max() for layers in stacks) > _REPEATED * scale:
        return False
    # The ends are equal too where a seam between them is a plane of symmetry, as for a cosine at cell centres.
    # The wrong reading puts a kink there. Noise is rough either way, and its ends are not equal by chance.
    kept, dropped = (sum(_roughness(layers[:end]) for layers in stacks) for end in (None, -1))
    if max(kept, dropped) <= 1e-9 * scale:
        return None
    return dropped < 4 * kept


def _digits(length: float) -> int:
    """How many it takes to write a length, or its ratio to pi."""
    numbers = length, length / math.pi
    return min((n for x in numbers for n in range(1, 5) if abs(float(f"{x:.{n}g}") / x - 1) < _DIGITS), default=5)


def _own_period(components: Sequence[Component], a: int) -> float:
    axes = [component.axes[a] for component in components]
    short, long = float(np.ptp(axes[0])), float(np.ptp(axes[0])) + _gap(axes[0])
    fitting = [period for period in (short, long) if all(_fits(axis, period) for axis in axes)]
    if not fitting:
        raise InputError(f"its components differ in their extent along {'xyz'[a]}, so they share no period")
    if len(fitting) == 1:  # staggered, with both of the seam's faces
        return fitting[0]
    repeats = _ends_repeat(components, a)
    if repeats is None:  # the rounder period, or else the one with an even number of cells
        repeats = _digits(short) < _digits(long) or (_digits(short) == _digits(long) and len(axes[0]) % 2 == 1)
    return short if repeats else long


def _period_in(components: Sequence[Component], a: int, box: Box) -> float:
    """The box's side or a whole part of it. It is 0 if the box shows only some of the samples."""
    axes, side = [component.axes[a] for component in components], box[1][a] - box[0][a]
    span, gap = float(np.ptp(axes[0])), _gap(axes[0])
    for copies in sorted({max(round(side / span), 1), max(round(side / (span + gap)), 1)}):
        if all(_fits(axis, side / copies) for axis in axes):
            return side / copies
    if all(axis[0] - gap <= box[0][a] and box[1][a] <= axis[-1] + gap for axis in axes):
        return 0.0
    raise InputError(
        f"scenario.box is {side:g} long along {'xyz'[a]}, which is no whole number of the file's period: {span:g} if "
        f"its last samples repeat the first, or else {span + gap:g}; change scenario.box, or leave it out"
    )


def _lower_end(axes: Sequence[Array], period: float) -> float:
    """The first coordinate; or the face before it, where that makes the box start at 0 or have its middle there."""
    first, gap = min(float(axis[0]) for axis in axes), _gap(axes[0])
    return next((end for end in (0.0, -period / 2) if abs(first - gap / 2 - end) < 0.01 * gap), first)


def _own_box(components: Sequence[Component], periodic: Axes) -> Box:
    """One period along each periodic axis, and the `extent` along the others."""
    lower, upper = extent(components)
    sides = [_own_period(components, a) if flag else upper[a] - lower[a] for a, flag in enumerate(periodic)]
    for a in np.flatnonzero(periodic).tolist():
        # Rounded coordinates must not keep a side from being whole cells.
        exact = max(sides) * Fraction(sides[a] / max(sides)).limit_denominator(256)
        period = exact if abs(exact / sides[a] - 1) < _DIGITS else sides[a]
        lower[a] = _lower_end([component.axes[a] for component in components], period)
        upper[a] = lower[a] + period
    return [lower, upper]


def extent(components: Sequence[Component]) -> list[list[float]]:
    """The box from the first coordinates to the last."""
    ends = np.array([[(axis[0], axis[-1]) for axis in component.axes] for component in components])
    return [ends[..., 0].min(axis=0).tolist(), ends[..., 1].max(axis=0).tolist()]


def periodic_reading(
    components: Sequence[Component], periodic: Axes, box: Box | None, tell: Tell
) -> tuple[list[Component], Seams, Box]:
    """`one_period` of each component, its seams, and the box. The user's ``box`` settles the period if there is one."""
    box = box or _own_box(components, periodic)
    periods = [_period_in(components, a, box) if flag else 0.0 for a, flag in enumerate(periodic)]
    for a in np.flatnonzero(periods).tolist():
        repeating = [name for name, part in zip("uvw", components, strict=False) if spans(part.axes[a], periods[a])]
        reading = "the first samples are taken to follow the last"
        if repeating:
            reading = f"the last samples of {' and '.join(repeating)} are taken to repeat the first"
        tell(f"along {'xyz'[a]} {reading}, so the period is {periods[a]:.6g}; scenario.box can set it")
    return one_period(components, periods, _REPEATED), Seams(tuple(map(float, box[0])), tuple(periods)), box
