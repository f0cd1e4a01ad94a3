"""Velocities that a file does not have: land, masks, and vectors that a PIV program rejected."""

import re

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import cg

from lsbench.core import Array, InputError


def placeholders(values: Array) -> Array:
    """Where an undeclared stand-in such as -9999 or 9.99e9 sits: nines or a huge number, far above the rest."""
    size = np.abs(np.where(np.isfinite(values), values, 0.0))
    largest = float(size.max(initial=0.0))
    found = size == largest
    looks_it = largest >= 1e9 or largest in (32767, 32768) or re.fullmatch(r"-?9{2,}(\.9+)?", f"{largest:.7g}")
    return found & bool(looks_it and not found.all() and largest > 20 * size[~found].max())


def _harmonic(frame: Array, axes: list[Array]) -> Array:
    """Each NaN as the weighted mean of its neighbours, which is exact for a linear field and never overshoots."""
    holes = np.isnan(frame)
    if holes.all():
        raise InputError("a whole frame is missing, so there is nothing to interpolate from; use scenario.missing=zero")
    filled = frame[tuple(ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True))]
    numbers, links = np.arange(frame.size).reshape(frame.shape), sparse.csr_array((frame.size, frame.size))
    widths = np.ix_(*(np.gradient(axis) / np.ptp(axis) for axis in axes))
    for a, axis in enumerate(axes):
        low, high = (numbers.take(np.arange(k, len(axis) - 1 + k), axis=a) for k in (0, 1))
        weight = np.ones(low.shape) * np.expand_dims(np.ptp(axis) / np.diff(axis), tuple(set(range(frame.ndim)) - {a}))
        for width in widths[:a] + widths[a + 1 :]:
            weight = weight * width
        touching = holes.ravel()[low] | holes.ravel()[high]
        links += sparse.coo_array((weight[touching], (low[touching], high[touching])), links.shape)
    unknown = np.flatnonzero(holes)
    laplacian = sparse.csr_array(csgraph.laplacian(links + links.T))[unknown]
    system = laplacian[:, unknown]
    change = cg(
        system, -laplacian @ filled.ravel(), rtol=1e-8, maxiter=5000, M=sparse.diags_array(1 / system.diagonal())
    )[0]
    filled.ravel()[unknown] += change
    return filled


def filled_in(values: Array, axes: dict[str, Array], choice: str) -> Array:
    """``values`` with its NaNs set to zero, or interpolated within each frame."""
    if choice == "zero":
        return np.nan_to_num(values)
    space = [axis for role, axis in axes.items() if role != "t"]
    frames = [
        _harmonic(np.ascontiguousarray(frame), space) if np.isnan(frame).any() else frame
        for frame in (values if "t" in axes else [values])
    ]
    return np.reshape(frames, values.shape)
