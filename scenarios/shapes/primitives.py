"""Primitive shapes and their Boolean combinations, with analytic derivatives."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from annotated_types import MinLen

from lsbench.core import Array, InputError, Jet, Shape
from lsbench.core.grid import lengths, unit_vectors
from lsbench.core.params import Positive, Vector
from lsbench.core.scenario import check_box


def _cone(offsets: Array, curved: Array) -> Jet:
    """The jet of the length of ``offsets``, which vary along the axes marked in ``curved``. Flat at the apex."""
    distance = lengths(offsets)
    inverse = np.divide(1.0, distance, out=np.zeros_like(distance), where=distance > 0)
    normal = offsets * inverse[:, None]
    tangent = curved[..., None] * np.eye(offsets.shape[1]) - normal[:, :, None] * normal[:, None, :]
    return Jet(distance, normal, tangent * inverse[:, None, None])


def _negated(jet: Jet) -> Jet:
    return Jet(-jet.phi, -jet.gradient, -jet.hessian)


def _lowest(jets: Sequence[Jet]) -> Jet:
    winner = np.argmin([jet.phi for jet in jets], axis=0)
    return Jet(*(np.stack(part)[winner, np.arange(len(winner))] for part in zip(*jets, strict=True)))


class Ball(Shape):
    """A circle or a sphere."""

    lipschitz = 1.0

    def __init__(self, center: Vector, radius: Positive) -> None:
        self.center, self.radius = np.array(center, dtype=float), radius

    def phi(self, points: Array) -> Array:
        return lengths(points - self.center) - self.radius

    def jet(self, points: Array) -> Jet:
        cone = _cone(points - self.center, np.ones(len(self.center)))
        return cone._replace(phi=cone.phi - self.radius)

    def bounds(self) -> tuple[Array, Array]:
        return self.center - self.radius, self.center + self.radius


class Capsule(Shape):
    """The points within ``radius`` of a segment."""

    lipschitz = 1.0

    def __init__(self, start: Vector, end: Vector, radius: Positive) -> None:
        if len(start) != len(end) or list(start) == list(end):
            raise InputError(f"a capsule needs two different points of one dimension, not {start} and {end}")
        self.start, self.end, self.radius = np.array(start, dtype=float), np.array(end, dtype=float), radius

    def _offsets(self, points: Array) -> tuple[Array, Array]:
        """From the segment's closest point; and whether that is between its ends."""
        axis = self.end - self.start
        along = (points - self.start) @ axis / (axis @ axis)
        return points - self.start - np.clip(along, 0, 1)[:, None] * axis, (along > 0) & (along < 1)

    def phi(self, points: Array) -> Array:
        return lengths(self._offsets(points)[0]) - self.radius

    def jet(self, points: Array) -> Jet:
        (offsets, beside), axis = self._offsets(points), unit_vectors((self.end - self.start)[None])[0]
        cone, across = _cone(offsets, np.ones(len(axis))), np.eye(len(axis)) - np.outer(axis, axis)
        cone.hessian[beside] = cone.hessian[beside] @ across
        return cone._replace(phi=cone.phi - self.radius)

    def bounds(self) -> tuple[Array, Array]:
        return np.minimum(self.start, self.end) - self.radius, np.maximum(self.start, self.end) + self.radius


class Cuboid(Shape):
    """An axis-aligned rectangle or box."""

    lipschitz = 1.0

    def __init__(self, lower: Vector, upper: Vector) -> None:
        check_box([lower, upper])
        self.center, self.half = np.add(upper, lower) / 2, np.subtract(upper, lower) / 2

    def phi(self, points: Array) -> Array:
        excess = np.abs(points - self.center) - self.half
        return lengths(np.maximum(excess, 0)) + np.minimum(excess.max(axis=1), 0)

    def jet(self, points: Array) -> Jet:
        side = np.where(points < self.center, -1.0, 1.0)
        excess = np.abs(points - self.center) - self.half
        outside = _cone(side * np.maximum(excess, 0), excess > 0)
        inside = side * np.eye(len(self.half))[excess.argmax(axis=1)]
        return Jet(self.phi(points), np.where(outside.phi[:, None] > 0, outside.gradient, inside), outside.hessian)

    def bounds(self) -> tuple[Array, Array]:
        return self.center - self.half, self.center + self.half


class _Combination(Shape):
    """``outer * min(sign_i * phi_i)`` over the parts."""

    outer: float
    first_sign: float
    other_sign: float

    def __init__(self, parts: Annotated[Sequence[Shape], MinLen(1)]) -> None:
        self.parts = list(parts)
        self._signs = [self.first_sign] + [self.other_sign] * (len(parts) - 1)
        self._boxes = [box for part in parts if (box := part.bounds()) is not None]
        if len({len(lower) for lower, _ in self._boxes}) > 1:
            raise InputError("a shape cannot combine 2D and 3D parts")
        slopes = [part.lipschitz for part in parts if part.lipschitz is not None]
        self.lipschitz = max(slopes) if len(slopes) == len(parts) else None

    def phi(self, points: Array) -> Array:
        values = [sign * part.phi(points) for sign, part in zip(self._signs, self.parts, strict=True)]
        return self.outer * np.min(values, axis=0)

    def jet(self, points: Array) -> Jet:
        jets = [part.jet(points) for part in self.parts]
        lowest = _lowest([jet if sign > 0 else _negated(jet) for sign, jet in zip(self._signs, jets, strict=True)])
        return lowest if self.outer > 0 else _negated(lowest)

    def bounds(self) -> tuple[Array, Array] | None:
        return self.parts[0].bounds()


class Union(_Combination):
    """Everything inside any part."""

    outer, first_sign, other_sign = 1.0, 1.0, 1.0

    def bounds(self) -> tuple[Array, Array] | None:
        if len(self._boxes) < len(self.parts):
            return None
        return np.min(self._boxes, axis=(0, 1)), np.max(self._boxes, axis=(0, 1))


class Intersection(_Combination):
    """What is inside every part."""

    outer, first_sign, other_sign = -1.0, -1.0, -1.0


class Difference(_Combination):
    """The first part without the others."""

    outer, first_sign, other_sign = -1.0, -1.0, 1.0
