"""Measures of the field around the interface: its values, slope, normals and curvature."""

from typing import NamedTuple

import numpy as np

from lsbench.core import Array, Field, Grid
from lsbench.core.grid import unit_vectors
from lsbench.core.shape import difference_jet
from lsbench.kernels.fields.jets import mean_curvature
from lsbench.kernels.geometry.surface import Surface
from lsbench.metrics.seams import joined

PROBES = 1000
"""The most interface points used. They are drawn with a fixed seed."""

CLEARANCE = 2.0
"""A side of the interface counts as away from medial axes if a ball of this many cells fits against it."""


class Quality(NamedTuple):
    """Means near the computed interface, away from its medial axes; None where no such place exists."""

    gradient_error: float | None = None
    normal_error: float | None = None
    curvature_error: float | None = None


def central_gradient(field: Field, points: Array, step: float) -> Array:
    shifts = np.eye(points.shape[1]) * step
    return np.stack([field.sample(points + e) - field.sample(points - e) for e in shifts], axis=1) / (2 * step)


def angles(a: Array, b: Array) -> Array:
    """Between unit vectors, in radians. Unlike an arc cosine, it resolves the smallest."""
    return np.asarray(2 * np.arcsin(np.minimum(np.linalg.norm(a - b, axis=1) / 2, 1.0)))


def quality(field: Field, surface: Surface, exact: Field, exact_surface: Surface, grid: Grid) -> Quality:
    """||grad phi| - 1| within a cell of the interface; the normal's error in radians; curvature's in 1/length.

    The method's derivatives are central differences of its samples over a quarter cell (half for curvature).
    """
    if surface.empty:
        return Quality()
    h = grid.cell_size
    x = np.random.default_rng(0).permutation(joined(surface).vertices)[:PROBES]
    is_off_the_walls = (x > np.add(grid.origin, 2 * h)) & (x < np.subtract(grid.upper, 2 * h))
    x = x[(is_off_the_walls | grid.periodic).all(axis=1)]
    if not len(x):
        return Quality()
    normal = unit_vectors(central_gradient(field, x, h / 4))
    clear = {side: surface.distance(x + side * CLEARANCE * h * normal) > 0.95 * CLEARANCE * h for side in (-1, 1)}
    band = np.concatenate([(x + side * depth * h * normal)[clear[side]] for side in clear for depth in (0.25, 0.75)])
    if not len(band):
        return Quality()
    slope = float(np.abs(np.linalg.norm(central_gradient(field, band, h / 4), axis=1) - 1).mean())

    both = clear[-1] & clear[1]
    if exact_surface.empty or not both.any():
        return Quality(slope)
    truth = difference_jet(exact.sample, exact_surface.closest(x[both]), h / 100)
    angle = angles(normal[both], unit_vectors(truth.gradient))
    bend = mean_curvature(difference_jet(field.sample, x[both], h / 2)) - mean_curvature(truth)
    return Quality(slope, float(angle.mean()), float(np.abs(bend).mean()))


def band_samples(exact: Field, grid: Grid, samples: int) -> tuple[Array, Array]:
    """The centres of a grid of ``samples`` cells a side where |exact phi| is under 3 of them, and phi there."""
    fine = Grid.covering(grid.origin, grid.upper, samples)
    phi = fine.sample(exact.sample).ravel()
    near = np.flatnonzero(np.abs(phi) < 3 * fine.cell_size)
    return fine.centres(near), phi[near]
